"""A quicker `_across_utterances`: plain floats, scaled at each frame, that know when they fail.

Plain floats would lose a path that falls far behind and later wins. So every state gains a tiny
*leak* at each frame, no smaller than what could be lost there. The backward pass measures the
leak's share of the total. If that is not negligible, the caller searches again with wide numbers.
"""

from typing import Any

import numpy as np

from sylasr._base.kernels import inline, kernel
from sylasr._base.simd import (
    LANES,
    LOG2,
    add_to,
    convert,
    load,
    maximum,
    spread,
    store,
    transpose,
    unchecked_power,
    zero_below,
)
from ._across_utterances import PAIR, Runs, emit


@inline
def bounds(kept: np.ndarray) -> tuple[float, float, float]:
    """What a frame's scores sum to, the leak, and the faintest likelihood's exponent.

    Their products stay clear of slow subnormal numbers. Singles span 55 nats, and doubles 620.
    """
    return (2.0**60, 2.0**-20, -80.0) if kept.itemsize == 4 else (2.0**880, 2.0**-20, -900.0)


@inline
def negligible_share(like: np.ndarray) -> float:
    return 1e-11 if like.itemsize == 4 else 1e-30


@inline
def scaled_chances(mantissas: Any, exponents: Any, kept: np.ndarray) -> Any:
    """Wide numbers of about 1 or less as plain ones, and 0 where the leak stands for them."""
    faintest = bounds(kept)[2]
    powers = unchecked_power(maximum(convert(exponents, kept), faintest - 2))
    return zero_below(convert(mantissas, kept) * powers, 2.0**faintest)


@kernel
def forward(
    graph: Runs,
    weights: np.ndarray,
    scores: np.ndarray,
    rows: np.ndarray,
    lengths: np.ndarray,
    kept: np.ndarray,
    endings: np.ndarray,
) -> None:
    """As in `_across_utterances`, but `kept` is (frames + 1, states + columns, LANES).

    After a frame's forward scores come the scaled likelihoods that led to them. The precision of
    `kept` is that of the search.
    """
    size, columns = len(graph.states) - 1, scores.shape[2]
    finals, stride = graph.starts[graph.states[size]], (size + columns) * LANES
    (heaviest, factors), (full, leak, _) = weight_factors(weights[:finals], kept), bounds(kept)
    wide, scaling = np.empty((columns, PAIR), scores.dtype), np.empty(PAIR, kept.dtype)
    tile, places = np.arange(LANES) * PAIR, rows * scores[0].size
    zero, total, logs = spread(0.0, kept), spread(full, kept), np.full(LANES, -np.log(full))
    kept[0, :size], kept[0, 0] = 0.0, full
    for t in range(lengths[0]):
        emit(scores, places, t, tile, wide)
        top, scale = spread(-np.inf, scores), full / total
        for column in range(columns):
            top = maximum(load(wide, column * PAIR + LANES), top)
        old, new, emitted = t * stride, (t + 1) * stride, (t + 1) * stride + size * LANES
        for column in range(columns):
            below = load(wide, column * PAIR + LANES) - top
            chances = scaled_chances(load(wide, column * PAIR), below, kept)
            store(kept, emitted + column * LANES, chances * scale)
        total = zero
        for state in range(size):
            arriving = zero + leak
            for run in range(graph.states[state], graph.states[state + 1]):
                arc, end = graph.starts[run], graph.starts[run + 1]
                mass = load(kept, old + graph.sources[arc] * LANES) * factors[arc]
                arc += np.uint32(1)
                while arc < end:
                    mass += load(kept, old + graph.sources[arc] * LANES) * factors[arc]
                    arc += np.uint32(1)
                arriving += mass * load(kept, emitted + graph.labels[run] * LANES)
            store(kept, new + state * LANES, arriving)
            total += arriving
        store(scaling, 0, scale)
        store(scaling, LANES, convert(top, kept))
        for lane in range(LANES):
            logs[lane] += scaling[LANES + lane] * LOG2 + heaviest - np.log(scaling[lane])
            if lengths[lane] == t + 1:
                for k in range(endings.shape[1]):
                    last = np.float64(kept[t + 1, graph.sources[finals + k], lane])
                    endings[lane, k] = np.log(last) + logs[lane] + weights[finals + k]


