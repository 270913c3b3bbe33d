"""Forward-backward for one utterance and any graph, with vector lanes across its states.

Forward scores are wide numbers, so a path may fall any distance behind and still count. The
backward pass carries probabilities, and visits only the blocks of states that hold some.
"""

import numba
import numpy as np

from sylasr._base.kernels import kernel
from sylasr._base.simd import (
    LANES,
    LOG2,
    add_to,
    any_above,
    gather,
    lane_max,
    lane_sum,
    load,
    maximum,
    normalise,
    power_of_two,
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
    FRAMES_NEEDED,
    HIGHEST_NEXT,
    LABEL,
    LOWEST_NEXT,
    SOURCE,
)

_SMALLEST_SHARE = 64  # halvings, past which a term is lost in rounding


@kernel
def forward_backward(
    labels: np.ndarray,
    diagonals: np.ndarray,
    strays: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
    beam: float,
    kept: np.ndarray,
    occupancy: np.ndarray,
    arc_counts: np.ndarray,
) -> float:
    """The total for (frames, columns) scores through a `Band`.

    `kept` is room for 2 * (frames + 1) * states forward scores, of which only the live band is
    touched. Unless it is empty, the zeroed `occupancy` and `arc_counts` receive the gradients.
    """
    size, finals = len(labels), blocks[len(blocks) - 1, FIRST_STRAY]
    # Wide numbers are kept as a plane of mantissas, then a plane of exponents.
    diagonal_weights = np.empty((DIAGONALS, 2, size), scores.dtype)
    for k in range(DIAGONALS):
        for state in range(size):
            arc = diagonals[k, state]
            m, e = wide_exp(weights[arc] if arc >= 0 else -np.inf)
            diagonal_weights[k, 0, state], diagonal_weights[k, 1, state] = m, e
    # Padded, so that a vector may start at any stray.
    stray_weights = np.ones((2, finals + LANES), scores.dtype)
    stray_labels = np.zeros(finals + LANES, np.int32)
    stray_sources = np.zeros(finals + LANES, np.int32)
    for k in range(finals):
        stray_weights[0, k], stray_weights[1, k] = wide_exp(weights[strays[k, ARC]])
        stray_labels[k], stray_sources[k] = strays[k, LABEL], strays[k, SOURCE]
    graph = labels, strays, blocks, diagonal_weights, stray_weights, stray_labels, stray_sources
    bands = np.empty((len(scores) + 1, 3), np.int64)
    last = _forward(graph, scores, beam, kept, bands)

    endings, total = np.empty(len(strays)), -np.inf
    for k in range(finals, len(strays)):
        m, e = last[0, strays[k, SOURCE]], last[1, strays[k, SOURCE]]
        endings[k] = np.log(np.float64(m)) + e * LOG2 + weights[strays[k, ARC]]
        total = np.logaddexp(total, endings[k])
    if total == -np.inf or not len(kept):
        return total

    gamma = np.zeros((2, size), scores.dtype)
    counts, stray_counts = np.zeros((DIAGONALS, size)), np.zeros(len(strays))
    for k in range(finals, len(strays)):
        stray_counts[k] = np.exp(endings[k] - total)
        gamma[len(scores) & 1, strays[k, SOURCE]] += stray_counts[k]
    _backward(graph, scores, kept, bands, gamma, occupancy, counts, stray_counts)
    for k in range(len(strays)):
        arc_counts[strays[k, ARC]] = stray_counts[k]
    for k in range(DIAGONALS):
        for state in range(size):
            if diagonals[k, state] >= 0:
                arc_counts[diagonals[k, state]] = counts[k, state]
    return total


