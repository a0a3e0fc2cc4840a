"""The rows that are still to solve, cut into shards as workers ask for them."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ray_sim.scheduling.costs import Costs
from ray_sim.scheduling.ranges import Ranges
from ray_sim.scheduling.shards import Shard, Solved

MOST_ROWS_PER_SHARD = 10_000


@dataclass
class _Point:
    """A point that has rows to solve below its goal."""

    goal: int
    waiting: list[Ranges]
    """Per scheme: the realizations that are neither stored nor with a worker."""
    unsolved: int
    queued: bool = False

    def frontier(self) -> int | None:
        return min((ranges.first()[0] for ranges in self.waiting if ranges), default=None)


class Backlog:
    """Always serves the least advanced point, so that the curves of an interrupted run are of use.

    `realizations` is the cap of all schemes, or of each. `stored(point, scheme)` is what needs no solving.
    `next_goal(point, reached)` says how many realizations the point needs, given that the first `reached`
    are complete: `reached` itself ends the point. Nothing beyond a goal is handed out, so a point that stops
    early has the same rows however it was scheduled.
    """

    def __init__(
        self,
        *,
        points: int,
        schemes: int,
        realizations: int | Sequence[int],
        stored: Callable[[int, int], Ranges],
        next_goal: Callable[[int, int], int] | None = None,
        most_realizations_per_shard: int = MOST_ROWS_PER_SHARD,
    ) -> None:
        self._schemes, self._stored = range(schemes), stored
        self._caps = [realizations] * schemes if isinstance(realizations, int) else realizations
        self._next_goal = next_goal or (lambda point, reached: max(self._caps))
        self._widest = most_realizations_per_shard
        self._open: dict[int, _Point] = {}
        self._queue: list[tuple[int, int]] = []
        self.costs = Costs()
        self.rows_left = 0
        """Unsolved rows up to the caps, at the points that have not ended."""
        for point in range(points):
            self.rows_left += self._missing_from(point, 0)
            self._advance(point, 0)

    @property
    def finished(self) -> bool:
        return not self._open

    def unfinished_points(self) -> list[int]:
        return sorted(self._open)

    def unfinished_schemes(self) -> set[int]:
        """The schemes that may yet get new rows."""
        return {
            scheme
            for point in self._open
            for scheme, cap in enumerate(self._caps)
            if self._stored(point, scheme).count_below(cap) < cap
        }

    def take(self, target_s: float, workers: int) -> Shard | None:
        """A shard of about `target_s`, or None if every row that is due is with a worker."""
        if not self._queue:
            return None
        index = heapq.heappop(self._queue)[1]
        point = self._open[index]
        start = point.frontier()
        assert start is not None
        due = [scheme for scheme, left in enumerate(point.waiting) if left and left.first()[0] == start]
        schemes, seconds = self._affordable(index, due, target_s)
        # Small shards at the end, so that all workers finish together.
        rows = min(MOST_ROWS_PER_SHARD, self.rows_left // (2 * workers))
        # No point gets far ahead of the others.
        width = min(int(target_s / seconds), rows // len(schemes), 16 + start // 4, self._widest)
        stop = min(start + max(width, 1), *(point.waiting[scheme].first()[1] for scheme in schemes))
        for scheme in schemes:
            point.waiting[scheme].remove(start, stop)
        point.queued = False
        self._enqueue(index)
        return Shard(index, schemes, start, stop)

    def settle(self, solved: Solved) -> None:
        """Count the solved rows as done, and take the rest of their shard back."""
        index, rows = solved.shard.point, solved.rows.num_rows
        self.costs.record(solved)
        self.give_back(solved.shard, solved=rows)
        point = self._open[index]
        point.unsolved -= rows
        self.rows_left -= rows
        if not point.unsolved:
            del self._open[index]
            self._advance(index, point.goal)

    def give_back(self, shard: Shard, *, solved: int = 0) -> None:
        for scheme, start in shard.reached(solved):
            self._open[shard.point].waiting[scheme].add(start, shard.stop)
        self._enqueue(shard.point)

    def _affordable(self, point: int, due: Sequence[int], target_s: float) -> tuple[tuple[int, ...], float]:
        """As many schemes as fit one realization into the target, but at least one; and what they cost."""
        total = self.costs.per_row(point, due[0])
        for count, scheme in enumerate(due[1:], start=1):
            cost = self.costs.per_row(point, scheme)
            if total + cost > target_s:
                # One realization only, or these schemes would run ahead of those left out.
                return tuple(due[:count]), max(total, target_s)
            total += cost
        return tuple(due), total

    def _enqueue(self, index: int) -> None:
        point = self._open[index]
        if not point.queued and (frontier := point.frontier()) is not None:
            heapq.heappush(self._queue, (frontier, index))
            point.queued = True

    def _advance(self, index: int, reached: int) -> None:
        while (goal := self._next_goal(index, reached)) > reached:
            waiting = [self._missing(index, scheme, reached, goal) for scheme in self._schemes]
            if unsolved := sum(map(len, waiting)):
                self._open[index] = _Point(goal, waiting, unsolved)
                self._enqueue(index)
                return
            reached = goal
        self.rows_left -= self._missing_from(index, reached)
        self.costs.forget(index)

    def _missing(self, point: int, scheme: int, start: int, stop: int) -> Ranges:
        missing = Ranges([(start, min(stop, self._caps[scheme]))])
        for stored in self._stored(point, scheme):
            missing.remove(*stored)
        return missing

    def _missing_from(self, point: int, start: int) -> int:
        return sum(len(self._missing(point, scheme, start, cap)) for scheme, cap in enumerate(self._caps))
