"""Composition that tells which two arcs each new arc came from, as gradients need."""

from typing import NamedTuple

import numba
import numpy as np

from sylasr._base.kernels import kernel
from sylasr.graphs import EPSILON, FINAL, Graph


class ByLabel(NamedTuple):
    """Arcs by source, and within a state by label: its arcs are `starts[s]:starts[s + 1]`."""

    starts: np.ndarray
    arcs: np.ndarray
    labels: np.ndarray
    destinations: np.ndarray


def by_input(graph: Graph) -> ByLabel:
    return _by_label(graph, graph.labels)


def by_output(graph: Graph) -> ByLabel:
    return _by_label(graph, np.where(graph.labels == FINAL, graph.labels, graph.outputs))


def _by_label(graph: Graph, labels: np.ndarray) -> ByLabel:
    arcs = np.lexsort((labels, graph.sources))
    starts = np.searchsorted(graph.sources[arcs], np.arange(graph.num_states + 1))
    return ByLabel(starts, arcs, labels[arcs], graph.destinations[arcs])


@kernel
def _with_label(labels: np.ndarray, low: int, high: int, label: int) -> tuple[int, int]:
    end = high
    while low < high:
        middle = (low + high) >> 1
        if labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    while high < end and labels[high] == label:
        high += 1
    return low, high


@kernel
def pair_arcs(left: ByLabel, right: ByLabel, most: int) -> tuple[int, np.ndarray]:
    """The state count, and (4, arcs) source, destination, left arc and right arc (-1 for none).

    Between two matches the left graph takes all its epsilons before the right takes any, so that
    a pair of paths is counted once. States are numbered breadth first. Some may be dead ends.
    Past `most` arcs it gives up, and the state count that it returns is past `most` too.
    """
    right_size = len(right.starts) - 1
    numbers = {0: 0}
    # Left state, right state, and whether the left may no longer move alone.
    states = [(0, 0, 0)]
    found, count = np.empty((1024, 4), np.int32), 0
    moves = [(0, 0, 0) for _ in range(0)]
    source = 0
    while source < len(states):
        ours, theirs, waiting = states[source]
        low, high = left.starts[ours], left.starts[ours + 1]
        right_low, right_high = right.starts[theirs], right.starts[theirs + 1]
        alone, alone_end = _with_label(left.labels, low, high, EPSILON)
        moves.clear()
        if not waiting:
            for a in range(alone, alone_end):
                moves.append((a, -1, 0))
        if alone_end - alone < high - low:
            begin, end = _with_label(right.labels, right_low, right_high, EPSILON)
            for b in range(begin, end):
                moves.append((-1, b, int(alone < alone_end)))
        if high - low <= right_high - right_low:
            for a in range(low, high):
                if left.labels[a] != EPSILON:
                    begin, end = _with_label(right.labels, right_low, right_high, left.labels[a])
                    for b in range(begin, min(end, begin + most + 1 - len(moves))):
                        moves.append((a, b, 0))
        else:
            for b in range(right_low, right_high):
                if right.labels[b] != EPSILON:
                    begin, end = _with_label(left.labels, low, high, right.labels[b])
                    for a in range(begin, min(end, begin + most + 1 - len(moves))):
                        moves.append((a, b, 0))

        if count + len(moves) > most:
            return most + 1, found[:0]
        while count + len(moves) > len(found):
            found = np.concatenate((found, np.empty_like(found)))
        for a, b, waits in moves:
            destination = -1
            if a < 0 or left.labels[a] != FINAL:
                next_ours = ours if a < 0 else numba.int64(left.destinations[a])
                next_theirs = theirs if b < 0 else numba.int64(right.destinations[b])
                key = (next_ours * right_size + next_theirs) * 2 + waits
                if key not in numbers:
                    numbers[key] = len(states)
                    states.append((next_ours, next_theirs, waits))
                destination = numbers[key]
            found[count, 0], found[count, 1] = source, destination
            found[count, 2] = -1 if a < 0 else left.arcs[a]
            found[count, 3] = -1 if b < 0 else right.arcs[b]
            count += 1
        source += 1

    table = np.empty((4, count), np.int32)
    for arc in range(count):
        for field in range(4):
            table[field, arc] = found[arc, field]
        if table[1, arc] < 0:
            table[1, arc] = len(states)
    return len(states) + 1, table
