"""The lane types and their arithmetic, as LLVM vector instructions."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

LANES = 8
"""One AVX2 register. Sixteen take more than twice as long there, and the search seldom needs them."""

# For annotations: the values exist only inside compiled code.
Lanes: TypeAlias = Any
ComplexLanes: TypeAlias = Any
Mask: TypeAlias = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    pass


class _ComplexLanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


lanes_type, complex_lanes_type, _mask_type = (
    _LanesType("Lanes"),
    _ComplexLanesType("ComplexLanes"),
    _MaskType("Mask"),
)

register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)
register_model(_ComplexLanesType)(
    lambda manager, kind: models.StructModel(manager, kind, [("real", lanes_type), ("imag", lanes_type)])
)
make_attribute_wrapper(_ComplexLanesType, "real", "real")
make_attribute_wrapper(_ComplexLanesType, "imag", "imag")


class _Number(NamedTuple):
    """An operand while code is generated: LLVM vectors, with no imaginary part if it is real."""

    real: ir.Value
    imag: ir.Value | None = None


def _broadcast(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * LANES))


def _operand(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> _Number:
    if kind in (lanes_type, _mask_type):
        return _Number(value)
    if kind == complex_lanes_type:
        return _Number(*cgutils.unpack_tuple(builder, value, 2))
    if isinstance(kind, types.Complex):
        parts = cgutils.unpack_tuple(builder, context.cast(builder, value, kind, types.complex64), 2)
        return _Number(*(_broadcast(builder, part) for part in parts))
    return _Number(_broadcast(builder, context.cast(builder, value, kind, types.float32)))


def _code(emit: Callable[..., Any]) -> Callable[..., ir.Value]:
    """Turn a function of `_Number`s into a Numba code generator."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        operands = [_operand(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        result = emit(builder, *operands)
        if not isinstance(result, _Number):
            return result
        return result.real if result.imag is None else cgutils.make_anonymous_struct(builder, result)

    return generate


def _widest(*kinds: types.Type) -> types.Type:
    is_complex = any(kind == complex_lanes_type or isinstance(kind, types.Complex) for kind in kinds)
    return complex_lanes_type if is_complex else lanes_type


def _llvm(builder: ir.IRBuilder, name: str, *vectors: ir.Value) -> ir.Value:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32"), vectors
    )


def _imag(number: _Number) -> ir.Value:
    return _FLOATS([0.0] * LANES) if number.imag is None else number.imag


def _by_parts(instruction: Callable[..., ir.Value], a: _Number, b: _Number) -> _Number:
    is_real = a.imag is None and b.imag is None
    return _Number(instruction(a.real, b.real), None if is_real else instruction(_imag(a), _imag(b)))


def _multiply_add(builder: ir.IRBuilder, a: _Number, b: _Number, total: _Number | None = None) -> _Number:
    def add_product(x: ir.Value | None, y: ir.Value | None, to: ir.Value | None) -> ir.Value | None:
        if x is None or y is None:
            return to
        return builder.fmul(x, y) if to is None else _llvm(builder, "fmuladd", x, y, to)

    real, imag = total or (None, None)
    minus_imag = None if b.imag is None else builder.fneg(b.imag)
    return _Number(
        add_product(a.imag, minus_imag, add_product(a.real, b.real, real)),
        add_product(a.imag, b.real, add_product(a.real, b.imag, imag)),
    )


def _define(
    symbols: list[Any], emit: Callable[..., Any], *, gives_mask: bool = False, real: bool = False
) -> None:
    """Give a binary operator its meaning for lanes, with each other and with plain numbers."""
    ours = (_LanesType,) if real else (_LanesType, _ComplexLanesType)
    every = (*ours, types.Number)

    def result_type(a: types.Type, b: types.Type) -> types.Type | None:
        if isinstance(a, every) and isinstance(b, every) and (isinstance(a, ours) or isinstance(b, ours)):
            return _mask_type if gives_mask else _widest(a, b)
        return None

    for symbol in symbols:
        type_callable(symbol)(lambda context: result_type)
        for pair in [(a, b) for a in every for b in every if a in ours or b in ours]:
            lower_builtin(symbol, *pair)(_code(emit))


_define([operator.add, operator.iadd], lambda builder, a, b: _by_parts(builder.fadd, a, b))
_define([operator.sub, operator.isub], lambda builder, a, b: _by_parts(builder.fsub, a, b))
_define([operator.mul, operator.imul], _multiply_add)
_define([operator.truediv, operator.itruediv], lambda builder, a, b: builder.fdiv(a.real, b.real), real=True)
_define(
    [operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a.real, b.real), gives_mask=True, real=True
)
_define(
    [operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a.real, b.real), gives_mask=True, real=True
)


@type_callable(operator.getitem)
def _type_one_lane(context: Any) -> Callable[..., Any]:
    return lambda value, index: types.float32 if value == lanes_type else None