@kernel
def backward(
    graph: Runs,
    weights: np.ndarray,
    scores: np.ndarray,
    rows: np.ndarray,
    lengths: np.ndarray,
    kept: np.ndarray,
    endings: np.ndarray,
    occupancy: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Returns (LANES,) the leak's share of each total.

    Each state collects from the runs that it leads to, which costs an arc no store.
    """
    size, columns = len(graph.states) - 1, scores.shape[2]
    finals, stride = graph.starts[graph.states[size]], (size + columns) * LANES
    factors, (full, leak, _) = weight_factors(weights[:finals], kept)[1], bounds(kept)
    read, gamma = np.zeros((columns, LANES), scores.dtype), np.zeros((size, LANES), kept.dtype)
    # What a unit of a run's forward score is worth, times `full` so that it is not subnormal.
    worth, onward = np.empty((graph.states[size], LANES), kept.dtype), factors[graph.leaving_arcs]
    tile, places = np.arange(LANES) * LANES, rows * scores[0].size
    zero, carried = spread(0.0, kept), np.zeros(LANES, kept.dtype)
    leaked, negligible, unread = zero, negligible_share(scores), spread(0.0, read)
    for t in range(lengths[0] - 1, -1, -1):
        for lane in range(LANES):
            if lengths[lane] == t + 1:
                carried[lane] = 1.0
                for k in range(endings.shape[1]):
                    gamma[graph.sources[finals + k], lane] += endings[lane, k]
        old, new, emitted = t * stride, (t + 1) * stride, (t + 1) * stride + size * LANES
        scale = 1.0 / maximum(load(carried, 0), 0.5)  # keeps rounding from building up
        for state in range(size):
            held = zero_below(load(gamma, state * LANES), negligible) * scale
            share = held * full / load(kept, new + state * LANES)
            leaked += share
            first, end = graph.states[state], graph.states[state + 1]
            for run in range(first, end):
                label = graph.labels[run] * LANES
                factor, mass = share * load(kept, emitted + label), held
                store(worth, run * LANES, factor)
                leaked += factor * 0.0  # NaN after an overflow, which must not be trusted
                if end - first > 1 or len(counts):
                    mass = zero
                    for arc in range(graph.starts[run], graph.starts[run + 1]):
                        moved = load(kept, old + graph.sources[arc] * LANES) * factors[arc]
                        moved = moved * factor * (1 / full)
                        if len(counts):
                            add_to(counts, arc * LANES, moved)
                        mass += moved
                add_to(read, label, convert(mass, read))
        for state in range(size):
            mass = zero
            for k in range(graph.leaving[state], graph.leaving[state + 1]):
                mass += load(worth, graph.leaving_runs[k] * LANES) * onward[k]
            store(gamma, state * LANES, mass * load(kept, old + state * LANES) * (1 / full))
        for start in range(0, columns, LANES):
            first = min(start, columns - LANES)
            transpose(read, tile, first * LANES, occupancy, places, t * columns + first)
        sums = unread
        for column in range(columns):
            sums += load(read, column * LANES)
            store(read, column * LANES, unread)
        store(carried, 0, convert(sums, kept))
    store(carried, 0, leaked * (leak / full))
    return carried


@kernel
def weight_factors(weights: np.ndarray, like: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest log weight, and each weight as a share of it."""
    heaviest = -1e300
    for weight in weights:
        heaviest = max(heaviest, weight)
    return heaviest, np.exp(weights - heaviest).astype(like.dtype)
