"""Solving starts at once, on a thread of the driver, and Ray takes over only if the pace says that it pays.

A thread, because the driver then answers Ctrl-C and keeps the deadline even in the middle of a kernel.
"""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from ray_sim.errors import RunError
from ray_sim.pools.work import Work
from ray_sim.scheduling.shards import Lost, Pool, Shard, Solved
from ray_sim.workers.worker import ChannelSlice, Worker

RAY_COSTS_S = 3.0
"""About what Ray's start, its workers' and its end add to a run."""
TRIAL_S = 1.0
"""The pace is not believed sooner, since the first rows still load code."""
_SHARDS_WHILE_RAY_STARTS = 6
_GLANCE_S = 0.02


def ray_pays(seconds: float, workers: int) -> bool:
    """For work that would take one worker this long."""
    return seconds - seconds / workers > RAY_COSTS_S


class HeadStartPool:
    """`start_actors(workers)` starts Ray. With `may_stop_early`, the rows left are only an upper bound."""

    def __init__(
        self,
        work: Work,
        worker: Worker,
        start_actors: Callable[[int], Pool],
        *,
        cores: int,
        may_stop_early: bool,
    ) -> None:
        self._work, self._start_actors = work, start_actors
        self._cores, self._may_stop_early = cores, may_stop_early
        self._actors: Pool | None = None
        self._actors_due = self._rows = 0
        self._began = self._last_answer = time.monotonic()
        self._held: deque[tuple[Shard, float]] = deque()
        """The thread's shards with their budgets. The first is being solved."""
        self._orders: queue.SimpleQueue[tuple[Shard, ChannelSlice, float] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Solved | BaseException] = queue.SimpleQueue()
        self._retired = self._closed = False
        threading.Thread(target=self._serve, args=(worker,), name="solver", daemon=True).start()

    @property
    def size(self) -> int:
        return self._actors.size if self._actors and self._retired else 1

    @property
    def has_room(self) -> bool:
        if self._retired:
            return bool(self._actors and self._actors.has_room)
        if self._held and self._held[-1][0].rows == 1:
            return False  # It may be slow, and an actor could have the next one done sooner.
        return len(self._held) < (_SHARDS_WHILE_RAY_STARTS if self._actors_due else 2)

    @property
    def busy(self) -> bool:
        return bool(self._held or (self._actors and self._actors.busy))

    def resize(self, rows_left: int, seconds_left: float) -> None:
        workers = min(self._cores, rows_left)
        if self._actors_due:  # The thread has been given work for the meantime.
            self._start_ray()
        elif not self._actors and (self._retired or ray_pays(self._seconds_left(rows_left), workers)):
            self._actors_due = workers
        if self._actors:
            self._actors.resize(rows_left, seconds_left)

    def submit(self, shard: Shard, budget_s: float) -> None:
        if self._actors and self._retired:
            self._actors.submit(shard, budget_s)
            return
        self._orders.put((shard, self._work.read_channels(shard), budget_s))
        if not self._held:
            self._last_answer = time.monotonic()
        self._held.append((shard, budget_s))

    def collect(self, timeout_s: float) -> list[Solved | Lost]:
        if not self._actors:
            return self._collect_own(timeout_s)
        outcomes = self._collect_own(0) + self._actors.collect(_GLANCE_S if self._held else timeout_s)
        self._retired = self._retired or self._actors.size > 0
        return outcomes

    def close(self) -> None:
        self._closed = True
        self._orders.put(None)

    def _seconds_left(self, rows_left: int) -> float:
        elapsed = time.monotonic() - self._began
        if elapsed < TRIAL_S:
            return 0.0
        estimate = rows_left * elapsed / max(self._rows, 1)
        # With no way to know, expect a run to go on for as long as it has.
        return min(estimate, elapsed) if self._may_stop_early else estimate

    def _start_ray(self) -> None:
        workers, self._actors_due = self._actors_due, 0
        try:
            self._actors = self._start_actors(workers)
        except RunError as error:
            if self._retired:
                raise
            self._cores = 1
            self._work.say(f"{str(error).splitlines()[0]} Going on with one core.")

    def _collect_own(self, timeout_s: float) -> list[Solved | Lost]:
        asked, outcomes = time.monotonic(), list[Solved | Lost]()
        with suppress(queue.Empty):
            while self._held:
                answer = self._answers.get(timeout=0 if outcomes else timeout_s)
                if isinstance(answer, BaseException):
                    self._held.clear()
                    raise answer
                outcomes.append(answer)
                self._held.popleft()
                self._rows += answer.rows.num_rows
                self._last_answer = time.monotonic()
        if self._held and asked > self._last_answer + self._held[0][1] + self._work.deadline_s:
            # A thread cannot be killed, so it is left behind, and actors try its rows again.
            self.close()
            self._retired, detail = True, self._work.missed_deadline
            outcomes.append(Lost(self._held.popleft()[0], "hang", detail))
            outcomes += [Lost(shard, "bystander", detail) for shard, _ in self._held]
            self._held.clear()
        return outcomes

    def _serve(self, worker: Worker) -> None:
        try:
            while (order := self._orders.get()) and not self._closed:
                self._answers.put(worker.solve(*order))
        except BaseException as error:
            self._answers.put(error)
