"""MATLAB's .mat files of versions 5 to 7, which share one layout.

SciPy reads these too, but only a whole variable at a time, and a damaged file can crash its process. The
file is a chain of elements, each a type, a length and data. A variable is an element, maybe compressed, that
holds its flags, its dimensions, its name, and its real and imaginary parts.
"""

import io
import math
import os
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ray_sim.channels.formats.storage import Contents, Plane, Realizations, Scratch, arrange

_HEADER_BYTES, _TAG_BYTES, _READ_BYTES = 128, 8, 2**20
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES, _OPAQUE_CLASS, _COMPLEX_FLAG = range(6, 16), 17, 0x800
_OTHER_CLASSES = {1: "a cell array", 2: "a struct", 4: "text", 5: "a sparse matrix"}


@dataclass(frozen=True)
class _Variable:
    file: IO[bytes]
    order: str
    start: int
    """Where its compressed stream or its own tag starts."""
    stored_bytes: int
    expanded_bytes: int
    values_offset: int
    """From its own tag to that of its real part."""
    shape: tuple[int, ...]
    is_complex: bool

    def realizations(self, count: int, shape: tuple[int, ...], last: bool, scratch: Scratch) -> Realizations:
        file, start = self.file, self.start
        if self.expanded_bytes:
            blocks = _inflate(file, start, self.stored_bytes, most_bytes=self.expanded_bytes)
            file, start = scratch.file, scratch.append(blocks)
        file.seek(start + self.values_offset)
        planes = []
        for _ in range(1 + self.is_complex):
            # MATLAB stores each part in the narrowest type that holds it.
            kind, offset, length = _skip_element(file, self.order)
            dtype = np.dtype(self.order + _NUMBER_TYPES[kind])
            if length != math.prod(self.shape) * dtype.itemsize:
                raise ValueError("a variable does not have the length that its dimensions give")
            planes.append(Plane(file, offset, dtype))
        if offset + length > file.seek(0, os.SEEK_END):
            raise EOFError("a variable ends early")
        return arrange(tuple(planes), count, shape, last=last, column_major=True, scratch=scratch)


def list_mat5(file: IO[bytes], wanted: Collection[str]) -> Contents:
    file.seek(_HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    contents: Contents = {}
    position, end = _HEADER_BYTES, file.seek(0, os.SEEK_END)
    while position + _TAG_BYTES <= end:
        file.seek(position)
        kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        if kind not in (_MATRIX, _COMPRESSED) or position + _TAG_BYTES + length > end:
            raise EOFError("a variable is cut short or missing")
        start = position + _TAG_BYTES * (kind == _COMPRESSED)
        name, variable = _examine(file, order, start, length, is_compressed=kind == _COMPRESSED)
        if name:
            contents[name] = variable if name in wanted or isinstance(variable, str) else ""
        position += _TAG_BYTES + length
    return contents


def _examine(
    file: IO[bytes], order: str, start: int, length: int, is_compressed: bool
) -> tuple[str, _Variable | str]:
    file.seek(start)
    head = (
        zlib.decompressobj().decompress(file.read(min(length, 8192)), 4096)
        if is_compressed
        else file.read(4096)
    )
    stream = io.BytesIO(head)
    _, matrix_bytes = struct.unpack(f"{order}II", stream.read(_TAG_BYTES))
    if not matrix_bytes:
        return "", ""

    def next_data() -> bytes:
        _, offset, size = _skip_element(stream, order)
        return head[offset : offset + size]

    (flags,) = struct.unpack_from(f"{order}I", next_data())
    matlab_class = flags & 0xFF
    # Tables, strings and other objects have no dimensions here.
    shape = () if matlab_class == _OPAQUE_CLASS else tuple(np.frombuffer(next_data(), f"{order}i4").tolist())
    name = next_data().decode(errors="replace")
    if matlab_class not in _NUMERIC_CLASSES:
        return name, _OTHER_CLASSES.get(matlab_class, "an object")
    expanded_bytes = max(_TAG_BYTES + matrix_bytes, math.prod(shape)) if is_compressed else 0
    return name, _Variable(
        file, order, start, length, expanded_bytes, stream.tell(), shape, bool(flags & _COMPLEX_FLAG)
    )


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
