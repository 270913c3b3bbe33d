"""Classes of words that occur in like places, by Kneser and Ney's exchange algorithm."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import scipy

_SWEEPS = 4


def induce_classes(sentences: Sequence[Sequence[int]], count: int) -> dict[int, int]:
    """Each word in turn moves to the class that gives a class bigram the best likelihood."""
    words = [word for word, _ in Counter(w for each in sentences for w in each).most_common()]
    classes = {word: min(rank, count - 1) for rank, word in enumerate(words)}
    classes[0] = count  # the sentence's edge
    before, after = defaultdict(list), defaultdict(list)
    pairs = np.zeros((count + 1, count + 1))
    for sentence in sentences:
        for one, other in zip([0, *sentence], [*sentence, 0], strict=True):
            after[one].append(other)
            before[other].append(one)
            pairs[classes[one], classes[other]] += 1

    def gain(old: np.ndarray, added: np.ndarray | float) -> np.ndarray:
        return scipy.special.xlogy(old + added, old + added) - scipy.special.xlogy(old, old)

    for word in words * _SWEEPS:
        ins, outs = (
            np.bincount([classes[w] for w in side[word] if w != word], minlength=count + 1)
            for side in (before, after)
        )
        repeats = after[word].count(word)
        own = classes[word]
        pairs[:, own] -= ins
        pairs[own] -= outs
        pairs[own, own] -= repeats
        rows, columns, within = ins.nonzero()[0], outs.nonzero()[0], pairs.diagonal()
        gains = gain(pairs[rows], ins[rows, None]).sum(0)
        gains += gain(pairs[:, columns], outs[columns]).sum(1)
        gains += gain(within, ins + outs + repeats) - gain(within, ins) - gain(within, outs)
        gains -= 2 * gain(pairs.sum(1) + ins, len(after[word]))
        own = classes[word] = int(gains[:count].argmax())
        pairs[:, own] += ins
        pairs[own] += outs
        pairs[own, own] += repeats
    return {word: classes[word] for word in words}
