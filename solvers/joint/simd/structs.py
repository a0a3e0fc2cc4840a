"""Named arrays that Python and the kernels share, each declared once with its type and its axes.

Python sees NumPy arrays. A kernel is handed one pointer, to a table of their addresses and shapes, and sees
views. So a call into a kernel costs a microsecond, and no size is ever worked out twice.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from solvers.joint.simd.values import LANES, complex_lanes_type, lanes_type
from solvers.joint.simd.views import ViewType, make_view

_CACHE_LINE = 64
# Each element's type in kernels, and its type and last axes in NumPy.
_ELEMENTS: dict[str, tuple[types.Type, type, tuple[int, ...]]] = {
    "integer": (types.int64, np.int64, ()),
    "real": (types.float64, np.float64, ()),
    "complex": (types.complex128, np.complex128, ()),
    "single complex": (types.complex64, np.complex64, ()),
    "lanes": (lanes_type, np.float32, (LANES,)),
    "complex lanes": (complex_lanes_type, np.float32, (2, LANES)),
}


class _Array:
    def __init__(self, element: str, axes: list[str]) -> None:
        self.element, self.axes = element, axes

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, struct: "Struct", value: Any) -> None:
        struct.__dict__[self.name][...] = value


class _Scalar(_Array):
    def __get__(self, struct: "Struct", owner: type) -> Any:
        return struct.__dict__[self.name].item()


def field(element: str, axes: str = "") -> Any:
    """Declare a field. `axes` has a size's name, or a number, for each axis. Assigning to it copies."""
    return (_Array if axes or "lanes" in element else _Scalar)(element, axes.split())


class Struct:
    """A subclass lists its fields, which start at zero. `sizes` gives the length of each named axis."""

    _fields: ClassVar[list[_Array]]
    _numba_type_: ClassVar[types.Type]

    def __init_subclass__(cls) -> None:
        cls._fields = [value for value in vars(cls).values() if isinstance(value, _Array)]
        declared = [(each.name, _ELEMENTS[each.element][0], len(each.axes)) for each in cls._fields]
        cls._numba_type_ = _StructType(cls.__qualname__, declared)

    def __init__(self, sizes: Mapping[str, int]) -> None:
        table = []
        for each in self._fields:
            shape = [int(axis) if axis.isdigit() else sizes[axis] for axis in each.axes]
            _, dtype, last_axes = _ELEMENTS[each.element]
            self.__dict__[each.name], address = _aligned_zeros((*shape, *last_axes), dtype)
            table += [address, *shape]
        self._table = np.array(table, np.intp)
        self._address = self._table.ctypes.data


def _aligned_zeros(shape: tuple[int, ...], dtype: type) -> tuple[np.ndarray, int]:
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    address = memory.ctypes.data
    start = -address % _CACHE_LINE
    return np.ndarray(shape, dtype, memory, start), address + start


class _StructType(types.Type):
    def __init__(self, name: str, declared: list[tuple[str, types.Type, int]]) -> None:
        self.members: dict[str, tuple[types.Type, int]] = {}
        """Each field's type, and its place in the table."""
        place = 0
        for member, element, axes in declared:
            self.members[member] = ViewType(element, axes) if axes else element, place
            place += 1 + axes
        super().__init__(f"Struct({name})")


register_model(_StructType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, cgutils.intp_t.as_pointer())
)


@unbox(_StructType)
def _unbox(kind: _StructType, struct: ir.Value, call: Any) -> NativeValue:
    address = call.pyapi.object_getattr_string(struct, "_address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.bitcast(pointer, cgutils.intp_t.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> types.Type | None:
        return kind.members[name][0] if name in kind.members else None


def _entry(builder: ir.IRBuilder, table: ir.Value, place: int) -> ir.Value:
    entry = builder.load(builder.gep(table, [cgutils.intp_t(place)]))
    # The table never changes, so the compiler may move this out of any loop.
    entry.set_metadata("invariant.load", builder.module.add_metadata([]))
    return entry


@lower_getattr_generic(_StructType)
def _get(context: Any, builder: ir.IRBuilder, kind: _StructType, table: ir.Value, name: str) -> ir.Value:
    member, place = kind.members[name]
    address = _entry(builder, table, place)
    if not isinstance(member, ViewType):
        return builder.load(builder.inttoptr(address, context.get_value_type(member).as_pointer()))
    shape = [_entry(builder, table, place + 1 + axis) for axis in range(member.axes)]
    return make_view(context, builder, member, builder.inttoptr(address, cgutils.voidptr_t), shape)


@lower_setattr_generic(_StructType)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, values: list[ir.Value], name: str) -> None:
    member, place = signature.args[0].members[name]
    value = context.cast(builder, values[1], signature.args[1], member)
    builder.store(value, builder.inttoptr(_entry(builder, values[0], place), value.type.as_pointer()))
