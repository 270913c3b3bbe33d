"""Gaussian mixtures on a CPU: scores without gradients, and sufficient statistics.

Unlike the torch form, these skip unused components and keep the sum over components in the cache.
`coefficients` and `sizes` are those of `GaussianMixtures`, as float32 and int64 arrays.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sylasr._base.kernels import kernel, summing_kernel
from sylasr._base.simd import (
    LANES,
    LOG2,
    load,
    log_mantissa,
    maximum,
    normalise,
    power_of_two,
    spread,
    store,
    wide_exp,
)

LEAST_OCCUPANCY = 1e-5
_FUSED = ["contract"]
_FRAMES = 64
_TILE_ROWS = 6
_GROUP = 96  # components scored before they are summed


@intrinsic
def _tile(context: Any, matrix: Any, rows: Any, first: Any, moments: Any, out: Any) -> Any:
    """`out[first + i] = matrix[rows[first + i]] @ moments` for i below _TILE_ROWS.

    Written in LLVM's vector types, since the compiler will not keep a tile in registers itself.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix, rows, moments, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i])
            for i in (0, 1, 3, 4)
        )
        # Two registers wide, so that the tile fits in the processor's registers.
        width = 32 if "+avx512f" in context.codegen().magic_tuple()[2] else 16
        vector, first = ir.VectorType(ir.FloatType(), width), arguments[2]
        depth = builder.extract_value(moments.shape, 0)

        def plus(value: Any, constant: int) -> Any:
            return builder.add(value, value.type(constant))

        def lanes(array: Any, row: Any, column: int) -> Any:
            place = plus(builder.mul(row, row.type(_FRAMES)), column)
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        chosen = [builder.load(builder.gep(rows.data, [plus(first, i)])) for i in range(_TILE_ROWS)]
        starts = [builder.gep(matrix.data, [builder.mul(row, depth)]) for row in chosen]
        sums = [cgutils.alloca_once(builder, vector) for _ in starts]
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
        for column in range(0, _FRAMES, width):
            for total in sums:
                builder.store(vector(None), total)
            with cgutils.for_range(builder, depth) as loop:
                values = builder.load(lanes(moments, loop.index, column), align=4)
                for start, total in zip(starts, sums, strict=True):
                    scalar = builder.load(builder.gep(start, [loop.index]))
                    spread = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
                    spread = builder.shuffle_vector(spread, spread, everywhere)
                    product = builder.fmul(spread, values, flags=_FUSED)
                    builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
            for i, total in enumerate(sums):
                builder.store(builder.load(total), lanes(out, plus(first, i), column), align=4)
        return context.get_dummy_value()

    return types.none(matrix, rows, types.int64, moments, out), emit


