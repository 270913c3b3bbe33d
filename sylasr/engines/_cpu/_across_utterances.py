"""Forward-backward for up to 16 utterances that share a graph, one in each vector lane.

The arithmetic is that of `_across_states`: wide numbers forward, and probabilities back.
"""

from typing import Any, NamedTuple

import numpy as np

from sylasr._base.kernels import inline, kernel
from sylasr._base.simd import (
    LANES,
    LOG2,
    add_to,
    any_above,
    load,
    maximum,
    normalise,
    power_of_two,
    spread,
    store,
    transpose,
    wide_exp,
    zero_below,
)
from sylasr.graphs import FINAL, Graph, group_by

PAIR = 2 * LANES  # a vector of mantissas, then one of exponents


class Runs(NamedTuple):
    """Arcs by destination, then by label. A *run* of arcs shares both.

    State s has the runs `states[s]:states[s + 1]`, and run r the arcs `starts[r]:starts[r + 1]`.
    The arcs from s, but for final ones, are `leaving[s]:leaving[s + 1]` of the last two arrays.
    """

    states: np.ndarray
    starts: np.ndarray
    labels: np.ndarray
    sources: np.ndarray
    arcs: np.ndarray
    leaving: np.ndarray
    leaving_arcs: np.ndarray
    leaving_runs: np.ndarray


