"""Keeps a pool busy with a backlog's shards, and narrows a lost shard down to the row that is to blame."""

import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from ray_sim.errors import RunError
from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.shards import Lost, Pool, Shard, Solved

SHARD_S = 0.5
"""Long beside a call's round trip, and short beside what an interruption may lose."""
LONGEST_SHARD_S = 2.0
SHARDS_PER_S = 250
"""With many workers, shards grow so that the driver handles no more than this."""
POLL_S = 0.1

# A process can be killed from outside, or its machine can freeze, so one loss proves nothing about a row.
# Each loss costs a new process, though, so a scheme that has done the same before needs the second number.
_PROOF = {"crash": (4, 1), "exit": (4, 2), "hang": (2, 1)}
MOST_MACHINE_FAULTS = 4
"""At the same rows. The run then ends, since another machine might solve them."""


@dataclass(frozen=True)
class _Suspect:
    row: Shard
    losses: int


class Scheduler:
    """`accept` gets every row exactly once. `failed_row(shard, error)` makes the row that a worker cannot."""

    def __init__(
        self,
        backlog: Backlog,
        pool: Pool,
        *,
        accept: Callable[[Solved], None],
        failed_row: Callable[[Shard, str], pa.RecordBatch],
    ) -> None:
        self._backlog, self._pool, self._accept, self._failed_row = backlog, pool, accept, failed_row
        self._suspects: deque[_Suspect] = deque()
        self._losses: dict[Shard, int] = {}
        self._convicted: set[tuple[int, str]] = set()
        self._machine_faults: Counter[tuple[int, int, int]] = Counter()

    def run(self, tick: Callable[[], None] = lambda: None) -> None:
        """Solve the whole backlog. `tick` is called several times a second, and may raise to end the run."""
        while not self._backlog.finished:
            tick()
            self._pool.resize(self._backlog.rows_left, self._backlog.rows_left * self._backlog.costs.mean)
            self._dispatch()
            for outcome in self._pool.collect(POLL_S):
                if isinstance(outcome, Solved):
                    self._settle(outcome)
                else:
                    self._investigate(outcome)

    def drain(self, seconds: float) -> None:
        """After an interruption: keep what the workers finish within this time, and blame no row."""
        end = time.monotonic() + seconds
        with suppress(RunError):  # The signal may have ended Ray too.
            while self._pool.busy and (left := end - time.monotonic()) > 0:
                for outcome in self._pool.collect(min(left, POLL_S)):
                    if isinstance(outcome, Solved):
                        self._accept(outcome)

    def _dispatch(self) -> None:
        target_s = min(max(SHARD_S, self._pool.size / SHARDS_PER_S), LONGEST_SHARD_S)
        while self._pool.has_room:
            if self._suspects:
                suspect = self._suspects.popleft()
                shard, self._losses[suspect.row] = suspect.row, suspect.losses
            elif taken := self._backlog.take(target_s, self._pool.size):
                shard = taken
            else:
                return
            self._pool.submit(shard, 2 * target_s)

    def _settle(self, solved: Solved) -> None:
        self._losses.pop(solved.shard, None)
        self._accept(solved)
        self._backlog.settle(solved)

    def _investigate(self, lost: Lost) -> None:
        shard = lost.shard
        losses = self._losses.pop(shard, 0) + 1
        if lost.cause not in _PROOF:
            self._backlog.give_back(shard)
            if lost.cause == "machine":
                self._note_machine_fault(lost)
        elif (
            shard.rows == 1
            and losses >= _PROOF[lost.cause][(shard.schemes[0], lost.cause) in self._convicted]
        ):
            self._convicted.add((shard.schemes[0], lost.cause))
            row = self._failed_row(shard, f"WorkerLost: {lost.detail}")
            self._settle(Solved(shard, row, seconds=[SHARD_S], failed=1))
        else:
            self._suspects.extend(_Suspect(row, losses) for row in shard.single_rows())

    def _note_machine_fault(self, lost: Lost) -> None:
        place = lost.shard.point, lost.shard.schemes[0], lost.shard.start
        self._machine_faults[place] += 1
        if self._machine_faults[place] >= MOST_MACHINE_FAULTS:
            raise RunError(
                f"{MOST_MACHINE_FAULTS} workers were lost over the same rows, from realization "
                f"{lost.shard.start}: {lost.detail}.\n"
                "That is a fault of the machine, so no row counts as failed."
            )
