"""A language model that is too large for a graph, applied to the lattices of a smaller one's.

The lattices keep an arc for each frame, so their paths are still paths of the graph that was
searched, and give phones and times as any others do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
import torch

from sylasr._base.kernels import kernel
from sylasr._base.threads import batches, map_threads
from sylasr.engines import BestPath, Engine, Pruning, paths_of_lattice
from sylasr.graphs import (
    EPSILON,
    FINAL,
    LM_SCORES,
    UNREACHABLE,
    Graph,
    PackedNgrams,
    connect,
    distances,
    group_by,
)
from ._grammars import Grammar
from ._rescoring import LACKING, IndexedGrammar, read_word
from ._word_arcs import value_ranked, with_room

_BATCH_FRAMES = 3000  # a batch's lattices are all held at once
_LATTICE_SHARE = 0.5  # of the search's beam
_WIDTH_SHARE = 0.4  # steps kept at a frame, for each of the search's `max_active`
# A step along a `link`, from one new state to another. `score` is of the best path so far under the
# new grammar, and `owed` is the old grammar's score for a word that is yet to be named.
_STEP = np.dtype(
    [
        ("weight", "f8"),
        ("score", "f8"),
        ("owed", "f8"),
        ("source", "i4"),
        ("destination", "i4"),
        ("link", "i4"),
        ("history", "i4"),
    ],
    align=True,
)


class _Links(NamedTuple):
    """A lattice of frames. State s has the links `starts[s]:starts[s + 1]`, to higher states.

    Attributes:
        words: The new grammar's labels for their outputs.
        lm_scores: The old grammar's part of their weights, unscaled.
    """

    starts: np.ndarray
    destinations: np.ndarray
    weights: np.ndarray
    words: np.ndarray
    lm_scores: np.ndarray


class Rescorer:
    """Searches a graph that was built from a `marked` grammar, and scores its words by `ngrams`.

    Args:
        grammar: Made from a part of `ngrams`. Its added words and its fragments, which `ngrams`
            lacks, keep their scores and are reached by backing off.
        pruning: The usual one of the search, which sets how much of a lattice is kept.
    """

    def __init__(self, ngrams: PackedNgrams, grammar: Grammar, pruning: Pruning) -> None:
        labels = {word: label for label, word in enumerate(ngrams.words)}
        words = (labels.get(word, LACKING) for word in grammar.outputs)
        self._labels = np.array([EPSILON, *words, FINAL])  # `FINAL` indexes the last
        arcs = np.arange(len(ngrams.labels), dtype=np.int32)
        self._grammar = IndexedGrammar(
            ngrams.starts, ngrams.labels, ngrams.destinations, arcs, ngrams.weights, 0.0
        )
        self._beam = float(pruning.beam)
        self._width = math.ceil(_WIDTH_SHARE * (pruning.max_active or 2**31))

    def marked(self, graph: Graph) -> Graph:
        """Give the grammar's graph the attribute `lm_scores`, with the weights to be replaced."""
        is_known = self._labels[graph.labels] != LACKING
        ends = graph.sources[is_known], graph.destinations[is_known]
        between_words = distances(*ends, graph.num_states, 0) < UNREACHABLE
        scores = np.where(is_known & between_words[graph.sources], graph.numpy_weights, 0.0)
        return replace(graph, attributes={LM_SCORES: scores.astype(np.float32)})

    def paths(
        self,
        engine: Engine,
        graph: Graph,
        scores: torch.Tensor,
        lengths: Sequence[int],
        n: int,
        pruning: Pruning,
    ) -> list[list[BestPath]]:
        """For each utterance, the best paths of its `n` best strings under the whole model."""

        def best(lattices: list[Graph | None], index: int) -> list[BestPath]:
            lattice = self.rescored(lattices[index], graph)
            return [] if lattice is None else paths_of_lattice(lattice, graph, n)

        lists: dict[int, list[BestPath]] = {}
        for rows in batches(lengths, _BATCH_FRAMES):
            frames = [lengths[row] for row in rows]
            chosen = scores[rows, : max(frames)]
            lattices = engine.lattices(graph, chosen, frames, pruning, _LATTICE_SHARE * self._beam)
            lists.update(zip(rows, map_threads(partial(best, lattices), frames), strict=True))
        return [lists[row] for row in range(len(lengths))]

    def rescored(self, lattice: Graph | None, graph: Graph) -> Graph | None:
        """Give a lattice of `graph`, from `Engine.lattices`, the whole model's scores."""
        if lattice is None:
            return None
        starts, order = group_by(lattice.sources, lattice.num_states)
        arcs = lattice.attributes["arc"][order]
        outputs = np.where(graph.labels[arcs] == FINAL, FINAL, graph.outputs[arcs])
        links = _Links(
            starts,
            lattice.destinations[order],
            lattice.numpy_weights[order],
            self._labels[outputs],
            graph.attributes[LM_SCORES][arcs].astype(np.float64),
        )
        steps = _compose(links, self._grammar, float(graph.lm_weight), self._beam, self._width)
        arcs = arcs[steps["link"]]
        if not len(arcs) or graph.labels[arcs[-1]] != FINAL:
            return None
        ends = steps["source"].copy(), steps["destination"].copy()
        scored = graph.labels[arcs], torch.from_numpy(steps["weight"].copy()), graph.outputs[arcs]
        return connect(Graph(int(ends[1][-1]) + 1, *ends, *scored, {"arc": arcs}))


