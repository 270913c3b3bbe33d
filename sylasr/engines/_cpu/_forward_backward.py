"""Forward-backward for one utterance.

The forward pass is in the log domain, in float64, so a path may fall any distance behind and
still count. Only differences from a state's best arc go through exp and log, in the precision of
the scores. The backward pass carries probabilities, which need no scaling, and visits only the
states that hold some.
"""

from typing import NamedTuple

import numba
import numpy as np

from sylasr._vector_math import FUSED, exp_below_zero, log_one_plus
from sylasr.graphs._algebra import frames_to_finish, group_by
from sylasr.graphs._graph import Graph

kernel = numba.njit(cache=True, nogil=True, fastmath=FUSED, error_model="numpy")
index = np.uint64  # unsigned indexes spare numba's test for negative ones, which stops vectorising


class Incoming(NamedTuple):
    """A graph's arcs by destination. Those into state s are `starts[s]:starts[s + 1]`.

    Most HMM states have two, so the first two of each state are repeated in (2, states) planes,
    where one loop runs over all states. The states with more are `crowded`.
    """

    starts: np.ndarray
    arcs: np.ndarray
    sources: np.ndarray
    labels: np.ndarray
    plane_arcs: np.ndarray
    plane_sources: np.ndarray
    plane_labels: np.ndarray
    crowded: np.ndarray
    # One frame after the states low:high, only lowest_next[low]:highest_next[high] can be live.
    lowest_next: np.ndarray
    highest_next: np.ndarray
    frames_needed: np.ndarray


def incoming(graph: Graph) -> Incoming:
    size = graph.num_states - 1
    starts, arcs = group_by(graph.destinations, graph.num_states)
    degree = np.diff(starts)[:size]
    # A missing arc is one past the last, with the weight -inf.
    second = np.arange(2)[:, None]
    padded = np.append(arcs, np.int32(graph.num_arcs))
    plane_arcs = padded[np.where(degree > second, starts[:size] + second, -1)]
    inner = arcs[: starts[size]]
    lowest, highest = np.full(size + 1, size, np.int32), np.zeros(size + 1, np.int32)
    np.minimum.at(lowest, graph.sources[inner], graph.destinations[inner])
    np.maximum.at(highest, graph.sources[inner] + 1, graph.destinations[inner] + np.int32(1))
    arrays = (
        starts,
        arcs,
        graph.sources[arcs],
        np.maximum(graph.labels[arcs], 0),
        plane_arcs,
        np.append(graph.sources, 0)[plane_arcs],
        np.append(graph.labels, 0)[plane_arcs],
        np.flatnonzero(degree > 2),
        np.minimum.accumulate(lowest[::-1])[::-1],
        np.maximum.accumulate(highest),
        frames_to_finish(graph)[:size],
    )
    return Incoming(*(np.ascontiguousarray(array, np.uint32) for array in arrays))


