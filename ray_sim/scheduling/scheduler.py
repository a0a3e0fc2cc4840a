"""Keeps a pool busy with a backlog's shards, and narrows a lost shard down to the row that is to blame."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.shards import Lost, Pool, Shard, Solved

SHARD_S = 0.25
"""Long beside a call's round trip, and short beside what an interruption may lose."""
LONGEST_SHARD_S = 2.0
SHARDS_PER_S = 250
"""With many workers, shards grow so that the driver handles no more than this."""
POLL_S = 0.1

# A process can be killed from outside, or its machine can freeze, so one loss proves nothing about a row.
_PROOF = {"crash": 4, "hang": 2}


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
        while self._pool.size > self._pool.idle and (left := end - time.monotonic()) > 0:
            for outcome in self._pool.collect(min(left, POLL_S)):
                if isinstance(outcome, Solved):
                    self._accept(outcome)

    def _dispatch(self) -> None:
        target_s = min(max(SHARD_S, self._pool.size / SHARDS_PER_S), LONGEST_SHARD_S)
        while self._pool.idle:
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
        if lost.cause == "node":
            self._backlog.give_back(shard)
        elif shard.rows == 1 and self._is_proven(lost, losses):
            self._convicted.add((shard.schemes[0], lost.cause))
            self._settle(Solved(shard, self._failed_row(shard, lost.detail), seconds=[SHARD_S], failed=1))
        else:
            self._suspects.extend(_Suspect(row, losses) for row in shard.single_rows())

    def _is_proven(self, lost: Lost, losses: int) -> bool:
        # Each loss costs a new process, so a scheme that has done the same before gets no second chance.
        return losses >= _PROOF[lost.cause] or (lost.shard.schemes[0], lost.cause) in self._convicted
