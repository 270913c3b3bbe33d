"""Totals and gradients of a batch: which kernel takes which utterances, and the room it needs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sylasr._base.simd import LANES
from sylasr._base.threads import map_threads
from sylasr.graphs import Graph, derive
from . import _across_states, _across_utterances, _scaled, _scaled_states
from ._band import band

_FEWEST_SHARING = 4
_MOST_SHARED_BYTES = 2**30
_LARGEST_FLOAT32_TOTAL = 4e6  # past it, float32 exponents near the end of their whole numbers
_LARGEST_SPARE_BYTES = 2**29
_WIDEST_SCALED_NATS = 10.0
_MOST_LEAK = {4: 1e-6, 8: 1e-14}  # by the bytes in a score
_SINGLE = np.dtype(np.float32)
_DOUBLE = np.dtype(np.float64)
_spare_rooms: list[np.ndarray] = []


@dataclass
class ForwardBackward:
    """One batch's search through (batch, frames, columns) `scores`."""

    graphs: Sequence[Graph]
    scores: np.ndarray
    lengths: Sequence[int]
    gradients: bool
    count_arcs: bool = False
    beam: float = math.inf

    def run(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The fields of `Posteriors`. The last two need `gradients`, the last `count_arcs` too."""
        size = len(self.graphs)
        self._columns = self.scores.shape[2]
        groups = list(self._groups())
        if self._columns < LANES and len(groups) < size:
            self.scores = np.pad(self.scores, [(0, 0), (0, 0), (0, LANES - self._columns)])
        self._weights = {graph: graph.numpy_weights for graph in set(self.graphs)}
        self._totals = np.empty(size)
        shape = self.scores.shape if self.gradients else (size, 0, 0)
        self._occupancy = np.zeros(shape, self.scores.dtype)
        self._arc_counts = [np.zeros(0)] * size
        costs = [self.graphs[rows[0]].num_arcs * self.lengths[rows[0]] for rows in groups]
        map_threads(lambda index: self._search(groups[index]), costs)
        return self._totals, self._occupancy[..., : self._columns], self._arc_counts

    def _groups(self) -> Iterator[list[int]]:
        """Rows to search at once: those that share a graph if there are enough, else one."""
        sharing = defaultdict(list)
        for row in sorted(range(len(self.graphs)), key=lambda row: -self.lengths[row]):
            sharing[self.graphs[row]].append(row)
        for graph, rows in sharing.items():
            for start in range(0, len(rows), LANES):
                group = rows[start : start + LANES]
                room = self.lengths[group[0]] * graph.num_states * 2 * LANES * self.scores.itemsize
                fits = room <= _MOST_SHARED_BYTES or not self.gradients
                if len(group) >= _FEWEST_SHARING and fits:
                    yield group
                else:
                    yield from ([row] for row in group)

    def _search(self, rows: list[int]) -> None:
        if len(rows) > 1:
            for scaled in self._precisions(rows[0]):
                if self._together(rows, scaled):
                    break
        elif not (self.gradients and self.beam == math.inf and self._scaled_alone(rows[0])):
            self._alone(rows[0], self.scores[rows[0]], self._occupancy[rows[0]])
        for row in rows:
            too_large = _LARGEST_FLOAT32_TOTAL < abs(self._totals[row]) < math.inf
            if too_large and self.scores.dtype == np.float32:
                occupancy = np.zeros(self._occupancy[row].shape)
                self._alone(row, self.scores[row].astype(np.float64), occupancy)
                self._occupancy[row] = occupancy

    def _precisions(self, row: int) -> list[np.dtype | None]:
        """What `_together` should try, fastest first. Singles suit only scores that lie close."""
        if not self.gradients:
            return [None]
        length = self.lengths[row]
        some = self.scores[row, : length : 1 + length // 8, : self._columns]
        finite = some.dtype == np.float32 and some.min() > -np.inf
        if finite and (some.max(1) - some.mean(1)).mean() < _WIDEST_SCALED_NATS:
            return [_SINGLE, _DOUBLE, None]
        return [_DOUBLE, None]

    def _scaled_alone(self, row: int) -> bool:
        """Search one utterance in scaled doubles. Returns whether the results can be trusted."""
        graph = self.graphs[row]
        layout = derive(graph, band)
        scores = self.scores[row, : self.lengths[row]]
        counts = self._arc_counts[row] = np.zeros(graph.num_arcs)
        with _room(_scaled_states.room_needed(len(layout.labels), *scores.shape), _DOUBLE) as kept:
            self._totals[row], leak = _scaled_states.forward_backward(
                *layout, self._weights[graph], scores, kept, self._occupancy[row], counts
            )
        if leak < _MOST_LEAK[scores.itemsize]:
            return True
        self._occupancy[row] = 0
        return False

    def _alone(self, row: int, scores: np.ndarray, occupancy: np.ndarray) -> None:
        """Search one utterance in wide numbers, which cannot underflow."""
        graph = self.graphs[row]
        layout = derive(graph, band)
        scores = scores[: self.lengths[row]]
        counts = self._arc_counts[row] = np.zeros(graph.num_arcs)
        size = 2 * (len(scores) + 1) * len(layout.labels) if self.gradients else 0
        with _room(size, scores.dtype) as kept:
            self._totals[row] = _across_states.forward_backward(
                *layout, self._weights[graph], scores, self.beam, kept, occupancy, counts
            )

    def _together(self, rows: list[int], scaled: np.dtype | None) -> bool:
        """Search in `scaled` floats, or else in wide numbers. Returns whether to trust that."""
        graph = self.graphs[rows[0]]
        layout = derive(graph, _across_utterances.runs)
        size = graph.num_states - 1
        # Spare lanes repeat the last utterance, and write the same results over it.
        lanes = np.array(rows + rows[-1:] * (LANES - len(rows)))
        lengths = np.array([self.lengths[row] for row in lanes])
        inputs = layout, self._weights[graph][layout.arcs], self.scores, lanes, lengths
        finals = layout.starts[layout.states[size]]
        endings = np.empty((LANES, graph.num_arcs - finals))
        kept_frames = int(lengths[0]) + 1 if self.gradients else 2
        shape = kept_frames, size, 2 * LANES
        if scaled is not None:
            shape = kept_frames, size + self.scores.shape[2], LANES
            if math.prod(shape) * scaled.itemsize > _MOST_SHARED_BYTES:
                return False
        kernels = _across_utterances if scaled is None else _scaled
        with _room(math.prod(shape), self.scores.dtype if scaled is None else scaled) as kept:
            kernels.forward(*inputs, kept.reshape(shape), endings)
            totals = np.logaddexp.reduce(np.fmax(endings, -np.inf), 1, initial=-np.inf)
            self._totals[rows] = totals[: len(rows)]
            if not self.gradients:
                return True
            endings = np.exp(endings - np.nan_to_num(totals, neginf=0.0)[:, None])
            counts = np.zeros((graph.num_arcs if self.count_arcs else 0, LANES))
            leaks = kernels.backward(*inputs, kept.reshape(shape), endings, self._occupancy, counts)
        most_leak = _MOST_LEAK[self.scores.itemsize]
        if scaled is not None and not (np.isfinite(totals).all() and leaks.max() < most_leak):
            return False
        if self.count_arcs:
            counts[finals:] = endings.T
            for lane, row in enumerate(rows):
                self._arc_counts[row] = np.empty(graph.num_arcs)
                self._arc_counts[row][layout.arcs] = counts[:, lane]
        return True


@contextmanager
def _room(size: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    """Aligned room for forward scores. It is reused: new pages cost as much as the search."""
    needed = size * dtype.itemsize
    try:
        room = _spare_rooms.pop()
    except IndexError:
        room = np.empty(0, np.uint8)
    if len(room) < needed:
        room = np.empty(needed + 64, np.uint8)
        room = room[-room.ctypes.data % 64 :]
    yield room[:needed].view(dtype)
    if len(room) <= _LARGEST_SPARE_BYTES:
        _spare_rooms.append(room)