@lower_builtin(operator.getitem, _LanesType, types.Integer)
def _one_lane(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    return builder.extract_element(*values)


@intrinsic
def with_lane(_: Any, value: Lanes, index: Any, number: Any) -> Any:
    """`value` with one lane replaced."""
    signature = lanes_type(lanes_type, types.intp, types.float32)
    return signature, lambda context, builder, _, given: builder.insert_element(given[0], given[2], given[1])


@intrinsic
def shuffle(_: Any, value: Lanes, sources: Lanes) -> Any:
    """Each lane takes its value from the lane whose number it has in `sources`."""

    def emit(builder: ir.IRBuilder, a: _Number, b: _Number) -> ir.Value:
        result, indices = a.real, builder.fptosi(b.real, _INTEGERS)
        for lane in map(ir.IntType(32), range(LANES)):
            taken = builder.extract_element(a.real, builder.extract_element(indices, lane))
            result = builder.insert_element(result, taken, lane)
        return result

    return lanes_type(value, sources), _code(emit)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _widest(number)(number), _code(lambda builder, a: a)


@intrinsic
def compose(_: Any, real: Lanes, imag: Lanes) -> Any:
    return complex_lanes_type(real, imag), _code(lambda builder, a, b: _Number(a.real, b.real))


@intrinsic
def conj(_: Any, value: ComplexLanes) -> Any:
    return complex_lanes_type(value), _code(lambda builder, a: _Number(a.real, builder.fneg(a.imag)))


@intrinsic
def power_of(_: Any, value: ComplexLanes) -> Any:
    """The squared magnitude."""

    def emit(builder: ir.IRBuilder, a: _Number) -> ir.Value:
        return _llvm(builder, "fmuladd", a.real, a.real, builder.fmul(a.imag, a.imag))

    return lanes_type(value), _code(emit)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, total: Any) -> Any:
    """`total + a * b`, in fused instructions."""
    return _widest(a, b, total)(a, b, total), _code(_multiply_add)


@intrinsic
def polynomial(_: Any, coefficients: Any, x: Lanes) -> Any:
    """By Horner's rule, from a tuple of coefficients with the highest power first."""

    def generate(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        total, *rest = (
            _operand(context, builder, each, types.float64).real
            for each in cgutils.unpack_tuple(builder, values[0])
        )
        for coefficient in rest:
            total = _llvm(builder, "fmuladd", total, values[1], coefficient)
        return total

    return lanes_type(coefficients, x), generate


@intrinsic
def select(_: Any, mask: Mask, if_true: Any, if_false: Any) -> Any:
    def emit(builder: ir.IRBuilder, chosen: _Number, a: _Number, b: _Number) -> _Number:
        return _by_parts(lambda x, y: builder.select(chosen.real, x, y), a, b)

    return _widest(if_true, if_false)(mask, if_true, if_false), _code(emit)


def _pick(comparison: str) -> Callable[..., ir.Value]:
    return _code(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a.real, b.real), a.real, b.real)
    )


@intrinsic
def maximum(_: Any, a: Lanes, b: Lanes) -> Any:
    """The larger; `b` where `a` is NaN."""
    return lanes_type(a, b), _pick(">")


@intrinsic
def minimum(_: Any, a: Lanes, b: Lanes) -> Any:
    """The smaller; `b` where `a` is NaN."""
    return lanes_type(a, b), _pick("<")


@intrinsic
def any_lane(_: Any, mask: Mask) -> Any:
    bits = ir.IntType(LANES)
    code = _code(lambda builder, a: builder.icmp_unsigned("!=", builder.bitcast(a.real, bits), bits(0)))
    return types.boolean(mask), code


@intrinsic
def sqrt(_: Any, value: Lanes) -> Any:
    return lanes_type(value), _code(lambda builder, a: _llvm(builder, "sqrt", a.real))


@intrinsic
def magnitude(_: Any, value: Lanes) -> Any:
    return lanes_type(value), _code(lambda builder, a: _llvm(builder, "fabs", a.real))


@intrinsic
def lane_numbers(_: Any) -> Any:
    return lanes_type(), lambda *_: _FLOATS(list(map(float, range(LANES))))


@intrinsic
def nearest_integer(_: Any, value: Lanes) -> Any:
    return lanes_type(value), _code(lambda builder, a: _llvm(builder, "rint", a.real))


@intrinsic
def two_to_the(_: Any, whole: Lanes) -> Any:
    """2^n for whole n from -126 to 127, written straight into the exponent's bits."""

    def emit(builder: ir.IRBuilder, a: _Number) -> ir.Value:
        biased = builder.add(builder.fptosi(a.real, _INTEGERS), _INTEGERS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS)

    return lanes_type(whole), _code(emit)


@intrinsic
def binary_exponent(_: Any, positive: Lanes) -> Any:
    """floor(log2(x)), read from the exponent's bits."""

    def emit(builder: ir.IRBuilder, a: _Number) -> ir.Value:
        biased = builder.lshr(builder.bitcast(a.real, _INTEGERS), _INTEGERS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), _FLOATS)

    return lanes_type(positive), _code(emit)
