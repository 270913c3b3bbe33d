"""A quicker `_across_states`, in the scaled doubles of `_scaled`, with its leak."""

import numba
import numpy as np

from sylasr._base.kernels import fused_kernel
from sylasr._base.simd import (
    LANES,
    LOG2,
    add_to,
    any_above,
    convert,
    gather,
    lane_max,
    lane_sum,
    load,
    maximum,
    spread,
    store,
    wide_exp,
    zero_below,
)
from ._band import (
    ARC,
    DESTINATION,
    DIAGONALS,
    FIRST_STRAY,
    LABEL,
    SOURCE,
    live_blocks,
    on_diagonals,
)
from ._scaled import bounds, negligible_share, scaled_chances, weight_factors


def room_needed(states: int, frames: int, columns: int) -> int:
    return (frames + 1) * (states + columns + LANES)


@fused_kernel
def forward_backward(
    labels: np.ndarray,
    diagonals: np.ndarray,
    strays: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    kept: np.ndarray,
    occupancy: np.ndarray,
    arc_counts: np.ndarray,
) -> tuple[float, float]:
    """As in `_across_states`, with float64 `kept`. Returns the total, and the leak's share of it.

    A row of `kept` holds a frame's forward scores, then the scaled likelihoods that led to them.
    """
    frames, size, finals = len(scores), len(labels), blocks[-1, FIRST_STRAY]
    bands = live_blocks(blocks, frames)
    if bands[frames, 0] >= bands[frames, 1]:
        return -np.inf, 0.0
    moving = weights.copy()
    moving[strays[finals:, ARC]] = -np.inf
    heaviest, factors = weight_factors(moving, kept)
    # Only the columns that the graph reads need their exponentials.
    places = np.full(scores.shape[1], -1, np.int32)
    places[labels], places[strays[:finals, LABEL]] = 0, 0
    used = np.flatnonzero(places == 0).astype(np.int32)
    places[used], count = np.arange(len(used)), len(used)
    used = np.concatenate((used, np.full(-count % LANES, used[0], np.int32)))
    table = strays.astype(np.uint32)
    table[:finals, LABEL] = places[strays[:finals, LABEL]]
    steps, stray_factors = on_diagonals(diagonals, factors, 0.0), factors[strays[:, ARC]]
    graph = places[labels], used, table, blocks, bands, steps, stray_factors
    logs = _forward(graph, scores, kept) + frames * heaviest

    last, total = kept[frames * (size + len(used)) :], -np.inf
    stray_counts = np.full(len(strays), -np.inf)
    for i in range(finals, len(strays)):
        if bands[frames, 0] <= strays[i, SOURCE] // LANES < bands[frames, 1]:
            stray_counts[i] = np.log(last[strays[i, SOURCE]]) + weights[strays[i, ARC]]
            total = np.logaddexp(total, stray_counts[i])
    if not np.isfinite(total + logs):
        return -np.inf, 1.0
    stray_counts = np.exp(stray_counts - total)
    gamma, counts = np.zeros(2 * size), np.zeros((DIAGONALS, size))
    for i in range(finals, len(strays)):
        gamma[size * (frames & 1) + strays[i, SOURCE]] += stray_counts[i]
    leaked = _backward(graph, kept, gamma, occupancy[:frames], counts, stray_counts)
    arc_counts[strays[:, ARC]] = stray_counts
    for k in range(DIAGONALS):
        for state, arc in enumerate(diagonals[k]):
            if arc >= 0:
                arc_counts[arc] = counts[k, state]
    return total + logs, leaked


