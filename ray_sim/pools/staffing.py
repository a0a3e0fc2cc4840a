"""How many actors a pool should have, and how long it may go without any."""

import math
import time
from collections.abc import Callable

from ray_sim.errors import RunError

CENSUS_EVERY_S = 2.0
GROW_ABOVE_S = 120.0
"""A run with less left than this would end before a new machine had booted."""
NOTICE_AFTER_S = 30.0
PATIENCE_S = 1200.0
"""How long the run may be without any worker. It allows for booting a machine and compiling on it."""
FAILED_STARTS = 5


class Staffing:
    """`workers` is how many actors to keep; None follows `count_cores`."""

    def __init__(
        self, workers: int | None, count_cores: Callable[[], int], say: Callable[[str], None]
    ) -> None:
        self._workers, self._count_cores, self._say = workers, count_cores, say
        self._failed_starts = self._cores = 0
        self._next_census = self._next_start = -math.inf
        self._last_staffed, self._noticed = time.monotonic(), False

    def wanted(self, ready: int, seconds_left: float) -> int:
        """Up to how many actors to start now."""
        now = time.monotonic()
        self._watch(now, ready)
        if now < self._next_start:
            return 0
        if self._workers is not None:
            return self._workers
        if now >= self._next_census:
            self._cores, self._next_census = self._count_cores(), now + CENSUS_EVERY_S
        # Actors that wait for a core are the demand that Ray's autoscaler sees.
        worth_having = int(seconds_left / GROW_ABOVE_S)
        return max(1, self._cores, min(worth_having, 2 * self._cores))

    def note_start(self) -> None:
        self._failed_starts = 0

    def note_failed_start(self, ready: int, detail: str) -> None:
        now = time.monotonic()
        if now < self._next_start:
            return  # Actors that were started together fail together, which counts once.
        self._failed_starts += 1
        if self._failed_starts >= FAILED_STARTS and not ready:
            raise RunError(f"Workers cannot start: {detail}.")
        if self._failed_starts == 1:
            self._say(f"A worker could not start: {detail}.")
        self._next_start = now + min(0.25 * 2 ** min(self._failed_starts, 10), 60)

    def shrink(self) -> None:
        """Memory has run out, so the worker that was lost is not replaced, unless it was the last."""
        if self._workers is not None and self._workers > 1:
            self._workers -= 1
            self._say(f"Going on with {self._workers} of the workers, to spare memory.")

    def _watch(self, now: float, ready: int) -> None:
        if ready:
            self._last_staffed, self._noticed = now, False
        elif now - self._last_staffed > PATIENCE_S:
            raise RunError(f"No worker has started in {PATIENCE_S / 60:g} minutes. See `ray status`.")
        elif now - self._last_staffed > NOTICE_AFTER_S and not self._noticed:
            self._noticed = True
            self._say(
                "Waiting for a worker: each needs a free core and its share of memory, "
                "and a new node first compiles the solver."
            )