@kernel
def score(
    coefficients: np.ndarray,
    sizes: np.ndarray,
    features: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out[t, k]` becomes the log likelihood of `features[t]` under the mixture `columns[k]`."""
    frames, dimensions = features.shape
    components = coefficients.shape[1]
    moments = np.ones((2 * dimensions + 1, _FRAMES), np.float32)
    rows = np.zeros(_GROUP + components + _TILE_ROWS, np.int64)
    each = np.empty((len(rows), _FRAMES), np.float32)
    mixed, zero = np.empty((_GROUP, _FRAMES), np.float32), spread(0.0, each)
    for start in range(0, frames, _FRAMES):
        count = min(_FRAMES, frames - start)
        for t in range(count):
            for d in range(dimensions):
                value = features[start + t, d]
                moments[1 + d, t], moments[1 + dimensions + d, t] = value, value * value
        first = 0
        while first < len(columns):
            end = filled = 0
            while first + end < len(columns) and filled < _GROUP:
                column = columns[first + end]
                for component in range(sizes[column]):
                    rows[filled + component] = column * components + component
                filled += sizes[column]
                end += 1
            for row in range(0, filled, _TILE_ROWS):
                _tile(coefficients, rows, row, moments, each)
            row = 0
            for k in range(end):
                size = sizes[columns[first + k]]
                for t in range(0, _FRAMES, LANES):
                    places = range(row * _FRAMES + t, (row + size) * _FRAMES, _FRAMES)
                    best, mass = load(each, row * _FRAMES + t), zero
                    if size > 1:
                        for place in places:
                            best = maximum(load(each, place), best)
                        for place in places:
                            mantissas, exponents = wide_exp(load(each, place) - best)
                            mass += mantissas * power_of_two(exponents)
                        mantissas, exponents = normalise(mass, zero)
                        best += log_mantissa(mantissas) + exponents * LOG2
                    store(mixed, k * _FRAMES + t, best)
                row += size
            for t in range(count):
                for k in range(end):
                    out[np.uint64(start + t), np.uint64(first + k)] = mixed[k, t]
            first += end


@summing_kernel
def interpolate(rows: np.ndarray, out: np.ndarray) -> None:
    """Row i becomes row 2 * i of `out`, and the rows between become means."""
    for t in range(len(out)):
        before, after, target = rows[t // 2], rows[(t + 1) // 2], out[t]
        for k in range(len(target)):
            target[k] = (before[k] + after[k]) * np.float32(0.5)


@summing_kernel
def _set_moments(frame: np.ndarray, moments: np.ndarray) -> None:
    for d in range(len(frame)):
        moments[np.uint64(1 + d)] = frame[d]
        moments[np.uint64(1 + len(frame) + d)] = frame[d] ** 2


@summing_kernel
def _share(
    mixture: np.ndarray, size: int, moments: np.ndarray, weight: float, shares: np.ndarray
) -> None:
    """Share out a frame's `weight` among the first `size` components, by their posteriors."""
    best, mass = np.float32(-np.inf), np.float32(0)
    for component in range(size):
        total = np.float32(0)
        if size > 1:
            for d in range(len(moments)):
                total += mixture[component, d] * moments[d]
        shares[component], best = total, max(best, total)
    for component in range(size):
        shares[component] = np.exp(shares[component] - best) if shares[component] > best - 12 else 0
        mass += shares[component]
    for component in range(size):
        shares[component] *= weight / mass


@summing_kernel
def accumulate(
    coefficients: np.ndarray,
    sizes: np.ndarray,
    features: np.ndarray,
    occupancy: tuple[np.ndarray, np.ndarray, np.ndarray],
    part: tuple[int, int],
    sums: np.ndarray,
) -> None:
    """Add the moments of frames to their columns' `sums`, weighted, and shared among components.

    `occupancy` is frames, columns and weights. Only columns that leave `part[0]` when divided by
    `part[1]` are done.
    """
    frames, columns, weights = occupancy
    moments, last = np.ones(coefficients.shape[2], np.float32), -1
    shares = np.empty(coefficients.shape[1], np.float32)
    for entry, column in enumerate(columns):
        if column % part[1] != part[0]:
            continue
        if frames[entry] != last:
            last = frames[entry]
            _set_moments(features[last], moments)
        _share(coefficients[column], sizes[column], moments, weights[entry], shares)
        totals = sums[column]
        for component in range(sizes[column]):
            if shares[component] >= LEAST_OCCUPANCY:
                for d in range(len(moments)):
                    totals[component, d] += np.float64(shares[component]) * moments[d]


@summing_kernel
def expect(
    coefficients: np.ndarray,
    sizes: np.ndarray,
    features: np.ndarray,
    occupancy: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> np.ndarray:
    """(frames, 2 * dimensions + 1): each frame's coefficients, weighted by its posteriors."""
    frames, columns, weights = occupancy
    moments = np.ones(coefficients.shape[2], np.float32)
    shares = np.empty(coefficients.shape[1], np.float32)
    expected = np.zeros((len(features), len(moments)), np.float32)
    for entry, column in enumerate(columns):
        mixture, totals = coefficients[column], expected[frames[entry]]
        _set_moments(features[frames[entry]], moments)
        _share(mixture, sizes[column], moments, weights[entry], shares)
        for component in range(sizes[column]):
            if shares[component] >= LEAST_OCCUPANCY:
                for d in range(len(moments)):
                    totals[d] += shares[component] * mixture[component, d]
    return expected


@kernel
def sparse(
    occupancy: np.ndarray, columns: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frames, columns and weights, from (frames, at least len(columns)) occupancy."""
    count = 0
    for t in range(len(occupancy)):
        for k in range(len(columns)):
            count += occupancy[t, k] >= least
    frames, chosen = np.empty(count, np.int32), np.empty(count, np.int32)
    weights, count = np.empty(count, np.float32), 0
    for t in range(len(occupancy)):
        for k in range(len(columns)):
            if occupancy[t, k] >= least:
                frames[count], chosen[count], weights[count] = t, columns[k], occupancy[t, k]
                count += 1
    return frames, chosen, weights
