"""HDF5 as h5py, MATLAB (-v7.3) and Octave (-hdf5) write it. The last two store the axes in reverse."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from ray_sim.channels.formats.containers import CellArray, Node, VariableGroup, check_cell_count
from ray_sim.channels.formats.isolation import guarded
from ray_sim.channels.formats.storage import BLOCK_BYTES, Plane, Slices, Store, StoredArray, arrange, combine

_MOST_SLAB_BYTES = 8 * BLOCK_BYTES
_MOST_INDEX_BYTES = 2**28
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"))


def _parts(dtype: np.dtype) -> tuple[str, ...]:
    """The fields that hold a complex number."""
    return next((names for names in _PART_NAMES if set(names) == set(dtype.names or ())), ())


class _Dataset(StoredArray):
    def __init__(self, path: Path, dataset: Any, is_reversed: bool) -> None:
        self._path, self._dataset, self._is_reversed = path, dataset, is_reversed
        self._chunks, self._offset, self._parts = (
            dataset.chunks,
            dataset.id.get_offset(),
            _parts(dataset.dtype),
        )
        self.shape = dataset.shape[::-1] if is_reversed else dataset.shape
        self.is_complex = bool(self._parts) or dataset.dtype.kind == "c"
        self._bytes = math.prod(self.shape) * dataset.dtype.itemsize
        self.expanded_bytes = self._bytes if dataset.id.get_storage_size() < self._bytes else 0

    def slices(self, axis: int | None, store: Store) -> Slices:
        dtype = self._dataset.dtype
        if any(dtype == np.dtype([(part, kind) for part in self._parts]) for kind in ("f4", "f8")):
            dtype = np.dtype(f"c{dtype.itemsize}")
        if self._offset and not (self.expanded_bytes or dtype.names):
            return arrange(
                (Plane(self._path, self._offset, dtype),), self.shape, axis, self._is_reversed, store
            )
        return store.keep(iter([self.load()[None]]) if axis is None else self._slabs(axis))

    def load(self) -> np.ndarray:
        return self._read((), self._bytes)

    def _slabs(self, axis: int) -> Iterator[np.ndarray]:
        # Whole chunks where they fit, so that each is expanded once.
        count, stored_axis = self.shape[axis], len(self.shape) - 1 - axis if self._is_reversed else axis
        each_bytes, chunk = self._bytes // count, self._chunks[stored_axis] if self._chunks else 1
        step = chunk * max(BLOCK_BYTES // (chunk * each_bytes), 1)
        step = min(step, max(_MOST_SLAB_BYTES // each_bytes, 1))
        for start in range(0, count, step):
            span = (*[slice(None)] * stored_axis, slice(start, start + step))
            yield np.moveaxis(self._read(span, min(max(step, chunk), count) * each_bytes), axis, 0)

    def _read(self, span: tuple[slice, ...], expanded_bytes: int) -> np.ndarray:
        with guarded(expanded_bytes):
            values = np.asarray(self._dataset[span])
        values = combine([values[part] for part in self._parts] or [values])
        return values.T if self._is_reversed else values


@dataclass(frozen=True)
class _Reader:
    path: Path
    root: Any
    is_reversed: bool
    index_bytes: int
    """A bound on what HDF5 goes through to find a variable."""

    def group(self, group: Any) -> VariableGroup:
        # MATLAB keeps the contents of its cells under #refs#, and Octave its header under a like name.
        return VariableGroup(
            {name: partial(self._member, group, name) for name in map(str, group) if name[:1] != "#"}
        )

    def _member(self, group: Any, name: str) -> Node:
        with guarded(self.index_bytes):
            return self._examine(_child(group, name))

    def _referenced(self, references: Any, index: int) -> Node:
        reference = references().flat[index]
        with guarded(self.index_bytes):
            return self._examine(self.root[reference]) if reference else "empty"

    def _examine(self, node: Any) -> Node:
        if isinstance(node, str):
            return node
        attributes = set(node.attrs)
        if "MATLAB_class" in attributes and not self.is_reversed:
            return replace(self, is_reversed=True)._examine(node)
        if isinstance(node, h5py.Group):
            if "OCTAVE_NEW_FORMAT" in attributes:
                return replace(self, is_reversed=True)._octave_variable(node)
            return "a sparse matrix" if "MATLAB_sparse" in attributes else self.group(node)
        if not isinstance(node, h5py.Dataset):
            return "a type"
        if node.external or node.is_virtual:
            return "stored in another file"
        if "MATLAB_empty" in attributes or node.shape is None:
            return "empty"
        if "MATLAB_object_decode" in attributes or _matlab_class(node) == b"char":
            return "text or an object"
        if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            check_cell_count(math.prod(node.shape))
            references = cache(partial(_references, node, self.is_reversed))
            return CellArray(
                node.shape[::-1] if self.is_reversed else node.shape, partial(self._referenced, references)
            )
        return self._numbers(node)

    def _numbers(self, node: Any) -> Node:
        dtype = node.dtype
        if any(part.kind not in "biufc" for part in [dtype[name] for name in _parts(dtype)] or [dtype]):
            return "text" if h5py.check_string_dtype(dtype) else f"of type {dtype}"
        # h5py widens a damaged number type, and HDF5 then writes past the end of the array.
        if dtype.kind != "c" and node.id.get_type() != h5py.h5t.py_create(dtype, logical=True):
            raise ValueError(f"{node.name} has no standard number type")
        settings = node.id.get_create_plist()
        if not all(
            h5py.h5z.filter_avail(settings.get_filter(each)[0]) for each in range(settings.get_nfilters())
        ):
            return "compressed by a filter that h5py lacks (gzip and lzf are read)"
        return _Dataset(self.path, node, self.is_reversed)

    def _octave_variable(self, group: Any) -> Node:
        kind, value = _child(group, "type")[()].decode(), _child(group, "value")
        if isinstance(value, str) or "OCTAVE_EMPTY_MATRIX" in {*group.attrs, *value.attrs}:
            return value if isinstance(value, str) else "empty"
        if kind == "cell":
            shape = tuple(_child(value, "dims")[()].tolist()[::-1])
            digits = len(str(math.prod(shape)))
            return CellArray(shape, lambda index: self._member(value, f"_{index:0{digits}}"))
        is_dense = kind.endswith(("matrix", "scalar", "bool")) and not kind.startswith(
            ("sparse", "permutation")
        )
        return self._examine(value) if is_dense or kind.endswith("struct") else f"of Octave's type {kind}"


def _child(group: Any, name: str) -> Any:
    # Data in another file would escape this file's hash.
    link = group.get(name, getlink=True)
    return group[name] if isinstance(link, h5py.HardLink) else "missing" if link is None else "a link"


def _references(dataset: Any, is_reversed: bool) -> np.ndarray:
    """Laid out so that `flat` runs through the cells in column-major order."""
    with guarded(64 * dataset.size):
        references = np.asarray(dataset[()])
    return references if is_reversed else references.T


def _matlab_class(node: Any) -> bytes | None:
    is_fixed_text = "MATLAB_class" in node.attrs and node.attrs.get_id("MATLAB_class").dtype.kind == "S"
    return node.attrs["MATLAB_class"] if is_fixed_text else None


def open_hdf5(path: Path, file: IO[bytes], is_matlab: bool, resources: ExitStack) -> VariableGroup:
    index_bytes = min(file.seek(0, os.SEEK_END), _MOST_INDEX_BYTES)
    with guarded(index_bytes):
        root = resources.enter_context(h5py.File(file, "r"))
        return _Reader(path, root, is_matlab, index_bytes).group(root)
