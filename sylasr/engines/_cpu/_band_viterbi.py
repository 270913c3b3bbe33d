"""Exact Viterbi through a `Band`, with vector lanes across its states.

Token passing pays for each state that lives. This pays far less for each, but for all of them.
"""

import numpy as np

from sylasr._base.kernels import kernel
from sylasr._base.simd import LANES, convert, gather, lanes_above, load, maximum, spread, store
from ._band import ARC, DESTINATION, FIRST_STRAY, LABEL, SOURCE, Band, live_blocks, on_diagonals

_MOST_BYTES = 2**28


def fits(layout: Band, frames: int) -> bool:
    """Whether the choices take little room: two bits for a state and a byte for a stray."""
    return frames * (len(layout.labels) // 4 + len(layout.strays)) <= _MOST_BYTES


@kernel
def best_arcs(
    labels: np.ndarray,
    diagonals: np.ndarray,
    strays: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray,
    scores: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The best score for (frames, columns) scores, and its (frames + 1,) arcs if it is finite."""
    (frames, columns), size, finals = scores.shape, len(labels), blocks[-1, FIRST_STRAY]
    bands, steps = live_blocks(blocks, frames), on_diagonals(diagonals, weights, -np.inf)
    stray_weights, table = weights[strays[:, ARC]], strays.astype(np.uint32)
    # For each state, whether it came from one back, and whether from two back.
    came = np.empty((frames, size // LANES, 2), np.uint16)
    won = np.empty((frames, finals), np.bool_)
    best = np.full(2 * size, -np.inf)
    best[LANES], nothing = 0.0, spread(-np.inf, best)
    for t in range(frames):
        old, new = size * (t & 1), size * (1 - (t & 1))
        low, high, frame = bands[t + 1, 0], bands[t + 1, 1], np.uint64(t)
        for block in range(low, high):
            s = block * LANES
            top = load(best, old + s) + load(steps, s)
            one = load(best, old + s - 1) + load(steps, size + s)
            two = load(best, old + s - 2) + load(steps, 2 * size + s)
            came[frame, np.uint64(block), 0], top = lanes_above(one, top), maximum(one, top)
            came[frame, np.uint64(block), 1], top = lanes_above(two, top), maximum(two, top)
            store(best, new + s, top + convert(gather(scores, t * columns, labels, s), best))
        for i in range(np.uint64(blocks[low, FIRST_STRAY]), np.uint64(blocks[high, FIRST_STRAY])):
            head = np.uint64(new + table[i, DESTINATION])
            arrival = best[np.uint64(old + table[i, SOURCE])] + stray_weights[i]
            arrival += scores[frame, table[i, LABEL]]
            won[frame, i], best[head] = arrival > best[head], max(arrival, best[head])
        # The frame after next writes over most of the old scores. The rest must not count.
        first, end = (bands[t + 2, 0], bands[t + 2, 1]) if t + 2 <= frames else (0, 0)
        for block in range(bands[t, 0], min(first, bands[t, 1])):
            store(best, old + block * LANES, nothing)
        for block in range(max(end, bands[t, 0]), bands[t, 1]):
            store(best, old + block * LANES, nothing)

    total, state, arcs = -np.inf, 0, np.zeros(frames + 1, np.int32)
    for i in range(finals, len(strays)):
        ending = best[size * (frames & 1) + strays[i, SOURCE]] + stray_weights[i]
        if ending > total:
            total, state, arcs[frames] = ending, strays[i, SOURCE], strays[i, ARC]
    for t in range(frames - 1 if total > -np.inf else -1, -1, -1):
        block, lane = divmod(state, LANES)
        back = 2 if came[t, block, 1] >> lane & 1 else came[t, block, 0] >> lane & 1
        arcs[t], source = diagonals[back, state], state - back
        for i in range(blocks[block, FIRST_STRAY], blocks[block + 1, FIRST_STRAY]):
            if strays[i, DESTINATION] == state and won[t, i]:
                arcs[t], source = strays[i, ARC], strays[i, SOURCE]
        state = source
    return total, arcs
