"""Arrays as bytes in a file, and a scratch file for those that cannot be sliced where they lie."""

import math
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

BLOCK_BYTES = 32 * 2**20
"""About how much is in memory at a time."""
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Plane:
    """Numbers of one type, end to end."""

    path: Path | None
    """None for the scratch file."""
    offset: int
    dtype: np.dtype


class Store:
    """The user's open files, and a scratch file that has no name, so it goes with the process."""

    def __init__(self, scratch: IO[bytes] | None = None) -> None:
        self.scratch = scratch or tempfile.SpooledTemporaryFile(BLOCK_BYTES)  # noqa: SIM115
        self._files: dict[Path, IO[bytes]] = {}
        self._stamps: dict[Path, tuple[int, int]] = {}

    def open(self, path: Path | None) -> IO[bytes]:
        if path is None:
            return self.scratch
        if path not in self._files:
            self._files[path] = path.open("rb")
            self._stamps[path] = self._stamp(path)
        return self._files[path]

    def changed(self) -> Path | None:
        """A file that was written to since it was opened."""
        return next((path for path, stamp in self._stamps.items() if stamp != self._stamp(path)), None)

    def _stamp(self, path: Path) -> tuple[int, int]:
        status = os.fstat(self._files[path].fileno())
        return status.st_size, status.st_mtime_ns

    def fill(self, target: np.ndarray, plane: Plane, first: int) -> None:
        file = self.open(plane.path)
        file.seek(plane.offset + first * plane.dtype.itemsize)
        if file.readinto(target.view(np.uint8)) != target.nbytes:  # type: ignore[attr-defined]
            raise EOFError("the file ends early")

    def append(self, blocks: Iterable[bytes]) -> int:
        """Where the blocks start in the scratch file. Making them may read from it."""
        start = self.scratch.seek(0, os.SEEK_END)
        for block in blocks:
            self.scratch.seek(0, os.SEEK_END)
            self.scratch.write(block)
        return start

    def keep(self, slabs: Iterator[np.ndarray]) -> "Slices":
        """Store slabs that follow one another along their first axis."""
        offset = self.append([])
        for slab in slabs:
            self.append([slab.tobytes()])
        return Slices((Plane(None, offset, slab.dtype),), slab.shape[1:], column_major=False)

    def close(self) -> None:
        for file in (*self._files.values(), self.scratch):
            file.close()


@dataclass(frozen=True)
class Slices:
    """An array whose slices along one axis lie one after another."""

    planes: tuple[Plane, ...]
    """The values, or their real and their imaginary parts."""
    shape: Shape
    """Of one slice."""
    column_major: bool

    def read(self, store: Store, start: int, stop: int) -> np.ndarray:
        entries = math.prod(self.shape)
        parts = [np.empty((stop - start) * entries, plane.dtype) for plane in self.planes]
        for plane, part in zip(self.planes, parts, strict=True):
            store.fill(part, plane, start * entries)
        return _unflatten(combine(parts).reshape(stop - start, entries), self.shape, self.column_major)


def combine(parts: list[np.ndarray]) -> np.ndarray:
    """Values, or complex numbers from two parts."""
    if len(parts) == 1:
        return parts[0]
    values = np.empty(parts[0].shape, np.result_type(np.complex64, *(part.dtype for part in parts)))
    values.real, values.imag = parts
    return values


def _unflatten(rows: np.ndarray, shape: Shape, column_major: bool) -> np.ndarray:
    if not column_major:
        return rows.reshape(len(rows), *shape)
    return rows.reshape(len(rows), *shape[::-1]).transpose(0, *range(len(shape), 0, -1))


def arrange(
    planes: tuple[Plane, ...], shape: Shape, axis: int | None, column_major: bool, store: Store
) -> Slices:
    """Leave the planes where they are if the slices are contiguous there, and otherwise gather them."""
    if axis is None:
        return Slices(planes, shape, column_major)
    before, count, after = shape[:axis], shape[axis], shape[axis + 1 :]
    runs, run_length = map(math.prod, (after, before) if column_major else (before, after))
    if 1 in (runs, count):
        return Slices(planes, before + after, column_major)

    def slabs() -> Iterator[np.ndarray]:
        # Short runs cost one read each, so a slab of large slices may take two blocks.
        size = 16 * runs * run_length
        step = max(BLOCK_BYTES // size, min(64, 2 * BLOCK_BYTES // size), 1)
        for start in range(0, count, step):
            width = min(step, count - start)
            parts = [np.empty((runs, width * run_length), plane.dtype) for plane in planes]
            for plane, part in zip(planes, parts, strict=True):
                for index, run in enumerate([part.reshape(-1)] if step >= count else part):
                    store.fill(run, plane, (index * count + start) * run_length)
            rows = combine(parts).reshape(runs, width, run_length).swapaxes(0, 1).reshape(width, -1)
            yield _unflatten(rows, before + after, column_major)

    return store.keep(slabs())


class StoredArray(ABC):
    shape: Shape
    """As its author saw it."""
    is_complex: bool
    expanded_bytes: int
    """What it expands to, or 0 if it is stored as it is."""

    @property
    def nested_shapes(self) -> tuple[Shape, ...]:
        """`shape` in parts: that of the numbers, then that of each cell array around them."""
        return (self.shape,)

    @abstractmethod
    def slices(self, axis: int | None, store: Store) -> Slices:
        """Make it sliceable along an axis. Without one, the whole array is the only slice."""

    def load(self) -> np.ndarray:
        with closing(Store()) as store:
            return self.slices(None, store).read(store, 0, 1)[0]
