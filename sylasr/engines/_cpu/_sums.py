"""Totals and gradients of a batch: which kernel takes which utterances, and the room it needs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from sylasr._simd import LANES
from sylasr._threads import map_threads
from sylasr.engines._cpu import _across_states, _across_utterances, _scaled, _scaled_states
from sylasr.engines._cpu._band import band
from sylasr.graphs._graph import Graph

_FEWEST_SHARING = 4
_MOST_SHARED_BYTES = 2**30
_LARGEST_FLOAT32_TOTAL = 4e6  # past it, float32 exponents near the end of their whole numbers
_LARGEST_SPARE_BYTES = 2**29
_WIDEST_SCALED_NATS = 10.0
_MOST_LEAK = {4: 1e-6, 8: 1e-14}  # by the bytes in a score
_SINGLE, _DOUBLE = np.dtype(np.float32), np.dtype(np.float64)
_spare_rooms: list[np.ndarray] = []


class Sums:
    """`totals`, and with `gradients` also `occupancy` and, if `count_arcs`, `arc_counts`."""

    def __init__(
        self,
        graphs: Sequence[Graph],
        scores: np.ndarray,
        lengths: Sequence[int],
        gradients: bool,
        count_arcs: bool = False,
        beam: float = math.inf,
    ) -> None:
        self._graphs, self._lengths, self._beam = graphs, lengths, float(beam)
        self._gradients, self._count_arcs = gradients, count_arcs
        self._weights = {graph: graph.numpy_weights for graph in set(graphs)}
        columns = self._columns = scores.shape[2]
        groups = list(self._groups(scores.itemsize))
        if columns < LANES and len(groups) < len(graphs):
            scores = np.pad(scores, [(0, 0), (0, 0), (0, LANES - columns)])
        self._scores = scores
        self.totals = np.empty(len(graphs))
        self.occupancy = np.zeros(scores.shape if gradients else (len(graphs), 0, 0), scores.dtype)
        self.arc_counts = [np.zeros(0)] * len(graphs)
        map_threads(
            lambda index: self._run(groups[index]),
            [graphs[rows[0]].num_arcs * lengths[rows[0]] for rows in groups],
        )
        self.occupancy = self.occupancy[..., :columns]

    def _groups(self, itemsize: int) -> Iterator[list[int]]:
        sharing = defaultdict(list)
        for row in sorted(range(len(self._graphs)), key=lambda row: -self._lengths[row]):
            sharing[self._graphs[row]].append(row)
        for graph, rows in sharing.items():
            for start in range(0, len(rows), LANES):
                group = rows[start : start + LANES]
                room = self._lengths[group[0]] * graph.num_states * 2 * LANES * itemsize
                if len(group) >= _FEWEST_SHARING and room * self._gradients <= _MOST_SHARED_BYTES:
                    yield group
                else:
                    yield from ([row] for row in group)

    def _run(self, rows: list[int]) -> None:
        if len(rows) > 1:
            precisions = [*[_SINGLE] * self._seem_mild(rows), *[_DOUBLE] * self._gradients, None]
            any(self._together(rows, scaled) for scaled in precisions)
        elif not (self._gradients and self._beam == math.inf and self._scaled_alone(rows[0])):
            self._alone(rows[0], self._scores[rows[0]], self.occupancy[rows[0]])
        for row in rows:
            if (
                self._scores.itemsize == 4
                and _LARGEST_FLOAT32_TOTAL < abs(self.totals[row]) < math.inf
            ):
                occupancy = np.zeros(self.occupancy[row].shape)
                self._alone(row, self._scores[row].astype(np.float64), occupancy)
                self.occupancy[row] = occupancy

    def _seem_mild(self, rows: list[int]) -> bool:
        """Whether scaled singles are likely to succeed, by a few frames."""
        if not self._gradients or self._scores.itemsize != 4:
            return False
        length = self._lengths[rows[0]]
        some = self._scores[rows[0], : length : 1 + length // 8, : self._columns]
        return bool(
            some.min() > -np.inf and (some.max(1) - some.mean(1)).mean() < _WIDEST_SCALED_NATS
        )

    def _scaled_alone(self, row: int) -> bool:
        """Returns whether the results can be trusted."""
        graph, frames = self._graphs[row], self._lengths[row]
        layout, counts = graph._derive(band), np.zeros(graph.num_arcs)
        inputs = *layout, self._weights[graph], self._scores[row, :frames]
        size = _scaled_states.room_needed(len(layout.labels), frames, self._scores.shape[2])
        with _room(size, _DOUBLE) as kept:
            total, leak = _scaled_states.forward_backward(
                *inputs, kept, self.occupancy[row], counts
            )
        if trusted := leak < _MOST_LEAK[self._scores.itemsize]:
            self.totals[row], self.arc_counts[row] = total, counts
        else:
            self.occupancy[row] = 0
        return trusted

    def _alone(self, row: int, scores: np.ndarray, occupancy: np.ndarray) -> None:
        graph, frames = self._graphs[row], self._lengths[row]
        layout, counts = graph._derive(band), np.zeros(graph.num_arcs)
        with _room(2 * (frames + 1) * len(layout.labels) * self._gradients, scores.dtype) as kept:
            self.totals[row] = _across_states.forward_backward(
                *layout, self._weights[graph], scores[:frames], self._beam, kept, occupancy, counts
            )
        self.arc_counts[row] = counts

    def _together(self, rows: list[int], scaled: np.dtype | None) -> bool:
        """In `scaled` floats, or in wide numbers. Returns whether the results can be trusted."""
        graph = self._graphs[rows[0]]
        layout, size = graph._derive(_across_utterances.runs), graph.num_states - 1
        # Spare lanes repeat the last utterance, and write the same results over it.
        lanes = np.array(rows + rows[-1:] * (LANES - len(rows)))
        lengths = np.array([self._lengths[row] for row in lanes])
        inputs = layout, self._weights[graph][layout.arcs], self._scores, lanes, lengths
        finals = layout.starts[layout.states[size]]
        endings = np.empty((LANES, graph.num_arcs - finals))
        shape = int(lengths[0]) + 1 if self._gradients else 2, size, 2 * LANES
        if scaled is not None:
            shape = shape[0], size + self._scores.shape[2], LANES
            if math.prod(shape) * scaled.itemsize > _MOST_SHARED_BYTES:
                return False
        kernels = _across_utterances if scaled is None else _scaled
        with _room(math.prod(shape), self._scores.dtype if scaled is None else scaled) as kept:
            kernels.forward(*inputs, kept.reshape(shape), endings)
            totals = np.logaddexp.reduce(np.fmax(endings, -np.inf), 1, initial=-np.inf)
            self.totals[rows] = totals[: len(rows)]
            if not self._gradients:
                return True
            endings = np.exp(endings - np.nan_to_num(totals, neginf=0.0)[:, None])
            counts = np.zeros((graph.num_arcs * self._count_arcs, LANES))
            leaks = kernels.backward(*inputs, kept.reshape(shape), endings, self.occupancy, counts)
        most_leak = _MOST_LEAK[self._scores.itemsize]
        if scaled is not None and not (np.isfinite(totals).all() and leaks.max() < most_leak):
            return False
        if self._count_arcs:
            counts[finals:] = endings.T
            for lane, row in enumerate(rows):
                self.arc_counts[row] = np.empty(graph.num_arcs)
                self.arc_counts[row][layout.arcs] = counts[:, lane]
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
