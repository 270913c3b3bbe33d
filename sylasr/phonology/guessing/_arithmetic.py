"""The kernels of the network. All arrays are C-ordered, and all floats single.

Every sum has a fixed order, and nothing calls BLAS, whose last bits may depend on the number of
threads. Training would make other guesses of such differences.
"""

from typing import Any

import numpy as np

from sylasr._base.kernels import inline, kernel
from sylasr._base.simd import LANES, lane_sum, load, maximum, power_of_two, spread, store, wide_exp

ROWS = 4  # a product's rows must be a multiple of this
COLUMNS = 2 * LANES  # and its columns of this
GATES = 3  # what a cell keeps, what it takes in place of the rest, and what it shows
_DECAY = 0.05  # of the weights, for each unit of the learning rate
_LEAST_GRADIENT = 1e-5  # smaller ones would cost time and teach nothing


@kernel
def add_product(
    left: np.ndarray, row_step: int, step: int, right: np.ndarray, out: np.ndarray
) -> None:
    """`out += left @ right`, where `left` is flat and has these strides."""
    width = out.shape[1]
    for column in range(0, width, COLUMNS):
        for row in range(0, len(out), ROWS):
            a = row * width + column
            b = a + width
            c = b + width
            d = c + width
            a0, a1 = load(out, a), load(out, a + LANES)
            b0, b1 = load(out, b), load(out, b + LANES)
            c0, c1 = load(out, c), load(out, c + LANES)
            d0, d1 = load(out, d), load(out, d + LANES)
            for k in range(len(right)):
                low = load(right, k * width + column)
                high = load(right, k * width + column + LANES)
                place = row * row_step + k * step
                # Unsigned indexes spare the check for negative ones.
                factor = left[np.uint64(place)]
                a0, a1 = a0 + low * factor, a1 + high * factor
                factor = left[np.uint64(place + row_step)]
                b0, b1 = b0 + low * factor, b1 + high * factor
                factor = left[np.uint64(place + 2 * row_step)]
                c0, c1 = c0 + low * factor, c1 + high * factor
                factor = left[np.uint64(place + 3 * row_step)]
                d0, d1 = d0 + low * factor, d1 + high * factor
            for place, low, high in ((a, a0, a1), (b, b0, b1), (c, c0, c1), (d, d0, d1)):
                store(out, place, low)
                store(out, place + LANES, high)


@kernel
def add_rows(source: np.ndarray, taken: np.ndarray, out: np.ndarray, places: np.ndarray) -> None:
    """`out[places[n]] += source[taken[n]]`, for each n."""
    width = out.shape[1]
    for n in range(len(taken)):
        for column in range(0, width, LANES):
            place = places[n] * width + column
            store(out, place, load(out, place) + load(source, taken[n] * width + column))


@inline
def _logistic(x: Any) -> Any:
    mantissa, exponent = wide_exp(0.0 - maximum(x, -11.0))
    return 1.0 / (1.0 + mantissa * power_of_two(exponent))


@kernel
def lstm_step(step: int, gates: np.ndarray, cells: np.ndarray, outputs: np.ndarray) -> None:
    """Turn a step's sums into its gates, and fill in the next cells and outputs.

    Args:
        gates: (steps, words, GATES * width).
        cells, outputs: (steps + 1, words, width).
    """
    _, words, width = cells.shape
    for row in range(step * words, (step + 1) * words):
        for column in range(0, width, LANES):
            gate = row * GATES * width + column
            cell = row * width + column
            keep = _logistic(load(gates, gate))
            new = 2.0 * _logistic(load(gates, gate + width)) - 1.0
            show = _logistic(load(gates, gate + 2 * width))
            store(gates, gate, keep)
            store(gates, gate + width, new)
            store(gates, gate + 2 * width, show)
            value = new + keep * (load(cells, cell) - new)
            store(cells, cell + words * width, value)
            store(outputs, cell + words * width, show * value)


@kernel
def lstm_step_back(
    step: int, gates: np.ndarray, cells: np.ndarray, by_output: np.ndarray, by_cell: np.ndarray
) -> None:
    """Turn a step's gates into the gradient of their sums, and take `by_cell` one step back."""
    _, words, width = cells.shape
    for row in range(step * words, (step + 1) * words):
        for column in range(0, width, LANES):
            gate = row * GATES * width + column
            cell = row * width + column
            carried = cell - step * words * width
            keep = load(gates, gate)
            new = load(gates, gate + width)
            show = load(gates, gate + 2 * width)
            shown = load(by_output, cell) * show
            change = load(by_cell, carried) + shown
            renewed = change * (1.0 - keep)
            store(by_cell, carried, change * keep)
            store(gates, gate, renewed * keep * (load(cells, cell) - new))
            store(gates, gate + width, renewed * 0.5 * (1.0 - new * new))
            store(gates, gate + 2 * width, shown * (1.0 - show) * load(cells, cell + words * width))


@kernel
def choose(
    states: np.ndarray,
    vectors: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    chosen: np.ndarray,
    by_state: np.ndarray,
    by_vector: np.ndarray,
) -> np.ndarray:
    """The chance of each state's chosen vector, by a softmax over those from its first to its end.

    The gradients of the negative log chances are added to `by_state` and `by_vector`, unless
    those are empty.
    """
    width = states.shape[1]
    chances = np.empty(len(states))
    scores = np.empty(len(vectors))
    for n in range(len(states)):
        best = -np.inf
        for rival in range(firsts[n], ends[n]):
            products = spread(0.0, states)
            for column in range(0, width, LANES):
                products += load(states, n * width + column) * load(vectors, rival * width + column)
            scores[rival] = lane_sum(products)
            best = max(best, scores[rival])
        total = 0.0
        for rival in range(firsts[n], ends[n]):
            mantissa, exponent = wide_exp(max(scores[rival] - best, -30.0))
            scores[rival] = mantissa * power_of_two(exponent)
            total += scores[rival]
        chances[n] = scores[chosen[n]] / total
        for rival in range(firsts[n], ends[n] if len(by_state) else 0):
            error = scores[rival] / total - (rival == chosen[n])
            for column in range(0, width if abs(error) > _LEAST_GRADIENT else 0, LANES):
                state = n * width + column
                vector = rival * width + column
                store(by_state, state, load(by_state, state) + load(vectors, vector) * error)
                store(by_vector, vector, load(by_vector, vector) + load(states, state) * error)
    return chances


@kernel
def adam_step(
    weights: np.ndarray, gradient: np.ndarray, mean: np.ndarray, power: np.ndarray, rate: float
) -> None:
    """Move the weights as Kingma and Ba (2015) do, and clear the gradient. All are flat."""
    step = np.float32(rate)
    shrunk = np.float32(1 - rate * _DECAY)
    for n in range(len(weights)):
        slope = gradient[n] + np.float32(1e-12)  # so that the averages never become denormal
        mean[n] += np.float32(0.1) * (slope - mean[n])
        power[n] += np.float32(0.01) * (slope * slope - power[n])
        weights[n] = weights[n] * shrunk - step * mean[n] / (np.sqrt(power[n]) + np.float32(1e-4))
        gradient[n] = 0
