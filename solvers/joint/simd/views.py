"""Arrays inside kernels: a pointer and a shape, over memory that NumPy owns.

Their elements are numbers or lanes. An index cannot be negative, and is checked only under NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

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

from solvers.compilation import inner
from solvers.joint.simd.values import LANES, complex_lanes_type, lanes_type

View: TypeAlias = Any
"""For annotations. Fewer indices than axes give a smaller view, as in NumPy."""

_ALIGNMENT = 4


class ViewType(types.Type):
    def __init__(self, element: types.Type, axes: int) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"View({element}, {axes})")

    def indexed_by(self, index: types.Type) -> types.Type:
        left = self.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return ViewType(self.element, left) if left else self.element


@register_model(ViewType)
def _view_model(manager: Any, kind: ViewType) -> Any:
    members = [("data", types.CPointer(kind.element)), ("shape", types.UniTuple(types.intp, kind.axes))]
    return models.StructModel(manager, kind, members)


make_attribute_wrapper(ViewType, "shape", "shape")


def make_view(
    context: Any, builder: ir.IRBuilder, kind: ViewType, data: ir.Value, shape: list[ir.Value]
) -> ir.Value:
    pointer = builder.bitcast(data, context.get_value_type(types.CPointer(kind.element)))
    return cgutils.make_anonymous_struct(builder, [pointer, cgutils.pack_array(builder, shape)])


def _open(builder: ir.IRBuilder, view: ir.Value) -> tuple[ir.Value, list[ir.Value]]:
    return builder.extract_value(view, 0), cgutils.unpack_tuple(builder, builder.extract_value(view, 1))


def _check(context: Any, builder: ir.IRBuilder, comparison: str, index: ir.Value, length: ir.Value) -> None:
    if context.enable_boundscheck:
        with cgutils.if_unlikely(builder, builder.not_(builder.icmp_unsigned(comparison, index, length))):
            context.call_conv.return_user_exc(builder, IndexError, ("a kernel's index is out of bounds",))


def _locate(
    context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]
) -> tuple[ir.Value, list[ir.Value]]:
    """The address that an index leads to, and the axes that it leaves."""
    (data, shape), kind = _open(builder, values[0]), signature.args[1]
    is_tuple = isinstance(kind, types.BaseTuple)
    given = (
        zip(cgutils.unpack_tuple(builder, values[1]), kind, strict=True) if is_tuple else [(values[1], kind)]
    )
    indices = [context.cast(builder, index, index_kind, types.intp) for index, index_kind in given]
    offset = cgutils.intp_t(0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length)
        if axis < len(indices):
            _check(context, builder, "<", indices[axis], length)
            offset = builder.add(offset, indices[axis])
    return builder.gep(data, [offset]), shape[len(indices) :]


@type_callable(len)
def _type_length(context: Any) -> Callable[..., Any]:
    return lambda view: types.intp if isinstance(view, ViewType) else None


@lower_builtin(len, ViewType)
def _length(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    return builder.extract_value(values[0], [1, 0])


@type_callable(operator.getitem)
def _type_read(context: Any) -> Callable[..., Any]:
    return lambda view, index: view.indexed_by(index) if isinstance(view, ViewType) else None


@lower_builtin(operator.getitem, ViewType, types.Any)
def _read(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    address, left = _locate(context, builder, signature, values)
    if left:
        return make_view(context, builder, signature.return_type, address, left)
    return builder.load(address, align=_ALIGNMENT)


@type_callable(operator.setitem)
def _type_write(context: Any) -> Callable[..., Any]:
    def result_type(view: types.Type, index: types.Type, value: types.Type) -> types.Type | None:
        fits = isinstance(view, ViewType) and context.can_convert(value, view.indexed_by(index)) is not None
        return types.none if fits else None

    return result_type


@lower_builtin(operator.setitem, ViewType, types.Any, types.Any)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].element)
    builder.store(value, _locate(context, builder, signature, values)[0], align=_ALIGNMENT)
    return context.get_dummy_value()


@intrinsic
def part(_: Any, vector: View, start: Any, length: Any) -> Any:
    """`vector[start : start + length]`."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        data, (whole,) = _open(builder, values[0])
        _check(context, builder, "<=", values[1], whole)
        _check(context, builder, "<=", values[2], builder.sub(whole, values[1]))
        return make_view(context, builder, vector, builder.gep(data, [values[1]]), [values[2]])

    return vector(vector, types.intp, types.intp), generate


def _recast(kind: ViewType, reshape: Callable[..., list[ir.Value]]) -> Callable[..., ir.Value]:
    """The same memory as another kind of view, whose shape follows from the old one and any arguments."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        data, shape = _open(builder, values[0])
        return make_view(context, builder, kind, data, reshape(builder, shape, *values[1:]))

    return generate


@intrinsic
def flat(_: Any, view: View) -> Any:
    """With its first two axes as one."""
    kind = ViewType(view.element, view.axes - 1)
    return kind(view), _recast(kind, lambda builder, shape: [builder.mul(*shape[:2]), *shape[2:]])


@intrinsic
def complex_rows(_: Any, vector: View, rows: Any) -> Any:
    """A vector of lanes, read in pairs as a complex matrix with this many rows."""
    kind = ViewType(complex_lanes_type, 2)
    code = _recast(kind, lambda builder, shape, rows: [rows, builder.udiv(shape[0], builder.add(rows, rows))])
    return kind(vector, types.intp), code


@intrinsic
def by_lane(_: Any, view: View) -> Any:
    """A view of lanes as one of numbers, with the lane as a last index."""
    kind = ViewType(types.float32, view.axes + 1)
    code = _recast(kind, lambda builder, shape: [*shape, cgutils.intp_t(LANES)])
    return (kind(view), code) if view.element == lanes_type else None


@inner
def fill(vector: View, value: Any) -> None:
    for index in range(len(vector)):
        vector[index] = value
