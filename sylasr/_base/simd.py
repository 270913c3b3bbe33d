"""Explicit vectors of 16 floats for numba kernels, and floats whose exponent cannot underflow.

Left to itself, the compiler runs the short loops of an HMM one element at a time. These are LLVM's
portable vector types, so they compile for any processor. Indexes are flat, into C-ordered arrays,
and unchecked. Vectors take +, -, * and /, with each other or with a scalar.

A *wide* number is a pair (mantissa, exponent) of floats that stands for mantissa * 2 ** exponent.
The exponent is a whole number, or -inf for zero. It has the range of a log score, but sums need no
exp or log. The functions for them work on vectors and scalars alike.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
LOG2 = math.log(2)
_I32 = ir.IntType(32)
_FUSED = ["contract"]  # the only fast-math licence that leaves -inf meaningful


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


class _Code:
    """Emits operations on values of one numba type, vector or scalar."""

    def __init__(self, context: Any, builder: Any, kind: Any) -> None:
        self.context, self.builder, self.kind = context, builder, kind
        self.vector = isinstance(kind, _Vector)
        self.dtype = kind.dtype if self.vector else kind
        self.single = self.dtype.bitwidth == 32
        self.type, bits = context.get_value_type(kind), ir.IntType(self.dtype.bitwidth)
        self.bits = ir.VectorType(bits, LANES) if self.vector else bits
        self.fraction_bits, self.bias = (23, 127) if self.single else (52, 1023)

    def constant(self, value: Any, kind: Any = None) -> Any:
        if isinstance(value, ir.Value):
            return value
        return ir.Constant(kind or self.type, [value] * LANES if self.vector else value)

    def convert(self, value: Any, kind: Any) -> Any:
        if isinstance(kind, _Vector):
            return value
        value = self.context.cast(self.builder, value, kind, self.dtype)
        if not self.vector:
            return value
        value = self.builder.insert_element(self.type(None), value, _I32(0))
        return self.shuffle(value, value, [0] * LANES)

    def shuffle(self, one: Any, other: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(one, other, ir.VectorType(_I32, LANES)(order))

    def float(self, name: str, one: Any, other: Any) -> Any:
        return getattr(self.builder, name)(self.constant(one), self.constant(other), flags=_FUSED)

    def integer(self, name: str, one: Any, other: int) -> Any:
        bits = self.builder.bitcast(one, self.bits)
        return getattr(self.builder, name)(bits, self.constant(other, self.bits))

    def choose(self, relation: str, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
        """A comparison with NaN fails."""
        holds = self.builder.fcmp_ordered(relation, self.constant(one), self.constant(other))
        return self.builder.select(holds, self.constant(then), self.constant(otherwise))

    def clamp(self, value: Any, low: Any, high: Any) -> Any:
        value = self.choose(">", value, low, value, low)
        return self.choose("<", value, high, value, high)

    def polynomial(self, x: Any, coefficients: list[Any]) -> Any:
        total = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            total = self.float("fadd", self.float("fmul", total, x), coefficient)
        return total

    def address(self, array: Any, kind: Any, index: Any) -> Any:
        data = self.context.make_array(kind)(self.context, self.builder, array).data
        return self.builder.gep(data, [index])

    def lanes_at(self, array: Any, kind: Any, index: Any) -> Any:
        return self.builder.bitcast(self.address(array, kind, index), self.type.as_pointer())


def _emitting(signature: Any, kind: Any, emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        result = emit(_Code(context, builder, kind), *arguments)
        if isinstance(result, tuple):
            return context.make_tuple(builder, called.return_type, result)
        return context.get_dummy_value() if result is None else result

    return signature, generate


def _binary(emit: Callable[[_Code, Any, Any], Any]) -> Any:
    """The result is a vector if either side is, and otherwise of the first side's type."""

    @intrinsic
    def operation(context: Any, one: Any, other: Any) -> Any:
        kind = other if isinstance(other, _Vector) else one
        if isinstance(one, _Vector) and one != kind:
            return None
        return _emitting(
            kind(one, other),
            kind,
            lambda code, a, b: emit(code, code.convert(a, one), code.convert(b, other)),
        )

    return operation


def _define_operator(name: str, instruction: str) -> None:
    operation = _binary(lambda code, one, other: code.float(instruction, one, other))

    def choose(one: Any, other: Any) -> Any:
        if isinstance(one, _Vector) or isinstance(other, _Vector):
            return lambda one, other: operation(one, other)
        return None

    for symbol in (name, f"i{name}"):
        overload(getattr(operator, symbol), strict=False, jit_options={"forceinline": True})(choose)


