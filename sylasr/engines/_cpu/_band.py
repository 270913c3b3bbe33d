"""A graph laid out so that most arcs repeat a state, or come from one or two states back.

Those lie on three diagonals, and need no indexing. The other arcs are *strays*.
"""

from typing import NamedTuple

import numba
import numpy as np

from sylasr._simd import LANES
from sylasr.graphs._algebra import UNREACHABLE, frames_to_finish, group_by
from sylasr.graphs._graph import Graph

kernel = numba.njit(cache=True, nogil=True)
DIAGONALS = 3
SOURCE, DESTINATION, LABEL, ARC = range(4)
FIRST_STRAY, LOWEST_NEXT, HIGHEST_NEXT, FRAMES_NEEDED = range(4)


class Band(NamedTuple):
    """A graph's states in their new order, from LANES on. The first block is an empty margin.

    Attributes:
        labels: (states,) the label of a state's arcs on the diagonals.
        diagonals: (3, states) the arc from k states back, or -1.
        strays: (strays, 4) by destination, then the final arcs.
        blocks: (blocks + 1, 4). A frame after the blocks low:high, only those from
            `blocks[low, LOWEST_NEXT]` up to `blocks[high, HIGHEST_NEXT]` can be live.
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
    blocks = np.zeros((count + 1, 4), np.int32)
    blocks[:, LOWEST_NEXT], blocks[:, FRAMES_NEEDED] = count, UNREACHABLE
    keys = np.full(len(sources), size + 1, np.int32)
    labelled = np.zeros(size, np.bool_)
    for arc in range(len(sources)):
        tail, head = places[sources[arc]], places[destinations[arc]]
        if tail < 0:
            continue
        row, step = tail // LANES, head - tail
        blocks[row, FRAMES_NEEDED] = min(blocks[row, FRAMES_NEEDED], needed[sources[arc]])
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
        blocks[back, LOWEST_NEXT] = min(blocks[back, LOWEST_NEXT], blocks[back + 1, LOWEST_NEXT])
    return labels, diagonals, strays, blocks
