"""Arrays of lane values: a pointer and a shape, over memory that NumPy owns. Indices are not checked."""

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
from solvers.joint.simd.values import complex_lanes_type, lanes_type

Grid: TypeAlias = Any
"""For annotations. Fewer indices than axes give a smaller grid, as in NumPy."""

_VECTOR_ALIGNMENT = 4  # Wider alignment is faster, but NumPy does not promise it.


class _GridType(types.Type):
    def __init__(self, element: types.Type, axes: int) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"Grid({element}, {axes})")

    def indexed_by(self, index: types.Type) -> types.Type:
        left = self.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return _GridType(self.element, left) if left else self.element


@register_model(_GridType)
def _grid_model(manager: Any, kind: _GridType) -> Any:
    members = [("data", types.CPointer(kind.element)), ("shape", types.UniTuple(types.intp, kind.axes))]
    return models.StructModel(manager, kind, members)


make_attribute_wrapper(_GridType, "shape", "shape")


def _integers(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> list[ir.Value]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, types.intp)]
    pairs = zip(cgutils.unpack_tuple(builder, value), kind, strict=True)
    return [context.cast(builder, item, item_kind, types.intp) for item, item_kind in pairs]


def _make(
    context: Any, builder: ir.IRBuilder, kind: _GridType, data: ir.Value, shape: list[ir.Value]
) -> ir.Value:
    pointer = builder.bitcast(data, context.get_value_type(types.CPointer(kind.element)))
    return cgutils.make_anonymous_struct(builder, [pointer, cgutils.pack_array(builder, shape)])


def _locate(
    context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]
) -> tuple[ir.Value, list[ir.Value]]:
    """The address that an index leads to, and the axes that it leaves."""
    shape = cgutils.unpack_tuple(builder, builder.extract_value(values[0], 1))
    indices = _integers(context, builder, values[1], signature.args[1])
    offset = indices[0]
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis])
    return builder.gep(builder.extract_value(values[0], 0), [offset]), shape[len(indices) :]


@type_callable(operator.getitem)
def _type_read(context: Any) -> Callable[..., Any]:
    return lambda grid, index: grid.indexed_by(index) if isinstance(grid, _GridType) else None


@lower_builtin(operator.getitem, _GridType, types.Any)
def _read(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    address, left = _locate(context, builder, signature, values)
    if left:
        return _make(context, builder, signature.return_type, address, left)
    return builder.load(address, align=_VECTOR_ALIGNMENT)


@type_callable(operator.setitem)
def _type_write(context: Any) -> Callable[..., Any]:
    def result_type(grid: types.Type, index: types.Type, value: types.Type) -> types.Type | None:
        return types.none if isinstance(grid, _GridType) and grid.indexed_by(index) == value else None

    return result_type


@lower_builtin(operator.setitem, _GridType, types.Any, types.Any)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
    builder.store(values[2], _locate(context, builder, signature, values)[0], align=_VECTOR_ALIGNMENT)
    return context.get_dummy_value()


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """A C-ordered float32 array whose last axis is the lanes, seen as a grid of its other axes."""
    if not (isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"):
        return None
    kind = _GridType(lanes_type, array.ndim - 1)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        fields = context.make_array(array)(context, builder, values[0])
        return _make(context, builder, kind, fields.data, cgutils.unpack_tuple(builder, fields.shape)[:-1])

    return kind(array), generate


@intrinsic
def sub_grid(_: Any, grid: Grid, start: Any, length: Any) -> Any:
    """`grid[start : start + length]` of a grid with one axis."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        return _make(context, builder, grid, _locate(context, builder, signature, values)[0], [values[2]])

    return grid(grid, types.intp, types.intp), generate


def _carver(element: types.Type, width: int) -> Any:
    @intrinsic
    def carve_grid(_: Any, memory: Grid, start: Any, shape: Any) -> Any:
        """(a grid of this shape at `start` in the flat grid `memory`, where it ends)."""
        kind = _GridType(element, len(shape))

        def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
            lengths, size = _integers(context, builder, values[2], shape), cgutils.intp_t(width)
            for length in lengths:
                size = builder.mul(size, length)
            grid = _make(context, builder, kind, _locate(context, builder, signature, values)[0], lengths)
            return context.make_tuple(builder, signature.return_type, [grid, builder.add(values[1], size)])

        return types.Tuple([kind, types.intp])(memory, types.intp, shape), generate

    return carve_grid


carve, carve_complex = _carver(lanes_type, 1), _carver(complex_lanes_type, 2)


@inner
def fill(grid: Grid, value: Any) -> None:
    for index in range(grid.shape[0]):
        grid[index] = value
