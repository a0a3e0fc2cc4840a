"""MATLAB's .mat files of versions 5 to 7, which share one layout.

SciPy reads the structs and cell arrays. Plain arrays are read here, since SciPy loads a variable whole. The
file is a chain of elements, each a type, a length and data. A variable is an element, maybe compressed, that
holds its flags, its dimensions, its name, and its real and imaginary parts.
"""

import io
import math
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ray_sim.channels.formats.containers import CellArray, LimitError, Node, VariableGroup, check_cell_count
from ray_sim.channels.formats.isolation import guarded, require_isolation
from ray_sim.channels.formats.storage import Plane, Shape, Slices, Store, StoredArray, arrange
from ray_sim.errors import shorten
from ray_sim.limits import GIB

MOST_CONTAINER_BYTES = 2 * GIB
"""What one struct or cell array may expand to. MATLAB saves none larger in this format."""
_HEADER_BYTES, _TAG_BYTES, _READ_BYTES = 128, 8, 2**20
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CONTAINER_CLASSES, _NUMERIC_CLASSES, _OPAQUE_CLASS, _COMPLEX_FLAG = (1, 2), range(6, 16), 17, 0x800
_OTHER_CLASSES = {4: "text", 5: "a sparse matrix"}


@dataclass
class _Variable(StoredArray):
    path: Path
    order: str
    start: int
    """Where its compressed stream or its own tag starts."""
    stored_bytes: int
    expanded_bytes: int
    values_offset: int
    """From its own tag to that of its real part."""
    shape: Shape
    is_complex: bool

    def slices(self, axis: int | None, store: Store) -> Slices:
        path, start = None if self.expanded_bytes else self.path, self.start
        if self.expanded_bytes:
            blocks = _inflate(store.open(self.path), start, self.stored_bytes, most_bytes=self.expanded_bytes)
            start = store.append(blocks)
        file = store.open(path)
        file.seek(start + self.values_offset)
        planes = []
        for _ in range(1 + self.is_complex):
            # MATLAB stores each part in the narrowest type that holds it.
            kind, offset, length = _skip_element(file, self.order)
            dtype = np.dtype(self.order + _NUMBER_TYPES[kind])
            if length != math.prod(self.shape) * dtype.itemsize:
                raise ValueError("a variable does not have the length that its dimensions give")
            planes.append(Plane(path, offset, dtype))
        if offset + length > file.seek(0, os.SEEK_END):
            raise EOFError("a variable ends early")
        return arrange(tuple(planes), self.shape, axis, True, store)


class _LoadedArray(StoredArray):
    def __init__(self, values: np.ndarray) -> None:
        self._values, self.shape = values, values.shape
        self.is_complex, self.expanded_bytes = values.dtype.kind == "c", 0

    def slices(self, axis: int | None, store: Store) -> Slices:
        return store.keep(iter([self._values[None] if axis is None else np.moveaxis(self._values, axis, 0)]))

    def load(self) -> np.ndarray:
        return self._values


def open_mat5(path: Path, file: IO[bytes]) -> VariableGroup:
    file.seek(_HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    members = {}
    position, end = _HEADER_BYTES, file.seek(0, os.SEEK_END)
    while position + _TAG_BYTES <= end:
        file.seek(position)
        kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        if kind not in (_MATRIX, _COMPRESSED) or position + _TAG_BYTES + length > end:
            raise EOFError("a variable is cut short or missing")
        start = position + _TAG_BYTES * (kind == _COMPRESSED)
        name, member = _examine(path, file, order, start, length, is_compressed=kind == _COMPRESSED)
        if name:
            members[name] = member
        position += _TAG_BYTES + length
    return VariableGroup(members)


def _examine(
    path: Path, file: IO[bytes], order: str, start: int, length: int, is_compressed: bool
) -> tuple[str, Callable[[], Node]]:
    file.seek(start)
    head = (
        zlib.decompressobj().decompress(file.read(min(length, 8192)), 4096)
        if is_compressed
        else file.read(4096)
    )
    stream = io.BytesIO(head)
    _, matrix_bytes = struct.unpack(f"{order}II", stream.read(_TAG_BYTES))
    if not matrix_bytes:
        return "", lambda: "empty"

    def next_data() -> bytes:
        _, offset, size = _skip_element(stream, order)
        return head[offset : offset + size]

    (flags,) = struct.unpack_from(f"{order}I", next_data())
    matlab_class = flags & 0xFF
    # Tables, strings and other objects have no dimensions here.
    shape = () if matlab_class == _OPAQUE_CLASS else tuple(np.frombuffer(next_data(), f"{order}i4").tolist())
    name = next_data().decode(errors="replace")
    if matlab_class in _CONTAINER_CLASSES:
        return name, cache(partial(_load_container, file, name, shape, matrix_bytes))
    if matlab_class not in _NUMERIC_CLASSES:
        return name, lambda: _OTHER_CLASSES.get(matlab_class, "an object")
    expanded_bytes = max(_TAG_BYTES + matrix_bytes, math.prod(shape)) if is_compressed else 0
    is_complex = bool(flags & _COMPLEX_FLAG)
    return name, partial(
        _Variable, path, order, start, length, expanded_bytes, stream.tell(), shape, is_complex
    )


def _load_container(file: IO[bytes], name: str, shape: Shape, size_bytes: int) -> Node:
    check_cell_count(math.prod(shape))
    if size_bytes > MOST_CONTAINER_BYTES:
        raise LimitError(
            f"{shorten(name)} expands to {size_bytes / GIB:.1f} GiB, and the limit for a struct or cell "
            f"array is {MOST_CONTAINER_BYTES // GIB} GiB. Save it with save -v7.3."
        )
    require_isolation()
    from scipy.io import loadmat

    with guarded(size_bytes), warnings.catch_warnings(action="ignore"):
        loaded = loadmat(file, variable_names=[name])[name]
    if isinstance(loaded, str):  # SciPy's account of what it could not read
        raise ValueError(loaded)
    return _as_node(loaded)


def _as_node(value: Any) -> Node:
    if type(value) is not np.ndarray:
        return "a sparse matrix" if hasattr(value, "nnz") else "an object"
    if not value.dtype.hasobject:
        return "text" if value.dtype.kind not in "biufc" else _LoadedArray(value) if value.size else "empty"
    items = value.ravel("F")
    if not (fields := value.dtype.names):
        return CellArray(value.shape, lambda index: _as_node(items[index]))

    def record(index: int) -> Node:
        return VariableGroup({field: partial(_as_node, items[index][field]) for field in fields})

    return record(0) if value.size == 1 else CellArray(value.shape, record)


def _skip_element(file: IO[bytes], order: str) -> tuple[int, int, int]:
    """Its type, and the offset and length of its data."""
    start = file.tell()
    kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
    if kind >> 16:  # Up to four bytes of data fit into the tag itself.
        return kind & 0xFFFF, start + 4, kind >> 16
    file.seek(length + -length % 8, os.SEEK_CUR)
    return kind, start + _TAG_BYTES, length


def _inflate(file: IO[bytes], start: int, length: int, *, most_bytes: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for offset in range(0, length, _READ_BYTES):
        file.seek(start + offset)
        pending = file.read(min(_READ_BYTES, length - offset))
        while not inflater.eof and (block := inflater.decompress(pending, 8 * _READ_BYTES)):
            if (most_bytes := most_bytes - len(block)) < -_TAG_BYTES:
                raise ValueError("a variable expands to more than its header says")
            pending = inflater.unconsumed_tail
            yield block
    if not inflater.eof:
        raise EOFError("a compressed variable ends early")