@fused_kernel
def _forward(graph: tuple, scores: np.ndarray, kept: np.ndarray) -> float:
    """Returns the log of what the last forward scores were divided by."""
    labels, used, strays, blocks, bands, steps, stray_factors = graph
    (frames, columns), size = scores.shape, len(labels)
    (top, leak, _), zero = bounds(kept), spread(0.0, kept)
    wide, stride = np.empty(2 * len(used), scores.dtype), size + len(used)
    kept[:size], total, logs = 0.0, top, -np.log(top)
    kept[LANES] = top
    for t in range(frames):
        old, new, emitted = t * stride, (t + 1) * stride, (t + 1) * stride + size
        highest = spread(-np.inf, scores)
        for k in range(0, len(used), LANES):
            mantissas, exponents = wide_exp(gather(scores, t * columns, used, k))
            store(wide, 2 * k, mantissas)
            store(wide, 2 * k + LANES, exponents)
            highest = maximum(exponents, highest)
        peak, scale = lane_max(highest), top / total
        for k in range(0, len(used), LANES):
            chances = scaled_chances(load(wide, 2 * k), load(wide, 2 * k + LANES) - peak, kept)
            store(kept, emitted + k, chances * scale)
        logs += peak * LOG2 - np.log(scale)

        low, high, mass, total = bands[t + 1, 0], bands[t + 1, 1], zero, 0.0
        for s in range(0, low * LANES, LANES):
            store(kept, new + s, zero)
        for s in range(low * LANES, high * LANES, LANES):
            arriving = load(kept, old + s) * load(steps, s)
            arriving += load(kept, old + s - 1) * load(steps, size + s)
            arriving += load(kept, old + s - 2) * load(steps, 2 * size + s)
            arriving = arriving * gather(kept, emitted, labels, s) + leak
            store(kept, new + s, arriving)
            mass += arriving
        for s in range(high * LANES, size, LANES):
            store(kept, new + s, zero)
        for i in range(np.uint64(blocks[low, FIRST_STRAY]), np.uint64(blocks[high, FIRST_STRAY])):
            moved = kept[np.uint64(old + strays[i, SOURCE])] * stray_factors[i]
            moved *= kept[np.uint64(emitted + strays[i, LABEL])]
            kept[np.uint64(new + strays[i, DESTINATION])] += moved
            total += moved
        total += lane_sum(mass)
    return logs


@fused_kernel
def _backward(
    graph: tuple,
    kept: np.ndarray,
    gamma: np.ndarray,
    occupancy: np.ndarray,
    counts: np.ndarray,
    stray_counts: np.ndarray,
) -> float:
    """Visits only the blocks that hold some probability. Returns the leak's share."""
    labels, used, strays, blocks, bands, steps, stray_factors = graph
    size, frames, stride = len(labels), len(occupancy), len(labels) + len(used)
    negligible, zero = negligible_share(occupancy), spread(0.0, kept)
    shares, lanes, columns = np.empty(LANES), np.empty(LANES, occupancy.dtype), used[labels]
    low, high, leaked = bands[frames, 0], bands[frames, 1], zero
    for t in range(frames - 1, -1, -1):
        before, after, frame = size * (t & 1), size * (1 - (t & 1)), np.uint64(t)
        old, new, emitted = t * stride, (t + 1) * stride, (t + 1) * stride + size
        first, end, low, high = low, high, size, 0
        for block in range(first, end):
            s = block * LANES
            share = zero_below(load(gamma, after + s), negligible)
            store(gamma, after + s, zero)
            if not any_above(share, 0.0):
                continue
            share /= load(kept, new + s)
            store(shares, 0, share)
            leaked += share
            low, high = min(low, max(block - 1, 1)), max(high, block + 1)
            chances, mass = gather(kept, emitted, labels, s), zero
            for k in range(DIAGONALS):
                moved = load(kept, old + s - k) * load(steps, k * size + s) * chances * share
                add_to(gamma, before + s - k, moved)
                add_to(counts, k * size + s, moved)
                mass += moved
            store(lanes, 0, convert(mass, lanes))
            for lane in range(LANES):
                occupancy[frame, np.uint64(columns[np.uint64(s + lane)])] += lanes[lane]
            begin, stop = blocks[block, FIRST_STRAY], blocks[block + 1, FIRST_STRAY]
            for i in range(np.uint64(begin), np.uint64(stop)):
                tail, label = numba.int64(strays[i, SOURCE]), strays[i, LABEL]
                part = kept[np.uint64(old + tail)] * stray_factors[i]
                part *= kept[np.uint64(emitted + label)]
                part *= shares[np.uint64(strays[i, DESTINATION] - s)]
                if part > negligible:
                    gamma[np.uint64(before + tail)] += part
                    occupancy[frame, np.uint64(used[label])] += part
                    stray_counts[i] += part
                    low, high = min(low, tail // LANES), max(high, tail // LANES + 1)
    return lane_sum(leaked) * bounds(kept)[1]
