"""A user's channel file: checked once from end to end, then read in slices."""

import bisect
import os
import threading
import weakref
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ray_sim.channels.files.request import FileRequest
from ray_sim.channels.files.unpacking import explain, explained, unpack
from ray_sim.channels.formats.isolation import ReaderCrashError, isolate_if_needed
from ray_sim.channels.formats.storage import Store
from ray_sim.channels.statistics import BadValueError, ChannelStatistics
from ray_sim.errors import InputError

_MARK_BYTES = 128


def export_mark(statistics: ChannelStatistics) -> str:
    """Vouches, in a file's header or comment, that exactly these links were drawn and not mis-saved."""
    return f"Drawn by wpcn-sim, {statistics.signature:016x}"


class _OpenFile:
    """The sliceable arrays, the handles behind them, and what they hold."""

    def __init__(self, request: FileRequest) -> None:
        self._location, self._lock, self._store = request.location, threading.Lock(), Store()
        close = weakref.finalize(self, self._store.close)
        try:
            self._unpack(request)
            self.statistics = self._check_values()
            self.is_our_export = self._has_export_mark()
        except BaseException:
            close()
            raise

    def _unpack(self, request: FileRequest) -> None:
        if Path(self._location).is_file():
            with explained(self._location):
                self._store.open(Path(self._location))  # From here on, a change to it is noticed.
        try:
            self.unpacked = isolate_if_needed(partial(unpack, request), self._store)
        except (ReaderCrashError, OSError) as error:
            raise InputError(explain(self._location, error)) from None

    def _check_values(self) -> ChannelStatistics:
        unpacked = self.unpacked
        count, sizes = unpacked.layout.realizations, unpacked.layout.sizes
        statistics = ChannelStatistics(count, sizes, unpacked.bytes_per_realization, unpacked.shared)
        try:
            for span in unpacked.spans():
                statistics.add(self.read([span]))
        except BadValueError as error:
            starts = unpacked.file_starts or ((0, self._location),)
            start, place = starts[bisect.bisect(starts, error.realization, key=lambda each: each[0]) - 1]
            raise InputError(
                f"{place}: {unpacked.titles[error.name]} holds {error.what} in realization "
                f"{error.realization - start} (counting from 0). Correct or remove that realization. A "
                "blocked link is zeros."
            ) from None
        return statistics

    def _has_export_mark(self) -> bool:
        if not Path(self._location).is_file():
            return False
        file = self._store.open(Path(self._location))
        file.seek(max(file.seek(0, os.SEEK_END) - _MARK_BYTES, 0))
        end = file.read()
        file.seek(0)
        return export_mark(self.statistics).encode() in file.read(_MARK_BYTES) + end

    def read(self, spans: Iterable[tuple[int, int]]) -> dict[str, np.ndarray]:
        with self._lock:
            try:
                blocks = [self.unpacked.read(self._store, start, stop) for start, stop in spans]
            except (OSError, EOFError, MemoryError) as error:
                self._check_unchanged()
                raise InputError(explain(self._location, error)) from None
            self._check_unchanged()
        if len(blocks) == 1:
            return blocks[0]
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def _check_unchanged(self) -> None:
        if path := self._store.changed():
            raise InputError(_changed(path))


def _changed(place: object) -> str:
    return f"{place} changed while it was in use. Restore it to resume, or run into a new folder."


class ChannelFile:
    """What a worker needs to know of a checked file. A pickled copy opens the file again to learn more."""

    def __init__(self, request: FileRequest) -> None:
        self.request = request
        self._open: _OpenFile | None = _OpenFile(request)
        self._orders: dict[int, np.ndarray] = {}
        unpacked = self._open.unpacked
        self.sha256, self.shapes, self.real = unpacked.sha256, unpacked.shapes, unpacked.real
        self.sizes, self.realizations = unpacked.layout.sizes, unpacked.layout.realizations
        self.bytes_per_realization = unpacked.bytes_per_realization

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": None, "_orders": {}}

    @property
    def opened(self) -> _OpenFile:
        if self._open is None:
            reopened = _OpenFile(self.request)
            if reopened.unpacked.sha256 != self.sha256:
                raise InputError(_changed(self.request.location))
            self._open = reopened
        return self._open

    def read(self, start: int, stop: int, shuffle_seed: int | None = None) -> dict[str, np.ndarray]:
        """These realizations, on the first axis of each array."""
        if not 0 <= start <= stop <= self.realizations:
            raise InputError(
                f"{self.request.location} holds realizations 0 to {self.realizations - 1}, not {start} to "
                f"{stop - 1}."
            )
        if shuffle_seed is None or start == stop:
            return self.opened.read([(start, stop)])
        if shuffle_seed not in self._orders:
            # Unlike NumPy's newer generators, this one promises the same order in every version.
            generator = np.random.RandomState(divmod(shuffle_seed, 2**32))
            self._orders[shuffle_seed] = generator.permutation(self.realizations)
        return self.opened.read(
            (index, index + 1) for index in self._orders[shuffle_seed][start:stop].tolist()
        )
