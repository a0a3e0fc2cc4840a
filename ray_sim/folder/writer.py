"""The one writer: gathers rows into parts, on a thread of its own so that a slow store idles no worker."""

import math
import threading
import time
from collections.abc import Callable

import pyarrow as pa

from ray_sim import signals

FLUSH_EVERY_S = 8.0
"""The most work that a killed driver loses, beside the shards in flight."""
PART_BYTES = 16 * 2**20
_MERGE_EVERY = 256


class Writer:
    """A failure of `write_part` ends all writing, and is raised by the next call of any method.

    From an interruption on, all methods together wait at most `grace_s` for the store.
    """

    def __init__(
        self,
        write_part: Callable[[pa.Table], object],
        *,
        flush_every_s: float = FLUSH_EVERY_S,
        part_bytes: int = PART_BYTES,
        grace_s: float = math.inf,
    ) -> None:
        self._grace_s, self._deadline = grace_s, math.inf
        self._write_part, self._flush_every_s, self._part_bytes = write_part, flush_every_s, part_bytes
        self._changed = threading.Condition()
        self._batches: list[pa.RecordBatch] = []
        self._bytes = self._merged = 0
        self._hurry = self._writing = self._closed = False
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._serve, name="writer", daemon=True)
        self._thread.start()

    def add(self, rows: pa.RecordBatch) -> None:
        """Waits while a whole part is queued behind the one being written, which bounds memory."""
        with self._changed:
            self._batches.append(rows)
            self._bytes += rows.get_total_buffer_size()
            # A tiny batch takes far more memory than its buffers do.
            if len(self._batches) - self._merged >= _MERGE_EVERY:
                self._batches[self._merged :] = [pa.concat_batches(self._batches[self._merged :])]
                self._merged += 1
            if self._bytes >= self._part_bytes:
                self._hurry = True
                self._changed.notify_all()
                self._wait(lambda: not self._batches)
        self.check()

    def flush(self) -> bool:
        """Whether every row added so far is stored, which it waits for."""
        with self._changed:
            self._hurry = True
            self._changed.notify_all()
            stored = self._wait(lambda: not (self._batches or self._writing))
        self.check()
        return stored

    def close(self) -> bool:
        with self._changed:
            self._closed = True
        return self.flush()

    def note_interruption(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + self._grace_s)

    def check(self) -> None:
        if self._error:
            raise self._error

    def _wait(self, is_done: Callable[[], bool]) -> bool:
        while not (self._error or is_done()) and time.monotonic() < self._deadline:
            self._changed.wait(0.1)
            if signals.received():  # It may be held back.
                self.note_interruption()
        return is_done()

    def _serve(self) -> None:
        last = False
        while not last and not self._error:
            with self._changed:
                self._changed.wait_for(lambda: self._hurry or self._closed, self._flush_every_s)
                batches, self._batches, self._bytes, self._merged = self._batches, [], 0, 0
                self._hurry, self._writing, last = False, True, self._closed
                self._changed.notify_all()
            try:
                self._store(batches)
            except BaseException as error:
                self._error = error
            with self._changed:
                self._writing = False
                self._changed.notify_all()

    def _store(self, batches: list[pa.RecordBatch]) -> None:
        if batches:
            rows = pa.Table.from_batches(batches)
            batches.clear()
            self._write_part(rows)
