"""Classes of words that occur in like places, by Kneser and Ney's exchange algorithm."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import scipy

_SWEEPS = 4


def induce_classes(sentences: Sequence[Sequence[int]], count: int) -> dict[int, int]:
    """Each word's class, of `count`. Words move in turn to where a class bigram is likeliest."""
    words = [word for word, _ in Counter(w for each in sentences for w in each).most_common()]
    classes = {word: min(rank, count - 1) for rank, word in enumerate(words)}
    classes[0] = count  # the sentence's edge
    before = defaultdict(list)
    after = defaultdict(list)
    pairs = np.zeros((count + 1, count + 1))
    for sentence in sentences:
        for one, other in zip([0, *sentence], [*sentence, 0], strict=True):
            after[one].append(other)
            before[other].append(one)
            pairs[classes[one], classes[other]] += 1

    def gain(old: np.ndarray, added: np.ndarray | float) -> np.ndarray:
        return scipy.special.xlogy(old + added, old + added) - scipy.special.xlogy(old, old)

    def add(to_class: int, ins: np.ndarray, outs: np.ndarray, repeats: int) -> None:
        pairs[:, to_class] += ins
        pairs[to_class] += outs
        pairs[to_class, to_class] += repeats

    for word in words * _SWEEPS:
        ins, outs = (
            np.bincount([classes[w] for w in side[word] if w != word], minlength=count + 1)
            for side in (before, after)
        )
        repeats = after[word].count(word)
        add(classes[word], -ins, -outs, -repeats)
        (rows,) = ins.nonzero()
        (columns,) = outs.nonzero()
        within = pairs.diagonal()
        gains = gain(pairs[rows], ins[rows, None]).sum(0)
        gains += gain(pairs[:, columns], outs[columns]).sum(1)
        gains += gain(within, ins + outs + repeats) - gain(within, ins) - gain(within, outs)
        gains -= 2 * gain(pairs.sum(1) + ins, len(after[word]))
        classes[word] = int(gains[:count].argmax())
        add(classes[word], ins, outs, repeats)
    return {word: classes[word] for word in words}
