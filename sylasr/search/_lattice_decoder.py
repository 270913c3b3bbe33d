"""Word lattices from anyone's scores."""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from sylasr._base import log, require
from sylasr._base.threads import batches, map_threads
from sylasr.engines import Lengths, Pruning, SearchBatch, checked_pruning, eager, get_engine
from sylasr.graphs import LM_SCORES, Graph, check_graph, epsilon_arcs, without_epsilon_arcs
from ._lattice import Lattice, Reading, check_weights
from ._spans import check_positive, word_marks
from ._word_arcs import no_arcs, word_arcs

# The default beam has a part for the frames' scores, and a part that grows with `lm_weight`.
_ACOUSTIC_BEAM = 16.0
_GRAMMAR_BEAM = 14.0
_LATTICE_BEAM = 8.0
_MAX_ACTIVE = 5000
_WIDENING = 4
_ROUNDING = 0.01
_SMALL_SEARCH = 100_000  # states times frames, up to which no scores are too flat
_AFFORDABLE = 2**25  # arcs times frames, up to which the last retry is exact
# A column's standard deviation over time is several nats in a trained model.
_FAINT_CONTRAST = 1.5
_FLAT_CONTRAST = 0.75
_FLAT_MAX_ACTIVE = 200
# A batch's lattices of frames are all held at once, and only k2 gains by a large batch.
_BATCH_FRAMES = {"cpu": 2000, "k2": 12_000}


class _Beams(NamedTuple):
    pruning: Pruning
    lattice_beam: float


class Decoder:
    """Searches scores through a graph, and gives a word `Lattice` for each utterance.

    Build it once and call it for each batch. It keeps the weights that the graph has now.

    Args:
        graph: From columns to words, as from `graphs.compile`. Any other graph serves too: a word
            then runs from its output label to the next.
        frame_shift: Seconds from one row of scores to the next.
        engine: `cpu`, `k2`, or `auto`, as for `total_score`.
        beam: Nats by which a path may fall behind a frame's best. By default 16 + 14 w, where w is
            `lm_weight` or 1, whichever is more. `math.inf` with no `max_active` is exact.
        max_active: About the most states kept at a frame. By default 5,000, or fewer for scores
            that hardly vary, as an untrained network's.
        lattice_beam: Nats by which a path of the lattice may be worse than the best. By default
            8 w, or half that for scores that vary little.
        lattice_width: The most words in the making that are kept at a frame. It bounds the size.
        lm_weight: Scales the grammar, in place of the weight that the graph was compiled with.
        word_penalty: Nats that each word costs, besides any that the graph was compiled with.
        acoustic_scale: Multiplies the scores.
        posterior_scale: Multiplies a path's score to give its log probability. By default 1 / w.
    """

    def __init__(
        self,
        graph: Graph,
        frame_shift: float = 0.01,
        engine: str = "auto",
        *,
        beam: float | None = None,
        max_active: int | None = None,
        lattice_beam: float | None = None,
        lattice_width: int = 500,
        lm_weight: float | None = None,
        word_penalty: float = 0.0,
        acoustic_scale: float = 1.0,
        posterior_scale: float | None = None,
    ) -> None:
        require(
            isinstance(graph, Graph),
            "Decoder takes one sylasr.Graph. See graphs.compile, and Graph.from_k2 for a k2.Fsa.",
        )
        check_graph(graph)
        get_engine(engine)  # refuses an unknown name now, and not at the first batch
        checked_pruning(beam, max_active)
        lm_weight = graph.lm_weight if lm_weight is None else lm_weight
        check_weights(lm_weight, word_penalty)
        self._unit = max(lm_weight, 1.0)
        posterior_scale = 1 / self._unit if posterior_scale is None else posterior_scale
        check_positive(
            frame_shift=frame_shift,
            acoustic_scale=acoustic_scale,
            posterior_scale=posterior_scale,
            lattice_width=lattice_width,
        )
        require(
            lattice_beam is None or lattice_beam >= 0,
            f"lattice_beam must be 0 or more, not {lattice_beam}",
        )
        self._graph = _reweighted(graph, lm_weight, word_penalty)
        self._marks = word_marks(self._graph)
        self._engine = engine
        self._beam = beam
        self._max_active = max_active
        self._lattice_beam = lattice_beam
        self._acoustic_scale = acoustic_scale
        self._reading = Reading(
            graph.output_symbols,
            float(frame_shift),
            float(lm_weight),
            float(word_penalty),
            float(posterior_scale),
            math.ceil(lattice_width),
            hides_grammar=LM_SCORES not in graph.attributes and bool(graph.numpy_weights.any()),
        )

    @eager
    @torch.no_grad()
    def __call__(self, scores: Tensor, lengths: Lengths = None) -> list[Lattice]:
        """Decode (batch, frames, columns) log scores, of which utterance i has `lengths[i]` frames.

        An utterance whose paths the beam loses is searched again more widely. One that still has
        no path gets a lattice with a `problem`.
        """
        batch = SearchBatch(self._graph, scores, lengths, self._engine)
        places = range(len(batch.lengths))
        alike = defaultdict(list)
        for place, length in enumerate(batch.lengths):
            alike[self._beams(batch.scores[place, :length])].append(place)
        found: dict[int, Lattice] = {}
        for beams, members in alike.items():
            found |= self._search_and_retry(batch, members, beams)
        by_row = dict(zip(batch.rows.tolist(), map(found.get, places), strict=True))
        silent = Lattice(no_arcs(), 0, self._reading, "it has no frames. Check its length.")
        lattices = [by_row.get(row) or silent for row in range(len(scores))]
        for row, lattice in enumerate(lattices):
            if lattice.problem:
                log.warning("Utterance %d of the batch has no path: %s", row, lattice.problem)
        return lattices

    @property
    def _usual_beam(self) -> float:
        return _ACOUSTIC_BEAM + _GRAMMAR_BEAM * self._unit

    def _beams(self, scores: Tensor) -> _Beams:
        """The settings for (frames, columns) scores. Flat ones would fill the usual beams."""
        is_small = len(scores) * self._graph.num_states <= _SMALL_SEARCH
        contrast = math.inf if is_small else _contrast(scores)
        lattice_beam = self._lattice_beam
        if lattice_beam is None:
            lattice_beam = _LATTICE_BEAM * self._unit / (2 if contrast < _FAINT_CONTRAST else 1)
        max_active = self._max_active
        if max_active is None and self._beam != math.inf:
            max_active = _FLAT_MAX_ACTIVE if contrast < _FLAT_CONTRAST else _MAX_ACTIVE
        return _Beams(checked_pruning(self._beam or self._usual_beam, max_active), lattice_beam)

    def _search_and_retry(
        self, batch: SearchBatch, places: list[int], beams: _Beams
    ) -> dict[int, Lattice]:
        search = partial(self._search, batch, beams.lattice_beam)
        usual = beams.pruning
        lattices = search(places, usual)
        wider = Pruning(
            _WIDENING * max(usual.beam, self._usual_beam),
            _WIDENING * max(usual.max_active or 0, _MAX_ACTIVE),
        )
        for pruning in [] if usual.exact else [wider, Pruning()]:
            lost = [place for place in places if lattices[place].problem]
            if pruning.exact:
                most_frames = _AFFORDABLE / max(self._graph.num_arcs, 1)
                lost = [place for place in lost if batch.lengths[place] <= most_frames]
            lattices |= search(lost, pruning)
        return lattices

    def _search(
        self, batch: SearchBatch, lattice_beam: float, places: list[int], pruning: Pruning
    ) -> dict[int, Lattice]:
        lattices: dict[int, Lattice] = {}
        sizes = [batch.lengths[place] for place in places]
        for group in batches(sizes, _BATCH_FRAMES[batch.engine.name]):
            rows = [places[index] for index in group]
            lengths = [sizes[index] for index in group]
            scores = batch.scores[rows, : max(lengths)].detach() * self._acoustic_scale
            # Engines prune with rounding errors, which must not cost the best path.
            margin = _ROUNDING * self._unit
            paths = batch.engine.lattices(
                self._graph, scores, lengths, pruning, lattice_beam + margin
            )
            read = partial(self._read, paths, lengths, _Beams(pruning, lattice_beam))
            lattices.update(zip(rows, map_threads(read, lengths), strict=True))
        return lattices

    def _read(
        self, paths: list[Graph | None], lengths: list[int], beams: _Beams, index: int
    ) -> Lattice:
        """Turn one of a batch's lattices of frames into one of words."""
        frames = lengths[index]
        reading = self._reading
        if (lattice := paths[index]) is None:
            return Lattice(no_arcs(), frames, reading, _no_path(frames, beams.pruning))
        scale = reading.posterior_scale
        arcs = word_arcs(
            lattice, self._marks, frames, scale, beams.lattice_beam, reading.width(frames)
        )
        return Lattice(arcs, frames, reading)


