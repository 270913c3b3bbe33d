"""N-grams of numbered tokens, with modified Kneser-Ney smoothing (Chen and Goodman, 1998)."""

from collections.abc import Sequence

import numpy as np

from sylasr._base.kernels import kernel
from ._rows import Rows

_USUAL_DISCOUNTS = np.array([0.0, 0.8, 1.2, 1.5])  # by count
_MORE = 1.1


class NGrams:
    """A tree of n-grams, numbered by their length and then their tokens. Node 0 is the empty one.

    The token 0 stands between words, and every other token below the greatest must occur.
    """

    def __init__(self, words: Rows, order: int) -> None:
        tokens = np.insert(words.values, words.edges, 0)
        size = int(tokens.max()) + 1
        # For each length: the n-grams' last tokens, and the nodes without the last or the first.
        lasts = [np.arange(size)]
        parents = [np.zeros(size, np.int64)]
        suffixes = [np.zeros(size, np.int64)]
        counts = [np.zeros(size, np.int64)]
        is_initial = np.zeros(size, bool)
        nodes = tokens.copy()  # of the n-gram that ends at each place, within its length
        places = np.arange(1, len(tokens))
        firsts = [0, 1]  # the first node of each length
        for length in range(2, order + 1):
            keys = nodes[places - 1] * size + tokens[places]
            keys, found, count = np.unique(keys, return_inverse=True, return_counts=True)
            parent, last = np.divmod(keys, size)
            suffix = np.zeros(len(keys), np.int64)
            suffix[found] = nodes[places]
            # A shorter n-gram counts the tokens seen before it, unless it begins a word.
            counts[-1] = np.where(
                is_initial, counts[-1], np.bincount(suffix, None, len(is_initial))
            )
            is_initial = parent == 0 if length == 2 else is_initial[parent]
            lasts.append(last)
            parents.append(parent + firsts[-1])
            suffixes.append(suffix + firsts[-1])
            counts.append(count)
            firsts.append(firsts[-1] + len(counts[-2]))
            nodes[places] = found
            places = places[tokens[places] > 0] + 1

        total = firsts[-1] + len(counts[-1])
        chances = np.full(total, 1 / size)
        spared = np.ones(total)
        for first, parent, suffix, count in zip(firsts[1:], parents, suffixes, counts, strict=True):
            if not len(count):
                break
            discounts = _discounts(count)[np.minimum(count, 3)]
            family = parent - parent[0]
            seen = np.bincount(family, count)[family]
            spared[parent] = np.bincount(family, discounts)[family] / seen
            own = (count - discounts) / seen
            chances[first : first + len(count)] = own + spared[parent] * chances[suffix]
        children = np.cumsum(np.bincount(np.concatenate(parents) + 1, None, total + 1)) + 1
        self._tree = (
            children,
            np.concatenate([[0], *lasts]),
            np.concatenate([[0], *suffixes]),
            chances,
            spared,
        )

    def likeliest(self, choices: Sequence[np.ndarray], beam: int) -> np.ndarray:
        """The best words with a token from each of the choices, as columns."""
        paths = np.zeros((0, 1), np.int64)
        nodes = np.ones(1, np.int64)
        scores = np.zeros(1)
        for choice in [*choices, np.zeros(1, np.int64)]:
            tokens = np.tile(choice, len(nodes))
            nodes = np.repeat(nodes, len(choice))
            scores = np.repeat(scores, len(choice)) + self._step(nodes, tokens)
            best = np.argsort(-scores, kind="stable")[:beam]
            paths = np.vstack([paths[:, best // len(choice)], tokens[best]])
            nodes = nodes[best]
            scores = scores[best]
        return paths[:-1]

    def scores(self, words: np.ndarray) -> np.ndarray:
        """The log chance of each column."""
        nodes = np.ones(words.shape[1], np.int64)
        steps = [*np.ascontiguousarray(words), np.zeros_like(nodes)]
        return np.sum([self._step(nodes, tokens) for tokens in steps], 0)

    def _step(self, nodes: np.ndarray, tokens: np.ndarray) -> np.ndarray:
        chances = np.ones(len(nodes))
        _advance(*self._tree, nodes, tokens, chances)
        return np.log(chances)


def _discounts(counts: np.ndarray) -> np.ndarray:
    """What is taken from a count of 0, 1, 2 or more."""
    times = np.bincount(np.minimum(counts, 5), minlength=6)
    if times[1:5].min() < 10:
        return _USUAL_DISCOUNTS
    ratio = times[1] / (times[1] + 2 * times[2])
    count = np.arange(1, 4)
    estimates = count - (count + 1) * ratio * times[2:5] / times[1:4]
    return np.array([0.0, *np.clip(_MORE * estimates, 0.3, count - 0.03)])


@kernel
def _advance(
    children: np.ndarray,
    lasts: np.ndarray,
    suffixes: np.ndarray,
    chances: np.ndarray,
    spared: np.ndarray,
    nodes: np.ndarray,
    tokens: np.ndarray,
    products: np.ndarray,
) -> None:
    """Move each node on by its token, and multiply its product by the chance of that."""
    for n in range(len(nodes)):
        node = nodes[n]
        while True:
            low = children[node]
            high = children[node + 1]
            while low < high:
                middle = (low + high) // 2
                if lasts[middle] < tokens[n]:
                    low = middle + 1
                else:
                    high = middle
            if node == 0 or (low < children[node + 1] and lasts[low] == tokens[n]):
                break
            products[n] *= spared[node]
            node = suffixes[node]
        products[n] *= chances[low]
        nodes[n] = low
