"""Arrays as bytes in a file, and a scratch file for those that cannot be sliced where they lie."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Protocol

import numpy as np

BLOCK_BYTES = 32 * 2**20
"""About how much is in memory at a time."""


@dataclass(frozen=True)
class Plane:
    """Numbers of one type, end to end."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype

    def fill(self, target: np.ndarray, first: int) -> None:
        self.file.seek(self.offset + first * self.dtype.itemsize)
        if self.file.readinto(target.view(np.uint8)) != target.nbytes:  # type: ignore[attr-defined]
            raise EOFError("the file ends early")


class Scratch:
    """A temporary file that only grows. It has no name, so it goes with the process however that ends."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    def append(self, blocks: Iterable[bytes]) -> int:
        """Where the blocks start. Making them may read from this same file."""
        start = self.file.seek(0, os.SEEK_END)
        for block in blocks:
            self.file.seek(0, os.SEEK_END)
            self.file.write(block)
        return start

    def keep(self, slabs: Iterator[np.ndarray], shape: tuple[int, ...]) -> "Realizations":
        """Store slabs that have the realization on their first axis."""
        first = next(slabs)
        offset = self.append([first.tobytes()])
        self.append(slab.tobytes() for slab in slabs)
        return Realizations((Plane(self.file, offset, first.dtype),), shape, column_major=False)


@dataclass(frozen=True)
class Realizations:
    """An array whose realizations lie one after another."""

    planes: tuple[Plane, ...]
    """The values, or their real and their imaginary parts."""
    shape: tuple[int, ...]
    """Of one realization."""
    column_major: bool

    def read(self, start: int, stop: int) -> np.ndarray:
        entries = math.prod(self.shape)
        parts = [np.empty((stop - start) * entries, plane.dtype) for plane in self.planes]
        for plane, part in zip(self.planes, parts, strict=True):
            plane.fill(part, start * entries)
        return _unflatten(combine(parts).reshape(stop - start, entries), self.shape, self.column_major)


def combine(parts: list[np.ndarray]) -> np.ndarray:
    """Values, or complex numbers from two parts."""
    if len(parts) == 1:
        return parts[0]
    values = np.empty(parts[0].shape, np.result_type(np.complex64, *(part.dtype for part in parts)))
    values.real, values.imag = parts
    return values


def _unflatten(rows: np.ndarray, shape: tuple[int, ...], column_major: bool) -> np.ndarray:
    if not column_major:
        return rows.reshape(-1, *shape)
    return rows.reshape(-1, *shape[::-1]).transpose(0, *range(len(shape), 0, -1))


def arrange(
    planes: tuple[Plane, ...],
    count: int,
    shape: tuple[int, ...],
    *,
    last: bool,
    column_major: bool,
    scratch: Scratch,
) -> Realizations:
    """Leave the planes where they are if realizations are contiguous there, and otherwise transpose them."""
    entries = math.prod(shape)
    if last == column_major or 1 in (count, entries):
        return Realizations(planes, shape, column_major)

    def slabs() -> Iterator[np.ndarray]:
        # Short runs cost one read each, so a slab of large realizations may take a few blocks.
        step = max(BLOCK_BYTES // (16 * entries), min(64, 4 * BLOCK_BYTES // (16 * entries)), 1)
        for start in range(0, count, step):
            parts = [np.empty((entries, min(step, count - start)), plane.dtype) for plane in planes]
            for plane, part in zip(planes, parts, strict=True):
                for entry, run in enumerate([part.reshape(-1)] if step >= count else part):
                    plane.fill(run, entry * count + start)
            yield _unflatten(combine(parts).T, shape, column_major)

    return scratch.keep(slabs(), shape)


class StoredArray(Protocol):
    @property
    def shape(self) -> tuple[int, ...]:
        """As its author saw it."""

    @property
    def expanded_bytes(self) -> int:
        """What it expands to, or 0 if it is stored as it is."""

    def realizations(self, count: int, shape: tuple[int, ...], last: bool, scratch: Scratch) -> Realizations:
        """Make it sliceable, given the number of realizations, their shape, and the axis that counts them."""


Contents = dict[str, StoredArray | str]
"""A file's variables: an array, or else what the variable is, which is empty if it was not examined."""
