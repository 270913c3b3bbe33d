"""A graph laid out so that most arcs repeat a state, or come from one or two states back.

Those lie on three diagonals, and need no indexing. The other arcs are *strays*.
"""

from typing import NamedTuple

import numba
import numpy as np

from sylasr._base.kernels import kernel
from sylasr._base.simd import LANES
from sylasr.graphs import UNREACHABLE, Graph, distances, frames_to_finish, group_by

DIAGONALS = 3
SOURCE, DESTINATION, LABEL, ARC = range(4)
FIRST_STRAY, LOWEST_NEXT, HIGHEST_NEXT, FRAMES_NEEDED, FRAMES_TO_REACH = range(5)


class Band(NamedTuple):
    """A graph's states in their new order, from LANES on. The first block is an empty margin.

    Attributes:
        labels: (states,) the label of a state's arcs on the diagonals.
        diagonals: (3, states) the arc from k states back, or -1.
        strays: (strays, 4) by destination, then the final arcs.
        blocks: (blocks + 1, 5). A frame after the blocks low:high, only those from
            `blocks[low, LOWEST_NEXT]` up to `blocks[high, HIGHEST_NEXT]` can be live. No state
            of a block, or of a later one, is reached in fewer than its FRAMES_TO_REACH.
    """

    labels: np.ndarray
    diagonals: np.ndarray
    strays: np.ndarray
    blocks: np.ndarray


def band(graph: Graph) -> Band:
    return Band(*_arrange(graph.sources, graph.destinations, graph.labels, frames_to_finish(graph)))


@kernel
def _chain_order(sources: np.ndarray, destinations: np.ndarray, size: int) -> np.ndarray:
    """Each state's place in reverse post-order, which keeps chains together. -1 if unreached."""
    starts, arcs = group_by(sources, size)
    cursor, stack = starts[1:].copy(), np.zeros(size, np.int64)
    places = np.full(size, -1, np.int64)
    places[0], places[size - 1], depth, finished = 0, 0, 1, 0
    while depth:
        state = stack[depth - 1]
        if cursor[state] == starts[state]:
            places[state], finished, depth = finished, finished + 1, depth - 1
            continue
        cursor[state] -= 1
        target = destinations[arcs[cursor[state]]]
        if places[target] < 0:
            places[target], stack[depth], depth = 0, target, depth + 1
    for state in range(size):
        if places[state] >= 0:
            places[state] = LANES + finished - 1 - places[state]
    return places


@kernel
def _arrange(
    sources: np.ndarray, destinations: np.ndarray, arc_labels: np.ndarray, needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    places = _chain_order(sources, destinations, len(needed))
    count = places[0] // LANES + (len(needed) + LANES - 2) // LANES
    size = places[len(needed) - 1] = count * LANES
    labels, diagonals = np.zeros(size, np.int32), np.full((DIAGONALS, size), -1, np.int32)
    blocks = np.zeros((count + 1, 5), np.int32)
    blocks[:, LOWEST_NEXT], blocks[:, FRAMES_NEEDED] = count, UNREACHABLE
    blocks[:, FRAMES_TO_REACH] = UNREACHABLE
    depths = distances(sources, destinations, len(needed), 0)
    keys = np.full(len(sources), size + 1, np.int32)
    labelled = np.zeros(size, np.bool_)
    for arc in range(len(sources)):
        tail, head = places[sources[arc]], places[destinations[arc]]
        if tail < 0:
            continue
        row, step = tail // LANES, head - tail
        blocks[row, FRAMES_NEEDED] = min(blocks[row, FRAMES_NEEDED], needed[sources[arc]])
        blocks[row, FRAMES_TO_REACH] = min(blocks[row, FRAMES_TO_REACH], depths[sources[arc]])
        keys[arc] = head
        if head < size:
            blocks[row, LOWEST_NEXT] = min(blocks[row, LOWEST_NEXT], head // LANES)
            blocks[row + 1, HIGHEST_NEXT] = max(blocks[row + 1, HIGHEST_NEXT], head // LANES + 1)
            agrees = not labelled[head] or labels[head] == arc_labels[arc]
            if 0 <= step < DIAGONALS and diagonals[step, head] < 0 and agrees:
                diagonals[step, head], labels[head], labelled[head] = arc, arc_labels[arc], True
                keys[arc] = size + 1
    starts, order = group_by(keys, size + 2)
    strays = np.empty((starts[size + 1], 4), np.int32)
    for k in range(len(strays)):
        arc = order[k]
        strays[k, SOURCE], strays[k, DESTINATION] = places[sources[arc]], keys[arc]
        strays[k, LABEL], strays[k, ARC] = arc_labels[arc], arc
    for row in range(count):
        blocks[row + 1, FIRST_STRAY] = starts[(row + 1) * LANES]
        blocks[row + 1, HIGHEST_NEXT] = max(
            blocks[row + 1, HIGHEST_NEXT], blocks[row, HIGHEST_NEXT]
        )
        back = count - 1 - row
        for field in (LOWEST_NEXT, FRAMES_TO_REACH):
            blocks[back, field] = min(blocks[back, field], blocks[back + 1, field])
    return labels, diagonals, strays, blocks


@kernel
def live_blocks(blocks: np.ndarray, frames: int) -> np.ndarray:
    """(frames + 1, 2) the blocks `low:high` that a complete path may be in after so many frames."""
    bands = np.ones((frames + 1, 2), np.int64)
    bands[0, 1], reached = 2, 1
    for t in range(1, frames + 1):
        while blocks[reached, FRAMES_TO_REACH] <= t:
            reached += 1
        low = numba.int64(blocks[bands[t - 1, 0], LOWEST_NEXT])
        high = min(reached, blocks[bands[t - 1, 1], HIGHEST_NEXT])
        while low < high and blocks[low, FRAMES_NEEDED] > frames - t:
            low += 1
        if low >= high:
            break
        bands[t, 0], bands[t, 1] = low, high
    return bands


@kernel
def on_diagonals(diagonals: np.ndarray, values: np.ndarray, missing: float) -> np.ndarray:
    """(3, states) each arc's value at its place."""
    placed = np.empty(diagonals.shape)
    for k in range(DIAGONALS):
        for state, arc in enumerate(diagonals[k]):
            placed[k, state] = values[arc] if arc >= 0 else missing
    return placed
