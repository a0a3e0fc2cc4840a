"""A pool with a simulated clock, so that the scheduler is tested without processes or waiting."""

import heapq
from itertools import count

import pyarrow as pa

from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.ranges import Ranges
from ray_sim.scheduling.scheduler import Scheduler
from ray_sim.scheduling.shards import Lost, Solved


def key(row):
    return row.point, row.schemes[0], row.start


def batch(keys, value=lambda *key: 1.0, error=None):
    points, schemes, realizations = zip(*keys, strict=True)
    return pa.record_batch(
        {
            "point": points,
            "scheme": schemes,
            "realization": realizations,
            "throughput_bits": pa.array([None if error else value(*key) for key in keys], pa.float64()),
            "error": pa.array([error] * len(keys), pa.string()),
        }
    )


class SimulatedPool:
    """`cost`, `fault` and `value` each take a row's point, scheme and realization."""

    def __init__(self, size, cost=lambda *key: 0.01, fault=lambda *key: None, value=lambda *key: 1.0):
        self.size, self.cost, self.fault, self.value = size, cost, fault, value
        self.now = self.busy_s = 0.0
        self.shards, self.losses, self._running, self._order = [], 0, [], count()

    @property
    def has_room(self):
        return len(self._running) < self.size

    def resize(self, rows_left, seconds_left):
        pass

    def submit(self, shard, budget_s):
        assert self.has_room
        self.shards.append(shard)
        keys, seconds, spent, outcome = [], [0.0] * len(shard.schemes), 0.0, None
        for row in shard.single_rows():
            if cause := self.fault(*key(row)):
                self.losses += 1
                outcome = Lost(shard, cause, f"lost to a {cause}")
                break
            cost = self.cost(*key(row))
            keys.append(key(row))
            seconds[shard.schemes.index(row.schemes[0])] += cost
            if (spent := spent + cost) > budget_s:
                break
        self.busy_s += spent
        outcome = outcome or Solved(shard, batch(keys, self.value), seconds)
        heapq.heappush(self._running, (self.now + spent, next(self._order), outcome))

    def collect(self, timeout_s):
        self.now, _, outcome = heapq.heappop(self._running)
        return [outcome]


class Stopped(Exception):
    pass


def simulate(pool, *, points, schemes, realizations, stored=(), precision=None, until=None):
    """The new rows as (point, scheme, realization, error), in order of arrival."""
    known, rows = {}, []
    for point, scheme, realization in stored:
        known.setdefault((point, scheme), Ranges()).add(realization, realization + 1)
    backlog = Backlog(
        points=points,
        schemes=schemes,
        realizations=realizations,
        stored=lambda point, scheme: known.get((point, scheme), Ranges()),
        next_goal=precision and precision.next_goal,
    )

    def accept(solved):
        columns = solved.rows.select(["point", "scheme", "realization", "error"]).to_pydict()
        rows.extend(zip(*columns.values(), strict=True))
        if precision:
            precision.accept(solved)

    def tick():
        if until is not None and len(rows) >= until:
            raise Stopped

    scheduler = Scheduler(
        backlog, pool, accept=accept, failed_row=lambda row, error: batch([key(row)], error=error)
    )
    try:
        scheduler.run(tick)
    except Stopped:
        return rows
    assert backlog.rows_left == 0
    return rows
