"""NumPy's .npy files, in a folder or zipped as .npz. Nothing is unpickled: an array of objects is refused."""

import math
import os
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from ray_sim.channels.formats.containers import Node, VariableGroup
from ray_sim.channels.formats.storage import Plane, Slices, Store, StoredArray, arrange

_LOCAL_HEADER = struct.Struct("<26xHH")
_READ_BYTES = 2**20


class _NpyFile(StoredArray):
    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        with warnings.catch_warnings(action="ignore"):
            if npy.read_magic(stream) == (1, 0):
                self.shape, self._column_major, self.dtype = npy.read_array_header_1_0(stream)
            elif int.from_bytes(stream.peek(4)[:4], "little") < 2**16:  # type: ignore[attr-defined]
                self.shape, self._column_major, self.dtype = npy.read_array_header_2_0(stream)
            else:
                raise ValueError("an array has an overlong header")
        self._path, self._header_bytes = path, stream.tell()
        self._declared_bytes = self._header_bytes + math.prod(self.shape) * self.dtype.itemsize
        self.is_complex, self.expanded_bytes = self.dtype.kind == "c", 0

    def as_node(self) -> Node:
        if self.dtype.hasobject:
            return "an array of Python objects, which is never unpickled"
        return self if self.dtype.kind in "biufc" else f"of type {self.dtype}"

    def slices(self, axis: int | None, store: Store) -> Slices:
        path, start = self._locate(store)
        plane = Plane(path, start + self._header_bytes, self.dtype)
        return arrange((plane,), self.shape, axis, self._column_major, store)

    def _locate(self, store: Store) -> tuple[Path | None, int]:
        if store.open(self._path).seek(0, os.SEEK_END) != self._declared_bytes:
            raise ValueError(f"{self._path.name} does not have the length that its header gives")
        return self._path, 0


class _NpzMember(_NpyFile):
    def __init__(self, path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        with archive.open(entry) as stream:
            super().__init__(path, stream)
        self._archive, self._entry = archive, entry
        if entry.compress_type != zipfile.ZIP_STORED or entry.file_size != self._declared_bytes:
            self.expanded_bytes = max(entry.file_size, self._declared_bytes)

    def _locate(self, store: Store) -> tuple[Path | None, int]:
        if self.expanded_bytes:
            return None, store.append(self._blocks())
        for _ in self._blocks():
            pass  # Reading to the end verifies the checksum.
        file = store.open(self._path)
        file.seek(self._entry.header_offset)
        variable_bytes = sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size)))
        return self._path, file.tell() + variable_bytes

    def _blocks(self) -> Iterator[bytes]:
        size = 0
        with self._archive.open(self._entry) as stream:
            while size <= self._declared_bytes and (block := stream.read(_READ_BYTES)):
                size += len(block)
                yield block
        if size != self._declared_bytes:
            raise ValueError(f"{self._entry.filename} does not have the length that its header gives")


def open_npz(path: Path, file: IO[bytes], resources: ExitStack) -> VariableGroup:
    archive = resources.enter_context(zipfile.ZipFile(file))

    def examine(entry: zipfile.ZipInfo) -> Node:
        # Python expands the other methods without a bound on one read.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return "compressed in a way that NumPy does not write"
        if entry.filename.endswith("data.pkl"):
            return "a PyTorch pickle, which is never unpickled"
        return _NpzMember(path, archive, entry).as_node()

    return VariableGroup(
        {entry.filename.removesuffix(".npy"): partial(examine, entry) for entry in archive.infolist()}
    )


def npy_files(folder: Path) -> Iterator[Path]:
    """Without the hidden twins that macOS leaves on other disks."""
    return (path for path in folder.iterdir() if path.suffix.casefold() == ".npy" and path.name[0] != ".")


def open_npy_folder(paths: list[Path], examined: set[Path]) -> VariableGroup:
    """Each file is an array of its name. Those that are looked at are added to `examined`."""

    def examine(path: Path) -> Node:
        examined.add(path)
        if not path.is_file():
            return "not a regular file"
        with path.open("rb") as stream:
            return _NpyFile(path, stream).as_node()

    return VariableGroup({path.stem: partial(examine, path) for path in paths})
