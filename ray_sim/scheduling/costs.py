"""Measured seconds per row, from which shards get their size."""

import math

from ray_sim.scheduling.shards import Solved


class Costs:
    def __init__(self) -> None:
        self._by_point: dict[int, dict[int, float]] = {}
        self._latest: dict[int, float] = {}
        self._seconds = 0.0
        self._rows = 0

    def record(self, solved: Solved) -> None:
        shard = solved.shard
        known = self._by_point.setdefault(shard.point, {})
        reached = shard.reached(solved.rows.num_rows)
        for (scheme, stop), seconds in zip(reached, solved.seconds, strict=True):
            if stop > shard.start:
                measured = max(seconds / (stop - shard.start), 1e-9)
                known[scheme] = self._latest[scheme] = (measured + known.get(scheme, measured)) / 2
        self._seconds += sum(solved.seconds)
        self._rows += solved.rows.num_rows

    def per_row(self, point: int, scheme: int) -> float:
        """From this point, or else from another; infinite for a scheme that has not been timed."""
        return self._by_point.get(point, self._latest).get(scheme) or self._latest.get(scheme, math.inf)

    def forget(self, point: int) -> None:
        self._by_point.pop(point, None)

    @property
    def mean(self) -> float:
        return self._seconds / self._rows if self._rows else 0.0