def runs(graph: Graph) -> Runs:
    arcs = np.lexsort((graph.labels, graph.destinations))
    heads = graph.destinations[arcs]
    labels = graph.labels[arcs]
    starts = np.flatnonzero(np.diff(heads, prepend=-1) | np.diff(labels, prepend=-1))
    states = np.searchsorted(heads[starts], np.arange(graph.num_states))
    arrays = states, np.append(starts, len(arcs)), labels[starts], graph.sources[arcs], arcs
    leaving, order = group_by(graph.sources[arcs[labels != FINAL]], graph.num_states)
    onward = leaving, order, np.searchsorted(starts, order, "right") - 1
    return Runs(*(array.astype(np.uint32) for array in (*arrays, *onward)))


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
    """`endings[lane, k]` receives the log score of ending by the k-th final arc.

    `scores` is (batch, frames, at least 16 columns), and a lane reads `scores[rows[lane]]` for
    `lengths[lane]` frames, the longest first. `weights` are in the order of `graph.arcs`. `kept` is
    (frames + 1, states, PAIR) room for forward scores, or two such rows if no gradient is wanted.
    """
    size, arc_weights = len(graph.states) - 1, _wide_weights(weights, scores)
    finals = graph.starts[graph.states[size]]
    emitted = np.empty((scores.shape[2], PAIR), scores.dtype)
    tile, places = np.arange(LANES) * PAIR, rows * scores[0].size
    nothing, zero = spread(-np.inf, scores), spread(0.0, scores)
    kept[0, :, :LANES], kept[0, :, LANES:], kept[0, 0, LANES:] = 1.0, -np.inf, 0.0
    for t in range(lengths[0]):
        emit(scores, places, t, tile, emitted)
        row = (t + 1) % len(kept)
        old, new = t % len(kept) * size * PAIR, row * size * PAIR
        for state in range(size):
            mantissas, exponents = zero, nothing
            for run in range(graph.states[state], graph.states[state + 1]):
                first, end = graph.starts[run], graph.starts[run + 1]
                at = old + graph.sources[first] * PAIR
                mass = load(kept, at) * arc_weights[first, 0]
                top = load(kept, at + LANES) + arc_weights[first, 1]
                arc = first + np.uint32(1)
                while arc < end:
                    at = old + graph.sources[arc] * PAIR
                    mass, top = _add(
                        mass,
                        top,
                        load(kept, at) * arc_weights[arc, 0],
                        load(kept, at + LANES) + arc_weights[arc, 1],
                    )
                    arc += np.uint32(1)
                mass *= load(emitted, graph.labels[run] * PAIR)
                top += load(emitted, graph.labels[run] * PAIR + LANES)
                if run > graph.states[state]:
                    mass, top = _add(mass, top, mantissas, exponents)
                mantissas, exponents = mass, top
            mantissas, exponents = normalise(mantissas, exponents)
            store(kept, new + state * PAIR, mantissas)
            store(kept, new + state * PAIR + LANES, exponents)
        for lane in range(LANES):
            if lengths[lane] == t + 1:
                for k in range(endings.shape[1]):
                    source = graph.sources[finals + k]
                    m, e = kept[row, source, lane], kept[row, source, LANES + lane]
                    endings[lane, k] = np.log(np.float64(m)) + e * LOG2 + weights[finals + k]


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
) -> None:
    """From the probabilities of the `endings`, fill `occupancy`, which is shaped like `scores`.

    Unless it is empty, (arcs, LANES) `counts` receives the uses of all but the final arcs.
    """
    size, columns = len(graph.states) - 1, scores.shape[2]
    finals, arc_weights = graph.starts[graph.states[size]], _wide_weights(weights, scores)
    emitted, read = np.empty((columns, PAIR), scores.dtype), np.zeros((columns, PAIR), scores.dtype)
    gamma = np.zeros((2, size, LANES), scores.dtype)
    tile, places = np.arange(LANES) * PAIR, rows * scores[0].size
    zero, negligible = spread(0.0, scores), 1e-11 if scores.itemsize == 4 else 1e-30
    for t in range(lengths[0] - 1, -1, -1):
        for lane in range(LANES):
            if lengths[lane] == t + 1:
                for k in range(endings.shape[1]):
                    gamma[1 - (t & 1), graph.sources[finals + k], lane] += endings[lane, k]
        emit(scores, places, t, tile, emitted)
        before, after = (t & 1) * size * LANES, (1 - (t & 1)) * size * LANES
        old, new, mass = t * size * PAIR, (t + 1) * size * PAIR, zero
        for state in range(size):
            mass += load(gamma, after + state * LANES)
        scale = 1.0 / maximum(mass, negligible)  # keeps rounding from building up
        for state in range(size):
            factor = zero_below(load(gamma, after + state * LANES) * scale, negligible)
            store(gamma, after + state * LANES, zero)
            if not any_above(factor, 0.0):
                continue
            factor /= load(kept, new + state * PAIR)
            for run in range(graph.states[state], graph.states[state + 1]):
                label, mass = graph.labels[run] * PAIR, zero
                mantissas = factor * load(emitted, label)
                exponents = load(emitted, label + LANES) - load(kept, new + state * PAIR + LANES)
                for arc in range(graph.starts[run], graph.starts[run + 1]):
                    at = old + graph.sources[arc] * PAIR
                    moved = load(kept, at) * arc_weights[arc, 0] * mantissas
                    moved *= power_of_two(load(kept, at + LANES) + arc_weights[arc, 1] + exponents)
                    add_to(gamma, before + graph.sources[arc] * LANES, moved)
                    if len(counts):
                        add_to(counts, arc * LANES, moved)
                    mass += moved
                add_to(read, label, mass)
        for start in range(0, columns, LANES):
            first = min(start, columns - LANES)
            transpose(read, tile, first * PAIR, occupancy, places, t * columns + first)
        for column in range(columns):
            store(read, column * PAIR, zero)


@inline
def _add(mantissa: Any, exponent: Any, other_mantissa: Any, other_exponent: Any) -> tuple[Any, Any]:
    top = maximum(exponent, other_exponent)
    mantissa *= power_of_two(exponent - top)
    return mantissa + other_mantissa * power_of_two(other_exponent - top), top


@kernel
def _wide_weights(weights: np.ndarray, like: np.ndarray) -> np.ndarray:
    wide = np.empty((len(weights), 2), like.dtype)
    for arc, weight in enumerate(weights):
        wide[arc, 0], wide[arc, 1] = wide_exp(weight)
    return wide


@kernel
def emit(scores: np.ndarray, places: np.ndarray, t: int, tile: np.ndarray, out: np.ndarray) -> None:
    """`out[column]` receives frame t's likelihoods, as wide numbers."""
    columns = len(out)
    for start in range(0, columns, LANES):
        first = min(start, columns - LANES)
        transpose(scores, places, t * columns + first, out, tile, first * PAIR)
    for at in range(0, columns * PAIR, PAIR):
        mantissas, exponents = wide_exp(load(out, at))
        store(out, at, mantissas)
        store(out, at + LANES, exponents)
