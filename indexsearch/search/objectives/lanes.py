"""Sixteen float32 numbers as one value inside kernels.

LLVM maps the type onto whatever vector registers a processor has. No operation is fused or reordered,
so every processor computes the same bits.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_MANTISSA_BITS = 23

Lanes = Any
# Callers do not pass an intrinsic its first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _widened(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    """Emit code that copies a plain number to every lane. A value of lanes is returned as it is."""
    if value_type == _lanes:
        return value
    number = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _lanewise(emit: Callable[..., Any]) -> Any:
    """Make a lane-by-lane function of two values, either of which may be a plain number."""

    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

        return _lanes(left, right), generate

    return function


def _bind(symbols: tuple[Any, ...], function: Any) -> None:
    """Make Python's operators call `function` in kernels, when either operand is a value of lanes."""

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        return (lambda left, right: function(left, right)) if _lanes in (left, right) else None

    for symbol in symbols:
        overload(symbol)(choose)


_bind((operator.add, operator.iadd), _lanewise(ir.IRBuilder.fadd))
_bind((operator.sub, operator.isub), _lanewise(ir.IRBuilder.fsub))
_bind((operator.mul, operator.imul), _lanewise(ir.IRBuilder.fmul))
_bind((operator.truediv,), _lanewise(ir.IRBuilder.fdiv))


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    name = f"{name}.v{LANES}f32"
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, signature, name), values
    )


def _constant(value: float, vector: Any = _FLOATS) -> Any:
    return ir.Constant(vector, [value] * LANES)


def _emit_log_ratio(builder: Any, above: Any, below: Any) -> Any:
    # Scale `below` by the power of two nearest the ratio; then log(a / b) = 2 atanh((a - b) / (a + b)) is a
    # short series, and the ratio and its logarithm share one division.
    above_bits, below_bits = (builder.bitcast(value, _INTEGERS) for value in (above, below))
    shift = _constant(_MANTISSA_BITS, _INTEGERS)
    rounded = builder.add(builder.sub(above_bits, below_bits), _constant(1 << _MANTISSA_BITS - 1, _INTEGERS))
    octaves = builder.ashr(rounded, shift)
    near = builder.bitcast(builder.add(below_bits, builder.shl(octaves, shift)), _FLOATS)
    small = builder.fdiv(builder.fsub(above, near), builder.fadd(above, near))
    square, series = builder.fmul(small, small), _constant(2 / 7)
    for coefficient in (2 / 5, 2 / 3, 2.0):
        series = builder.fadd(builder.fmul(series, square), _constant(coefficient))
    whole = builder.fmul(builder.sitofp(octaves, _FLOATS), _constant(0.6931471805599453))
    return builder.fadd(whole, builder.fmul(small, series))


log_ratio = _lanewise(_emit_log_ratio)
"""log(a / b) of positive, normal numbers, to 3e-7."""
smaller = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
is_below = _lanewise(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), _constant(1.0), _constant(0.0))
)
"""1 where a < b, and else 0. With a NaN it is 0, and `smaller` and `larger` give b."""


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """Put one number in every lane."""
    return _lanes(number), lambda context, builder, _, values: _widened(context, builder, values[0], number)


@intrinsic
def root(_: Any, value: Any) -> Any:
    """Take each lane's square root."""
    return _lanes(_lanes), lambda _, builder, __, values: _call(builder, "llvm.sqrt", *values)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """Return the sum of the lanes, added in pairs in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (sums,), width = values, LANES
        while width := width // 2:
            turn = ir.Constant(_INTEGERS, [(lane + width) % LANES for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, turn))
        return builder.fpext(builder.extract_element(sums, ir.IntType(32)(0)), ir.DoubleType())

    return types.float64(_lanes), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [values[1]])


def _is_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Read a row of a contiguous float32 array, taken as shaped (-1, LANES). Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_lanes(array, types.intp), generate) if _is_rows(array) else None


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a contiguous float32 array, taken as shaped (-1, LANES). Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _lanes), generate) if _is_rows(array) else None
