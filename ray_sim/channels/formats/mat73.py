"""MATLAB's .mat files of version 7.3: HDF5, with the axes reversed and complex numbers as pairs."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import h5py
import numpy as np

from ray_sim.channels.formats.storage import (
    BLOCK_BYTES,
    Contents,
    Plane,
    Realizations,
    Scratch,
    arrange,
    combine,
)

_MOST_SLAB_BYTES = 8 * BLOCK_BYTES


@dataclass(frozen=True)
class _Dataset:
    file: IO[bytes]
    dataset: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dataset.shape[::-1]

    @property
    def expanded_bytes(self) -> int:
        return self.dataset.nbytes if self.dataset.id.get_storage_size() < self.dataset.nbytes else 0

    def realizations(self, count: int, shape: tuple[int, ...], last: bool, scratch: Scratch) -> Realizations:
        offset, dtype = self.dataset.id.get_offset(), self.dataset.dtype
        if dtype.names == ("real", "imag") and dtype in (_pairs("f4"), _pairs("f8")):
            dtype = np.dtype(f"c{dtype.itemsize}")
        if offset and not (self.expanded_bytes or dtype.names):
            planes = (Plane(self.file, offset, dtype),)
            return arrange(planes, count, shape, last=last, column_major=True, scratch=scratch)
        return scratch.keep(self._slabs(count, shape, last), shape)

    def _slabs(self, count: int, shape: tuple[int, ...], last: bool) -> Iterator[np.ndarray]:
        # Whole chunks where they fit, so that each is expanded once.
        each_bytes = self.dataset.nbytes // count
        chunk = self.dataset.chunks[0 if last else -1] if self.dataset.chunks else 1
        step = chunk * max(BLOCK_BYTES // (chunk * each_bytes), 1)
        step = min(step, max(_MOST_SLAB_BYTES // each_bytes, 1))
        for start in range(0, count, step):
            span = slice(start, start + step)
            values = np.asarray(self.dataset[() if count == 1 else (span, ...) if last else (..., span)])
            values = combine([values["real"], values["imag"]] if values.dtype.names else [values]).T
            yield np.moveaxis(values.reshape(*shape, -1), -1, 0) if last else values.reshape(-1, *shape)


def _pairs(part: str) -> np.dtype:
    return np.dtype([("real", part), ("imag", part)])


def list_mat73(file: IO[bytes], wanted: Collection[str], resources: ExitStack) -> Contents:
    root = resources.enter_context(h5py.File(file, "r"))
    names = [str(name) for name in root if not str(name).startswith("#")]
    return {name: _examine(file, root, name) if name in wanted else "" for name in names}


def _examine(file: IO[bytes], root: Any, name: str) -> _Dataset | str:
    # Data in another file would escape this file's hash.
    if not isinstance(root.get(name, getlink=True), h5py.HardLink):
        return "a link"
    node = root[name]
    if not isinstance(node, h5py.Dataset):
        return "a sparse matrix" if "MATLAB_sparse" in node.attrs else "a struct"
    if node.external or node.is_virtual:
        return "stored in another file"
    if "MATLAB_empty" in node.attrs or node.shape is None:
        return "empty"
    if "MATLAB_object_decode" in node.attrs or _matlab_class(node) == b"char":
        return "text or an object"
    dtype = node.dtype
    parts = [dtype[part] for part in dtype.names] if set(dtype.names or ()) == {"real", "imag"} else [dtype]
    if any(part.kind not in "biufc" for part in parts):
        return "a cell array" if dtype.hasobject else f"of type {dtype}"
    # h5py widens a damaged number type, and HDF5 then writes past the end of the array.
    if dtype.kind != "c" and node.id.get_type() != h5py.h5t.py_create(dtype, logical=True):
        raise ValueError(f"{name} has no standard number type")
    return _Dataset(file, node)


def _matlab_class(node: Any) -> bytes | None:
    is_fixed_text = "MATLAB_class" in node.attrs and node.attrs.get_id("MATLAB_class").dtype.kind == "S"
    return node.attrs["MATLAB_class"] if is_fixed_text else None