def _no_path(frames: int, pruning: Pruning) -> str:
    if pruning.exact:
        return (
            f"the graph allows no path of {frames} frame(s) through its scores. It may be too "
            "short or too long for the grammar, or its scores may be -inf."
        )
    return (
        f"no path of {frames} frame(s) was found within a beam of {pruning.beam:g}. Raise beam and "
        "max_active, and check that it is not too short for the grammar."
    )


def _contrast(scores: Tensor) -> float:
    """By how many nats a column varies over time against the others. With -inf scores, infinite."""
    contrast = float((scores - scores.mean(1, keepdim=True)).var(0, unbiased=False).mean().sqrt())
    return math.inf if math.isnan(contrast) else contrast


def _reweighted(graph: Graph, lm_weight: float, word_penalty: float) -> Graph:
    """The graph as it is searched: with no epsilons, and with weights of its own on the CPU."""
    weights = graph.numpy_weights - word_penalty * (graph.outputs > 0)
    if lm_weight != graph.lm_weight:
        require(
            LM_SCORES in graph.attributes,
            "lm_weight needs to know which of the graph's weights are the grammar's. Make the "
            "graph with graphs.compile(H, L, G), or use acoustic_scale.",
        )
        lm_scores = np.nan_to_num(graph.attributes[LM_SCORES], neginf=0.0).astype(np.float64)
        weights += (lm_weight - graph.lm_weight) * lm_scores
    graph = graph.with_weights(torch.from_numpy(weights))
    return without_epsilon_arcs(graph) if epsilon_arcs(graph).any() else graph