@kernel
def forward(
    graph: Incoming,
    weights: np.ndarray,
    scores: np.ndarray,
    beam: float,
    store: np.ndarray,
    bands: np.ndarray,
) -> float:
    """The total for (frames, columns) scores.

    After t frames only a band of states is live: `bands[t]` receives its first state, its end,
    and the place in `store` of its forward scores. An empty `store` keeps nothing.
    """
    frames, size = len(scores), len(graph.frames_needed)
    starts, sources, labels, crowded = graph.starts, graph.sources, graph.labels, graph.crowded
    plane_sources, plane_labels = graph.plane_sources, graph.plane_labels
    arc_weights = np.empty(len(weights))
    for arc in range(len(weights)):
        arc_weights[arc] = weights[graph.arcs[arc]]
    plane_weights = np.full((2, size), -np.inf)
    for plane in range(2):
        for state in range(size):
            if graph.plane_arcs[plane, state] < len(weights):
                plane_weights[plane, state] = weights[graph.plane_arcs[plane, state]]
    alpha = np.full((2, size), -np.inf)
    gaps = np.empty(size + len(weights), scores.dtype)
    arrivals = np.empty(len(weights))

    alpha[0, 0] = 0.0
    low, high, stored = 0, 1, 1
    bands[0, 0], bands[0, 1], bands[0, 2] = 0, 1, 0
    if len(store):
        store[0] = 0.0
    for frame in range(frames):
        t, old, new = index(frame), index(frame & 1), index(1 - (frame & 1))
        first, end = numba.int64(graph.lowest_next[low]), numba.int64(graph.highest_next[high])
        for s in range(index(first), index(end)):
            a = (
                alpha[old, plane_sources[0, s]]
                + plane_weights[0, s]
                + scores[t, plane_labels[0, s]]
            )
            b = (
                alpha[old, plane_sources[1, s]]
                + plane_weights[1, s]
                + scores[t, plane_labels[1, s]]
            )
            alpha[new, s] = a if a > b else b
            gaps[s] = -abs(a - b)
        for s in range(index(first), index(end)):
            gaps[s] = log_one_plus(exp_below_zero(gaps[s]))
        for s in range(index(first), index(end)):
            alpha[new, s] += gaps[s]

        begin, stop = index(_position(crowded, first)), index(_position(crowded, end))
        count = index(0)
        for k in range(begin, stop):
            s = crowded[k]
            arcs = range(index(starts[s] + 2), index(starts[s + 1]))
            best = alpha[new, s]
            for arc in arcs:
                arrival = alpha[old, sources[arc]] + arc_weights[arc] + scores[t, labels[arc]]
                arrivals[arc] = arrival
                best = arrival if arrival > best else best
            gaps[count] = alpha[new, s] - best
            count += index(1)
            for arc in arcs:
                gaps[count] = arrivals[arc] - best
                count += index(1)
            alpha[new, s] = best
        for k in range(count):
            gaps[k] = exp_below_zero(gaps[k])
        count = index(0)
        for k in range(begin, stop):
            s = crowded[k]
            mass = 0.0
            for _ in range(starts[s + 1] - starts[s] - 1):
                mass += gaps[count]
                count += index(1)
            if mass > 1.0:
                alpha[new, s] += np.log(mass)

        for s in range(index(low), index(high)):
            alpha[old, s] = -np.inf
        left, floor = frames - 1 - frame, -np.inf
        if beam < np.inf:
            for s in range(index(first), index(end)):
                if alpha[new, s] - beam > floor and graph.frames_needed[s] <= left:
                    floor = alpha[new, s] - beam
        low, high = first, end
        while low < high and (alpha[new, low] <= floor or graph.frames_needed[low] > left):
            alpha[new, low] = -np.inf
            low += 1
        while low < high and (
            alpha[new, high - 1] <= floor or graph.frames_needed[high - 1] > left
        ):
            alpha[new, high - 1] = -np.inf
            high -= 1
        if low >= high:
            return -np.inf
        bands[frame + 1, 0], bands[frame + 1, 1], bands[frame + 1, 2] = low, high, stored
        if len(store):
            for k in range(index(high - low)):
                store[index(stored) + k] = alpha[new, index(low) + k]
            stored += high - low

    total = -np.inf
    for arc in range(starts[size], starts[size + 1]):
        total = np.logaddexp(total, alpha[frames & 1, sources[arc]] + arc_weights[arc])
    return total


@numba.njit(inline="always")
def _position(ascending: np.ndarray, value: int) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def backward(
    graph: Incoming,
    weights: np.ndarray,
    scores: np.ndarray,
    total: float,
    store: np.ndarray,
    bands: np.ndarray,
    occupancy: np.ndarray,
    arc_counts: np.ndarray,
) -> None:
    """Add the gradients of a finite `total` to (frames, columns) `occupancy` and `arc_counts`."""
    frames, size = len(scores), len(graph.frames_needed)
    starts, sources, labels, arcs = graph.starts, graph.sources, graph.labels, graph.arcs
    negligible = 1e-10 if scores.itemsize == 4 else 1e-30
    gamma = np.zeros(size)
    live = np.empty(len(weights), np.uint32)
    shares = np.empty(len(weights), scores.dtype)
    masses = np.empty(len(weights))

    low, high, place = bands[frames, 0], bands[frames, 1], bands[frames, 2]
    for arc in range(starts[size], starts[size + 1]):
        if low <= sources[arc] < high:
            mass = np.exp(store[place + sources[arc] - low] + weights[arcs[arc]] - total)
            gamma[sources[arc]] += mass
            arc_counts[arcs[arc]] += mass

    first, end, scale = low, high, 1.0
    for frame in range(frames - 1, -1, -1):
        t, after = index(frame), place - low
        low, high, place = bands[t, 0], bands[t, 1], bands[t, 2]
        count = index(0)
        for s in range(first, end):
            mass = gamma[index(s)] * scale
            gamma[index(s)] = 0.0
            if mass > negligible:
                reached = store[index(after + s)]
                for arc in range(index(starts[index(s)]), index(starts[index(s + 1)])):
                    source = numba.int64(sources[arc])
                    if low <= source < high:
                        arrival = store[index(place + source - low)] + weights[arcs[arc]]
                        shares[count] = arrival + scores[t, labels[arc]] - reached
                        live[count], masses[count] = arc, mass
                        count += index(1)
        for k in range(count):
            shares[k] = exp_below_zero(shares[k])
        first, end, moved = high, low, 0.0
        for k in range(count):
            arc, mass = live[k], masses[k] * shares[k]
            gamma[sources[arc]] += mass
            occupancy[t, labels[arc]] += mass
            arc_counts[arcs[arc]] += mass
            moved += mass
            first, end = (
                min(first, numba.int64(sources[arc])),
                max(end, numba.int64(sources[arc]) + 1),
            )
        scale = 1.0 / moved  # keeps rounding from building up over the frames