@kernel
def _forward(
    graph: tuple, scores: np.ndarray, beam: float, kept: np.ndarray, bands: np.ndarray
) -> np.ndarray:
    """The (2, states) last forward scores. `bands[t]` receives the first block live after t
    frames, the end of those blocks, and where block 0 would lie in `kept`."""
    labels, strays, blocks, diagonal_weights, stray_weights, stray_labels, stray_sources = graph
    (frames, columns), size = scores.shape, len(labels)
    arriving = np.empty_like(stray_weights)
    halves = (0.5 ** np.arange(_SMALLEST_SHARE + 1)).astype(scores.dtype)
    halves[_SMALLEST_SHARE] = 0.0
    alpha = np.empty((2, 2, size), scores.dtype)
    alpha[:, 0], alpha[:, 1] = 1.0, -np.inf
    nothing = spread(-np.inf, scores)

    alpha[0, 1, LANES] = 0.0
    low, high, stored = 1, 2, 0
    for t in range(frames + 1):
        other = np.uint64(1 - (t & 1))
        old, new = 2 * size * (t & 1), 2 * size * (1 - (t & 1))
        bands[t, 0], bands[t, 1], bands[t, 2] = low, high, stored - 2 * LANES * low
        if len(kept):
            for s in range(low * LANES, high * LANES, LANES):
                store(kept, stored, load(alpha, old + s))
                store(kept, stored + LANES, load(alpha, old + size + s))
                stored += 2 * LANES
        if t == frames:
            break
        first, end = numba.int64(blocks[low, LOWEST_NEXT]), numba.int64(blocks[high, HIGHEST_NEXT])
        for s in range(first * LANES, end * LANES, LANES):
            e0 = load(alpha, old + size + s) + load(diagonal_weights, size + s)
            e1 = load(alpha, old + size + s - 1) + load(diagonal_weights, 3 * size + s)
            e2 = load(alpha, old + size + s - 2) + load(diagonal_weights, 5 * size + s)
            top = maximum(maximum(e0, e1), e2)
            mass = load(alpha, old + s) * load(diagonal_weights, s) * power_of_two(e0 - top)
            mass += (
                load(alpha, old + s - 1)
                * load(diagonal_weights, 2 * size + s)
                * power_of_two(e1 - top)
            )
            mass += (
                load(alpha, old + s - 2)
                * load(diagonal_weights, 4 * size + s)
                * power_of_two(e2 - top)
            )
            lanes_m, lanes_e = wide_exp(gather(scores, t * columns, labels, s))
            lanes_m, lanes_e = normalise(mass * lanes_m, top + lanes_e)
            store(alpha, new + s, lanes_m)
            store(alpha, new + size + s, lanes_e)
        begin, stop = blocks[first, FIRST_STRAY], blocks[end, FIRST_STRAY]
        for k in range(begin, stop, LANES):
            lanes_m, lanes_e = wide_exp(gather(scores, t * columns, stray_labels, k))
            lanes_m *= gather(alpha, old, stray_sources, k) * load(stray_weights, k)
            lanes_e += gather(alpha, old + size, stray_sources, k)
            lanes_m, lanes_e = normalise(
                lanes_m, lanes_e + load(stray_weights, len(stray_labels) + k)
            )
            store(arriving, k, lanes_m)
            store(arriving, len(stray_labels) + k, lanes_e)
        for i in range(np.uint64(begin), np.uint64(stop)):
            head = np.uint64(strays[i, DESTINATION])
            lead = arriving[1, i] - alpha[other, 1, head]
            if lead > 0:
                scale = halves[np.uint32(min(lead, _SMALLEST_SHARE))]
                alpha[other, 0, head] = arriving[0, i] + alpha[other, 0, head] * scale
                alpha[other, 1, head] = arriving[1, i]
            elif lead > -_SMALLEST_SHARE:
                alpha[other, 0, head] += arriving[0, i] * halves[np.uint32(-lead)]

        for s in range(low * LANES, high * LANES, LANES):
            store(alpha, old + size + s, nothing)
        left, floor = frames - 1 - t, -np.inf
        if beam < np.inf:
            top = nothing
            for block in range(first, end):
                if blocks[block, FRAMES_NEEDED] <= left:
                    top = maximum(load(alpha, new + size + block * LANES), top)
            floor = lane_max(top) - beam / LOG2
        low, high = end, first
        for block in range(first, end):
            at = new + size + block * LANES
            if blocks[block, FRAMES_NEEDED] <= left and any_above(load(alpha, at), floor):
                low, high = min(low, block), block + 1
            else:
                store(alpha, at, nothing)
        if low >= high:
            break

    return alpha[frames & 1]


