"""The search: lanes climb from random starts, and each that converges or falls behind gives way to a child
of the best point so far. It ends once children have stopped gaining, and later where starts disagree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Reals
from solvers.general.lanes import Lanes, Point, Rank
from solvers.general.merit import LANES
from solvers.general.program import CompiledModel
from solvers.general.redrawing import Redrawer, Start

_GAIN_THAT_MATTERS = 2e-3
_DISAGREEMENTS = (0.01, 0.02, 0.04, 0.07)
"""The patience grows by itself for each of these shares by which the third best random start is behind."""
_EXCHANGES = 0.7
"""The share of children that try to serve other devices, where the best point starves some."""


class Found(NamedTuple):
    free: Reals | None
    """None if no point had a finite value and gradient."""
    has_converged: bool
    trace_bits: Reals


class Race:
    def __init__(
        self,
        program: CompiledModel,
        evaluate: Callable[[Reals], Reals],
        is_fixed: Flags,
        rng: np.random.Generator,
    ) -> None:
        self._lanes, self._rng = Lanes(program, evaluate, is_fixed), rng
        self._redrawer = Redrawer(program.layout, program.devices, is_fixed, rng)
        self._leader: Point | None = None
        self._retired: list[Point] = []
        self._is_fresh = np.ones(LANES, bool)
        self._fresh_ranks: list[Rank] = []
        """The three best that were reached from a wholly random start."""
        for lane in range(LANES):
            self._start(lane, self._redrawer.fresh(is_quiet=lane < 1, has_favourite=lane >= LANES - 3))
        self._lanes.hurry([1, 2])

    def run(self, patience: int, most: int, tolerance: float) -> Found:
        lanes, mark, marked_at = self._lanes, (-np.inf, -np.inf), 0
        if lanes.has_slow_dials:
            patience, most = 2 * patience, 2 * most
        for stage in range(most):
            lanes.climb()
            ranks, has_converged = lanes.ranks(), lanes.have_converged(tolerance)
            first = self._follow_leader(ranks, has_converged, tolerance)
            if leader := self._leader:
                if leader.lowered(_GAIN_THAT_MATTERS) > mark:
                    mark, marked_at = leader.rank, stage
                wait = max(patience * self._roughness(leader, ranks), 0.7 * marked_at)
                if stage - marked_at >= wait + patience * (not leader.has_converged):
                    break
            is_done = has_converged | lanes.have_failed()
            if leader and leader.rank[0] == 0:
                # A lane that could only draw level with a finished leader is of more use elsewhere.
                _, to_beat = leader.lowered(-_GAIN_THAT_MATTERS / 2 * leader.has_converged)
                is_behind = lanes.are_behind(to_beat)
                is_done |= is_behind & (leader.has_converged | (np.arange(LANES) != first))
            for lane in np.flatnonzero(is_done).tolist():
                self._replace(lane, ranks[lane])
            lanes.retune()
        if self._leader is None and lanes.is_alive.any():
            rank, lane = max(zip(lanes.ranks(), range(LANES), strict=True))
            self._leader = lanes.point(lane, rank)
        if self._leader and not self._leader.has_converged:
            lanes.finish(self._leader)
        return Found(lanes.best_free, bool(self._leader and self._leader.has_converged), lanes.trace_bits)

    def _follow_leader(self, ranks: list[Rank], has_converged: Flags, tolerance: float) -> int | None:
        """Returns the best of the lanes that may lead."""
        leader = self._leader
        first = max(np.flatnonzero(self._lanes.may_lead).tolist(), key=ranks.__getitem__, default=None)
        # A point that has converged takes over from one that is barely higher.
        if first is not None and (
            leader is None or ranks[first] >= leader.lowered(3 * tolerance * has_converged[first])
        ):
            self._leader = self._lanes.point(first, ranks[first], bool(has_converged[first]))
        return first

    def _roughness(self, leader: Point, ranks: list[Rank]) -> float:
        """From 1, if three random starts have reached the leader's value, to 5 if they are far below it.

        One more if it starves a device: random starts tend to agree on whom to starve, rightly or not.
        """
        climbing = [ranks[lane] for lane in np.flatnonzero(self._is_fresh & self._lanes.may_lead)]
        third = sorted([*self._fresh_ranks, *climbing, *[(-np.inf, -np.inf)] * 3])[-3]
        return 1 + leader.starves_some + sum(third < leader.lowered(share) for share in _DISAGREEMENTS)

    def _replace(self, lane: int, rank: Rank) -> None:
        if self._lanes.is_alive[lane]:
            self._retired.append(self._lanes.point(lane, rank))
            if self._is_fresh[lane]:
                self._fresh_ranks = sorted([*self._fresh_ranks, rank])[-3:]
        if self._leader is None:
            return self._start(lane, self._redrawer.fresh())
        if self._leader.starves_some and self._rng.random() < _EXCHANGES:
            exchange = self._redrawer.exchange(self._leader.free, self._leader.is_served)
            return self._start(lane, exchange, is_kin=True)
        pool = self._retired or [self._leader]
        other = max(
            (pool[index] for index in self._rng.integers(len(pool), size=2)), key=lambda each: each.rank
        )
        self._start(lane, self._redrawer.child(self._leader.free, other.free))

    def _start(self, lane: int, start: Start, *, is_kin: bool = False) -> None:
        self._is_fresh[lane] = is_fresh = start.is_new.all() and not is_kin
        # An infeasible leader's multipliers have only grown, and tell a child nothing.
        leader = self._leader
        self._lanes.start(lane, start, leader if leader and leader.rank[0] == 0 and not is_fresh else None)
