"""exp and log for the kernels. In float32 they are polynomials, which the compiler vectorises."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

f32 = np.float32
FUSED = {"contract"}  # the only fast-math licence that leaves -inf meaningful


def exp_below_zero(x: Any) -> Any:
    """exp(x) for x <= 0. NaN, from -inf minus -inf, gives 0."""
    raise NotImplementedError("for compiled code only")


def log_one_plus(x: Any) -> Any:
    """log(1 + x) for 0 <= x <= 1."""
    raise NotImplementedError("for compiled code only")


@intrinsic
def _float_from_bits(context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), emit


@intrinsic
def _bits_of_float(context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int32))

    return types.int32(types.float32), emit


def _exp_float32(x: Any) -> Any:
    clamped = x if x > f32(-80.0) else f32(-80.0)
    twos = np.int32(clamped * f32(1.442695041) - f32(0.5))
    # ln 2 in two parts, the first exact in a few bits, keeps the remainder accurate.
    r = clamped - f32(twos) * f32(0.693359375) + f32(twos) * f32(2.12194440e-4)
    series = f32(1 / 120) + r * (f32(1 / 720) + r * f32(1 / 5040))
    series = f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * series))
    value = (f32(1) + r * (f32(1) + r * series)) * _float_from_bits(np.int32((twos + 127) << 23))
    return value if x > f32(-80.0) else f32(0)


def _exp_float64(x: Any) -> Any:
    return math.exp(x) if x > -700.0 else 0.0


def _log_float32(x: Any) -> Any:
    z = x / (f32(2) + x)  # log(1 + x) = 2 atanh z
    q = z * z
    series = f32(2 / 9) + q * (f32(2 / 11) + q * f32(2 / 13))
    return z * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * (f32(2 / 7) + q * series))))


def _log_float64(x: Any) -> Any:
    return math.log1p(x)


_OPTIONS = {"fastmath": FUSED, "error_model": "numpy", "forceinline": True}


@overload(exp_below_zero, jit_options=_OPTIONS, strict=False)
def _choose_exp(x: Any) -> Callable[[Any], Any]:
    return _exp_float32 if x == types.float32 else _exp_float64


@overload(log_one_plus, jit_options=_OPTIONS, strict=False)
def _choose_log(x: Any) -> Callable[[Any], Any]:
    return _log_float32 if x == types.float32 else _log_float64


@numba.njit(**_OPTIONS)
def log_above_one(x: Any) -> Any:
    """log(x) for float32 x >= 1."""
    bits = _bits_of_float(x)
    mantissa = _float_from_bits(np.int32(bits & 0x7FFFFF | 0x3F800000))
    return f32(np.int32((bits >> 23) - 127)) * f32(0.693147181) + log_one_plus(mantissa - f32(1))