@kernel
def _backward(
    graph: tuple,
    scores: np.ndarray,
    kept: np.ndarray,
    bands: np.ndarray,
    gamma: np.ndarray,
    occupancy: np.ndarray,
    counts: np.ndarray,
    stray_counts: np.ndarray,
) -> None:
    """Hands each state's probability, `gamma`, back along its arcs in the shares that they gave."""
    labels, strays, blocks, diagonal_weights, stray_weights, stray_labels, _ = graph
    (frames, columns), size = scores.shape, len(labels)
    negligible = 1e-11 if scores.itemsize == 4 else 1e-30
    factors, shares = np.empty(LANES, scores.dtype), np.empty(LANES, scores.dtype)
    alpha = np.empty((2, size), scores.dtype)
    alpha[0], alpha[1] = 1.0, -np.inf
    nothing, zero = spread(-np.inf, scores), spread(0.0, scores)
    for t in range(frames - 1, -1, -1):
        before, after = size * (t & 1), size * (1 - (t & 1))
        low, high, first, end = bands[t, 0], bands[t, 1], bands[t + 1, 0], bands[t + 1, 1]
        for s in range(low * LANES, high * LANES, LANES):
            store(alpha, s, load(kept, bands[t, 2] + 2 * s))
            store(alpha, size + s, load(kept, bands[t, 2] + 2 * s + LANES))
        mass = zero
        for s in range(first * LANES, end * LANES, LANES):
            mass += load(gamma, after + s)
        scale = 1.0 / max(lane_sum(mass), negligible)  # keeps rounding from building up
        for block in range(first, end):
            s, place = block * LANES, bands[t + 1, 2] + 2 * LANES * block
            factor = zero_below(load(gamma, after + s) * scale, negligible)
            store(gamma, after + s, zero)
            if not any_above(factor, 0.0):
                continue
            factor /= load(kept, place)
            lanes_m, lanes_e = wide_exp(gather(scores, t * columns, labels, s))
            lanes_m, mass = lanes_m * factor, zero
            for k in range(DIAGONALS):
                top = load(alpha, size + s - k) + load(diagonal_weights, (2 * k + 1) * size + s)
                moved = load(alpha, s - k) * load(diagonal_weights, 2 * k * size + s) * lanes_m
                moved *= power_of_two(top + lanes_e - load(kept, place + LANES))
                add_to(gamma, before + s - k, moved)
                add_to(counts, k * size + s, moved)
                mass += moved
            store(shares, 0, mass)
            for lane in range(LANES):
                occupancy[np.uint64(t), np.uint64(labels[np.uint64(s + lane)])] += shares[lane]
            store(factors, 0, factor)
            for i in range(
                np.uint64(blocks[block, FIRST_STRAY]), np.uint64(blocks[block + 1, FIRST_STRAY])
            ):
                tail, lane = np.uint64(strays[i, SOURCE]), strays[i, DESTINATION] - s
                if factors[lane] > 0:
                    one_m, one_e = wide_exp(scores[t, stray_labels[i]])
                    ours = alpha[1, tail] + stray_weights[1, i] + one_e
                    share = alpha[0, tail] * stray_weights[0, i] * one_m * factors[lane]
                    share *= power_of_two(ours - kept[place + LANES + lane])
                    gamma[t & 1, tail] += share
                    occupancy[t, stray_labels[i]] += share
                    stray_counts[i] += share
        for s in range(low * LANES, high * LANES, LANES):
            store(alpha, size + s, nothing)
