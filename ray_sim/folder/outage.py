"""A run waits for an object store that fails, and says so."""

import math
import time

from analysis.store import ResultFolder, StoreError
from ray_sim.messages import say

PATIENCE_S = 900.0
FIRST_NOTICE_S = 1.0
NOTICE_EVERY_S = 60.0


class OutageWatch:
    """Makes the folder's requests patient until `end`. A disk keeps its few retries."""

    def __init__(self, folder: ResultFolder) -> None:
        self._last_notice, self._ended = -math.inf, False
        if not folder.files.local_path:
            folder.files.patience_s, folder.files.on_retry = PATIENCE_S, self._before_retry

    def end(self) -> None:
        """A thread that the run has left behind then gives up at its next failure."""
        self._ended = True

    def _before_retry(self, cause: str, waited_s: float) -> None:
        if self._ended:
            raise StoreError(cause)
        if waited_s >= FIRST_NOTICE_S and time.monotonic() - self._last_notice >= NOTICE_EVERY_S:
            self._last_notice = time.monotonic()
            say(f"{cause} Waiting for the store, and keeping the finished rows until it is back.")
