"""N-grams of numbered tokens, with modified Kneser-Ney smoothing (Chen and Goodman, 1998)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sylasr._base.kernels import kernel
from ._rows import Rows

_USUAL_DISCOUNTS = np.array([0.0, 0.8, 1.2, 1.5])  # by count
_MORE = 1.1  # times the estimated discounts


@dataclass
class _Level:
    """The n-grams of one length. Parents lack their last token, and suffixes their first.

    Both are numbered among the n-grams that are shorter by one.
    """

    lasts: np.ndarray
    parents: np.ndarray
    suffixes: np.ndarray
    counts: np.ndarray


class NGrams:
    """A tree of n-grams, numbered by their length and then their tokens. Node 0 is the empty one.

    The token 0 stands between words, and every other token below the greatest must occur.
    """

    def __init__(self, words: Rows, order: int) -> None:
        levels = _count(np.insert(words.values, words.edges, 0), order)
        firsts = np.cumsum([0, 1, *(len(level.lasts) for level in levels)])  # nodes, by length
        parents = [level.parents + first for level, first in zip(levels, firsts, strict=False)]
        suffixes = [level.suffixes + first for level, first in zip(levels, firsts, strict=False)]
        chances = np.full(firsts[-1], 1 / len(levels[0].lasts))
        spared = np.ones(firsts[-1])  # the share of the tokens that were not seen after a node
        for length, level in enumerate(levels):
            discounts = _discounts(level.counts)[np.minimum(level.counts, 3)]
            seen = np.bincount(level.parents, level.counts)[level.parents]
            share = np.bincount(level.parents, discounts)[level.parents] / seen
            spared[parents[length]] = share
            own = (level.counts - discounts) / seen
            nodes = slice(firsts[length + 1], firsts[length + 2])
            chances[nodes] = own + share * chances[suffixes[length]]
        children = np.cumsum(np.bincount(np.concatenate(parents) + 1, None, len(chances) + 1)) + 1
        lasts = np.concatenate([[0], *(level.lasts for level in levels)])
        self._tree = children, lasts, np.concatenate([[0], *suffixes]), chances, spared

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


def _count(tokens: np.ndarray, order: int) -> list[_Level]:
    """The n-grams of each length.

    One that is the end of longer ones counts how many of those there are, and not its own times.
    """
    size = int(tokens.max()) + 1
    narrow = tokens.astype(np.min_scalar_type(size))  # which numpy sorts in linear time
    starts = np.argsort(narrow, kind="stable")  # of all the n-grams of a length, in their order
    numbers = tokens[starts]
    by_start = tokens.copy()
    nothing = np.zeros(size, np.int64)
    levels = [_Level(np.arange(size), nothing, nothing, nothing)]
    may_grow = starts > 0
    for length in range(2, order + 1):
        if not may_grow.any():
            break
        starts = starts[may_grow] - 1
        heads = narrow[starts]
        ranking = np.argsort(heads, kind="stable")
        starts = starts[ranking]
        heads = heads[ranking]
        suffixes = numbers[may_grow][ranking]
        is_new = np.append(True, (heads[1:] != heads[:-1]) | (suffixes[1:] != suffixes[:-1]))
        firsts = np.flatnonzero(is_new)
        examples = starts[firsts]
        counts = np.diff(firsts, append=len(starts))
        level = _Level(tokens[examples + length - 1], by_start[examples], suffixes[firsts], counts)
        before = np.bincount(level.suffixes, None, len(levels[-1].counts))
        levels[-1].counts = np.where(before > 0, before, levels[-1].counts)
        levels.append(level)
        numbers = np.cumsum(is_new) - 1
        by_start[starts] = numbers
        may_grow = heads > 0
    return levels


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