for _names in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(*_names)

maximum = _binary(lambda code, one, other: code.choose(">", one, other, one, other))
zero_below = _binary(lambda code, value, least: code.choose(">", value, least, value, 0.0))


@intrinsic
def spread(context: Any, value: Any, like: Any) -> Any:
    """`value` in every lane, in the precision of the array `like`."""
    kind = _Vector(like.dtype)
    return _emitting(kind(value, like), kind, lambda code, x, _: code.convert(x, value))


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    def emit(code: _Code, data: Any, at: Any) -> Any:
        return code.builder.load(code.lanes_at(data, array, at), align=4)

    kind = _Vector(array.dtype)
    return _emitting(kind(array, types.int64), kind, emit)


@intrinsic
def store(context: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(code: _Code, data: Any, at: Any, lanes: Any) -> None:
        code.builder.store(lanes, code.lanes_at(data, array, at), align=4)

    kind = _Vector(array.dtype)
    return _emitting(types.none(array, types.int64, kind), kind, emit)


@intrinsic
def add_to(context: Any, array: Any, index: Any, value: Any) -> Any:
    """The array may be of a higher precision than the vector."""

    def emit(code: _Code, data: Any, at: Any, lanes: Any) -> None:
        place = code.lanes_at(data, array, at)
        total = code.float(
            "fadd", code.builder.load(place, align=4), code.builder.fpext(lanes, code.type)
        )
        code.builder.store(total, place, align=4)

    return _emitting(types.none(array, types.int64, value), _Vector(array.dtype), emit)


@intrinsic
def gather(context: Any, array: Any, offset: Any, places: Any, index: Any) -> Any:
    """Lane i is `array.flat[offset + places[index + i]]`."""

    def emit(code: _Code, data: Any, base: Any, table: Any, at: Any) -> Any:
        builder, lanes = code.builder, code.type(None)
        values, wanted = code.address(data, array, base), code.address(table, places, at)
        for lane in map(_I32, range(LANES)):
            value = builder.load(builder.gep(values, [builder.load(builder.gep(wanted, [lane]))]))
            lanes = builder.insert_element(lanes, value, lane)
        return lanes

    kind = _Vector(array.dtype)
    return _emitting(kind(array, types.int64, places, types.int64), kind, emit)


@intrinsic
def transpose(
    context: Any, source: Any, rows: Any, offset: Any, target: Any, columns: Any, shift: Any
) -> Any:
    """`target.flat[shift + columns[j] + i] = source.flat[offset + rows[i] + j]`, all i, j < 16."""

    def emit(code: _Code, data: Any, starts: Any, base: Any, out: Any, ends: Any, to: Any) -> None:
        builder, half = code.builder, LANES // 2

        def place(array: Any, kind: Any, table: Any, table_kind: Any, first: Any, i: int) -> Any:
            step = builder.load(code.address(table, table_kind, _I32(i)))
            return code.lanes_at(array, kind, builder.add(first, step))

        tile = [
            builder.load(place(data, source, starts, rows, base, i), align=4) for i in range(LANES)
        ]
        zips = [[h + i // 2 + i % 2 * LANES for i in range(LANES)] for h in (0, half)]
        for _ in range(4):  # four perfect shuffles transpose 2 ** 4 rows
            tile = [code.shuffle(tile[i], tile[i + half], z) for i in range(half) for z in zips]
        for j, lanes in enumerate(tile):
            builder.store(lanes, place(out, target, ends, columns, to, j), align=4)

    signature = types.none(source, rows, types.int64, target, columns, types.int64)
    return _emitting(signature, _Vector(source.dtype), emit)


@intrinsic
def any_above(context: Any, value: Any, bound: Any) -> Any:
    def emit(code: _Code, lanes: Any, limit: Any) -> Any:
        above = code.builder.fcmp_ordered(">", lanes, code.convert(limit, bound))
        return cgutils.is_true(code.builder, code.builder.bitcast(above, ir.IntType(LANES)))

    return _emitting(types.boolean(value, bound), value, emit)


@intrinsic
def lanes_above(context: Any, one: Any, other: Any) -> Any:
    """Bit i is set where lane i of `one` is the greater."""

    def emit(code: _Code, ours: Any, theirs: Any) -> Any:
        return code.builder.bitcast(code.builder.fcmp_ordered(">", ours, theirs), ir.IntType(LANES))

    return _emitting(types.uint16(one, one), one, emit)


@intrinsic
def convert(context: Any, value: Any, like: Any) -> Any:
    """A vector in the precision of the array `like`."""

    def emit(code: _Code, lanes: Any, _: Any) -> Any:
        return (code.builder.fptrunc if code.single else code.builder.fpext)(lanes, code.type)

    kind = _Vector(like.dtype)
    return _emitting(kind(value, like), kind, emit)


def _reduction(combine: Callable[[_Code, Any, Any], Any]) -> Any:
    def emit(code: _Code, lanes: Any) -> Any:
        for step in (8, 4, 2, 1):
            lanes = combine(
                code, lanes, code.shuffle(lanes, lanes, [i ^ step for i in range(LANES)])
            )
        return code.builder.extract_element(lanes, _I32(0))

    return intrinsic(lambda context, value: _emitting(value.dtype(value), value, emit))


lane_sum = _reduction(lambda code, one, other: code.float("fadd", one, other))
lane_max = _reduction(lambda code, one, other: code.choose(">", one, other, one, other))


@intrinsic
def wide_exp(context: Any, value: Any) -> Any:
    """exp(value) as a wide number. The mantissa is finite whatever the value."""

    def emit(code: _Code, x: Any) -> Any:
        width = code.dtype.bitwidth
        name = f"llvm.rint.v{LANES}f{width}" if code.vector else f"llvm.rint.f{width}"
        rint = cgutils.get_or_insert_function(
            code.builder.module, ir.FunctionType(code.type, [code.type]), name
        )
        twos = code.builder.call(rint, [code.float("fmul", x, 1 / LOG2)])
        # ln 2 in two parts, the first exact in a few bits, keeps the remainder accurate.
        for part in (0.693359375, -2.1219444005469058e-4):
            x = code.float("fsub", x, code.float("fmul", twos, part))
        series = [1 / math.factorial(n) for n in range(8 if code.single else 14)]
        return code.polynomial(code.clamp(x, -0.5, 0.5), series), twos

    return _emitting(types.UniTuple(value, 2)(value), value, emit)


@intrinsic
def power_of_two(context: Any, exponent: Any) -> Any:
    """For whole exponents up to 16. It is 0 for NaN, and far enough below 1 to be of no account."""

    def emit(code: _Code, x: Any) -> Any:
        least = -50.0 if code.single else -200.0
        return code.choose(">", x, least, _power(code, code.clamp(x, least, 16.0)), 0.0)

    return _emitting(exponent(exponent), exponent, emit)


@intrinsic
def unchecked_power(context: Any, exponent: Any) -> Any:
    """2 to a whole exponent, which the caller keeps within the range of its type."""
    return _emitting(exponent(exponent), exponent, _power)


def _power(code: _Code, exponent: Any) -> Any:
    # Adding 2 ** fraction_bits leaves the whole number in the low bits.
    low = code.float("fadd", exponent, 2.0**code.fraction_bits + code.bias)
    return code.builder.bitcast(code.integer("shl", low, code.fraction_bits), code.type)


@intrinsic
def normalise(context: Any, mantissa: Any, exponent: Any) -> Any:
    """The same wide number, with its mantissa in [1, 2)."""

    def emit(code: _Code, m: Any, e: Any) -> Any:
        biased = code.integer("lshr", m, code.fraction_bits)
        twos = code.builder.sitofp(code.integer("sub", biased, code.bias), code.type)
        fraction = code.integer("and_", m, 2**code.fraction_bits - 1)
        unit = code.integer("or_", fraction, code.bias << code.fraction_bits)
        return code.builder.bitcast(unit, code.type), code.float("fadd", e, twos)

    return _emitting(types.UniTuple(exponent, 2)(exponent, exponent), exponent, emit)


@intrinsic
def log_mantissa(context: Any, mantissa: Any) -> Any:
    """The log of a number in [1, 2), to float32's precision."""

    def emit(code: _Code, m: Any) -> Any:
        z = code.float("fdiv", code.float("fsub", m, 1.0), code.float("fadd", m, 1.0))
        series = [2 / n for n in range(1, 15, 2)]  # 2 atanh z
        return code.float("fmul", z, code.polynomial(code.float("fmul", z, z), series))

    return _emitting(mantissa(mantissa), mantissa, emit)