@kernel
def _compose(
    links: _Links, grammar: IndexedGrammar, lm_weight: float, beam: float, width: int
) -> np.ndarray:
    """Give the `_STEP`s of a lattice whose states are pairs of an old state and a history.

    A frame keeps its `width` best steps within `beam`, by their new scores so far and their old
    scores ahead.
    """
    size = len(links.starts) - 1
    ahead = np.full(size, -np.inf)
    ahead[-1] = 0.0
    for state in range(size - 2, -1, -1):
        for link in range(links.starts[state], links.starts[state + 1]):
            ahead[state] = max(ahead[state], links.weights[link] + ahead[links.destinations[link]])

    kept = np.empty(256, _STEP)
    num_kept = numba.int64(0)
    num_states = 1
    # A token is the best step into a new state. The first comes by no link.
    tokens = np.zeros(1, _STEP)
    tokens[0].link = -1
    while len(tokens):
        steps = _steps_from(tokens, links, grammar, lm_weight)
        promise = np.empty(len(steps))
        best = -np.inf
        for index, step in enumerate(steps):
            promise[index] = step.score + lm_weight * step.owed
            promise[index] += ahead[links.destinations[step.link]]
            best = max(best, promise[index])
        floor = best - beam
        if len(steps) > width:
            floor = max(floor, value_ranked(promise.copy(), width))

        kept = with_room(kept, num_kept + len(steps))
        tokens = np.empty(len(steps), _STEP)
        places = {-1: -1}
        count = 0
        for index, step in enumerate(steps):
            if promise[index] < floor:
                continue
            pair = numba.int64(step.history) * size + links.destinations[step.link]
            if pair not in places:
                places[pair] = count
                tokens[count].score = -np.inf
                count += 1
            place = places[pair]
            step.destination = num_states + place
            if step.score > tokens[place].score:
                tokens[place] = step
            kept[num_kept] = step
            num_kept += 1
        tokens = tokens[:count]
        num_states += count
    return kept[:num_kept]


@kernel
def _steps_from(
    tokens: np.ndarray, links: _Links, grammar: IndexedGrammar, lm_weight: float
) -> np.ndarray:
    """Every step that the new grammar allows from a frame's tokens, with no destination yet."""
    steps = np.empty(4 * len(tokens), _STEP)
    count = numba.int64(0)
    waiting = [(0, 0.0) for _ in range(0)]
    ways = [(0, 0.0) for _ in range(0)]
    for token in tokens:
        state = links.destinations[token.link] if token.link >= 0 else 0
        for link in range(links.starts[state], links.starts[state + 1]):
            word = links.words[link]
            history = numba.int64(token.history)
            owed = token.owed + links.lm_scores[link]
            change = -links.lm_scores[link]
            if word != EPSILON:
                read_word(grammar, history, word, waiting, ways)
                if not ways or (ways[0][1] == -np.inf and word != LACKING):
                    continue
                history = 0 if word == FINAL else ways[0][0]
                # A history that never backs off must still let the user's added words through.
                change += ways[0][1] if ways[0][1] > -np.inf else 0.0
                owed = 0.0
            if count == len(steps):
                steps = with_room(steps, count + 1)
            step = steps[count]
            step.weight = links.weights[link] + lm_weight * change
            step.score = token.score + step.weight
            step.owed = owed
            step.source = token.destination
            step.link = link
            step.history = history
            count += 1
    return steps[:count]
