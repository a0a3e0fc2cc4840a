"""NumPy's .npz: a zip archive of .npy files. Nothing is unpickled: an array of objects is refused."""

import math
import struct
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ray_sim.channels.formats.storage import Contents, Plane, Realizations, Scratch, arrange

_LOCAL_HEADER = struct.Struct("<26xHH")
_READ_BYTES = 2**20


@dataclass(frozen=True)
class _Member:
    file: IO[bytes]
    archive: zipfile.ZipFile
    entry: zipfile.ZipInfo
    header_bytes: int
    shape: tuple[int, ...]
    column_major: bool
    dtype: np.dtype

    @property
    def _declared_bytes(self) -> int:
        return self.header_bytes + math.prod(self.shape) * self.dtype.itemsize

    @property
    def expanded_bytes(self) -> int:
        is_stored = (
            self.entry.compress_type == zipfile.ZIP_STORED and self.entry.file_size == self._declared_bytes
        )
        return 0 if is_stored else max(self.entry.file_size, self._declared_bytes)

    def realizations(self, count: int, shape: tuple[int, ...], last: bool, scratch: Scratch) -> Realizations:
        if self.expanded_bytes:
            plane = Plane(scratch.file, scratch.append(self._blocks()) + self.header_bytes, self.dtype)
        else:
            for _ in self._blocks():
                pass  # Reading to the end verifies the checksum.
            self.file.seek(self.entry.header_offset)
            variable_bytes = sum(_LOCAL_HEADER.unpack(self.file.read(_LOCAL_HEADER.size)))
            plane = Plane(self.file, self.file.tell() + variable_bytes + self.header_bytes, self.dtype)
        return arrange((plane,), count, shape, last=last, column_major=self.column_major, scratch=scratch)

    def _blocks(self) -> Iterator[bytes]:
        size = 0
        with self.archive.open(self.entry) as stream:
            while size <= self._declared_bytes and (block := stream.read(_READ_BYTES)):
                size += len(block)
                yield block
        if size != self._declared_bytes:
            raise ValueError(f"{self.entry.filename} does not have the length that its header gives")


def list_npz(file: IO[bytes], wanted: Collection[str], resources: ExitStack) -> Contents:
    archive = resources.enter_context(zipfile.ZipFile(file))
    contents: Contents = {}
    for entry in archive.infolist():
        name = entry.filename.removesuffix(".npy")
        contents[name] = _examine(file, archive, entry) if name in wanted else ""
    return contents


def _examine(file: IO[bytes], archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> _Member | str:
    # Python expands the other methods without a bound on one read.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "compressed in a way that NumPy does not write"
    with archive.open(entry) as stream, warnings.catch_warnings(action="ignore"):
        if npy.read_magic(stream) == (1, 0):
            shape, column_major, dtype = npy.read_array_header_1_0(stream)
        elif int.from_bytes(stream.peek(4)[:4], "little") < 2**16:  # type: ignore[attr-defined]
            shape, column_major, dtype = npy.read_array_header_2_0(stream)
        else:
            raise ValueError(f"{entry.filename} has an overlong header")
        header_bytes = stream.tell()
    if dtype.kind not in "biufc":
        return (
            "an array of Python objects, which is never unpickled" if dtype.hasobject else f"of type {dtype}"
        )
    return _Member(file, archive, entry, header_bytes, shape, column_major, dtype)
