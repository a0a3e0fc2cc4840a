"""The search: lanes climb from random starts, and each that converges or falls behind gives way to a child
of the best point so far. It ends once children have stopped gaining."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Reals
from solvers.general.lanes import MARGIN, Lanes, Point
from solvers.general.merit import LANES, dials_of
from solvers.general.program import CompiledModel
from solvers.general.redrawing import Redrawer
from solvers.general.tune import T


class Found(NamedTuple):
    free: Reals | None
    """None if no point had a finite value and gradient."""
    has_converged: bool
    trace_bits: Reals


def search(
    program: CompiledModel,
    evaluate: Callable[[Reals], Reals],
    is_fixed: Flags,
    rng: np.random.Generator,
    patience: int,
    most: int,
    tolerance: float,
) -> Found:
    lanes, redrawer = (
        Lanes(program, evaluate, is_fixed),
        Redrawer(program.layout, program.devices, is_fixed, rng),
    )
    is_hard = (
        lanes.has_constraints or program.max_min or program.has_kinks or program.trace.harvester.has_threshold
    )
    patience, most = (stages * (3 if is_hard else 1) for stages in (T.patience or patience, T.most or most))
    devices = program.devices
    for lane in range(LANES):
        lanes.start(lane, redrawer.fresh(is_quiet=lane < T.nq, has_favourite=lane >= LANES - T.nb), None)
    leader: Point | None = None
    retired: list[Point] = []
    mark, marked_at = (-np.inf, -np.inf), 0
    moves = [-1] * LANES
    for stage in range(most):
        lanes.climb()
        ranks, has_converged = lanes.ranks(), lanes.have_converged(tolerance)
        is_grown = lanes.is_alive & (lanes.ages > T.settle) & (lanes.dials.softness == 0)
        first = max(
            np.flatnonzero(is_grown & (lanes.dials.rounding < 0.02)), key=ranks.__getitem__, default=None
        )
        if first is not None and (
            leader is None
            or ranks[first] >= leader.rank
            or (has_converged[first] and ranks[first] > _lowered(leader, 3 * tolerance, devices))
        ):
            leader = lanes.point(first, ranks[first], has_converged[first])
        if leader is not None and _lowered(leader, T.sig, devices) > mark:
            mark, marked_at = leader.rank, stage
            if T.debug:
                print("   gain by", moves[first], lanes.ages[first])
        if T.debug:
            print(
                stage,
                leader and leader.rank,
                np.round(lanes.readings.merit, 4),
                lanes.ages,
                np.round(lanes.readings.excesses.max(1), 4) if lanes.has_constraints else "",
            )
        if (
            stage - marked_at >= max(patience, T.double * marked_at)
            and leader is not None
            and (leader.has_converged or stage - marked_at >= 2 * patience)
        ):
            break
        is_done = has_converged | ~lanes.is_alive
        if leader is not None and leader.rank[0] == 0:
            hopes = (
                lanes.readings.merit
                + T.optimism * lanes.gains.mean(axis=0)
                + 2 * lanes.dials.rounding * lanes.dials.scale
            )
            is_behind = is_grown & (hopes < leader.rank[1])
            if first is not None and not leader.has_converged:
                is_behind[first] = False
            is_done |= is_behind
        is_done |= (
            is_grown
            & (lanes.dials.multipliers.max(axis=1) > 1e3)
            & (lanes.readings.excesses.max(axis=1) > 1e-2)
        )
        for lane in np.flatnonzero(is_done):
            if lanes.is_alive[lane]:
                retired.append(lanes.point(lane, ranks[lane], has_converged[lane]))
            if leader is None:
                lanes.start(lane, redrawer.fresh(), None)
                continue
            other = (
                max((retired[i] for i in rng.integers(len(retired), size=2)), key=lambda p: p.rank)
                if retired
                else leader
            )
            lanes.start(lane, redrawer.child(leader.free, other.free), leader)
            moves[lane] = redrawer.move
        lanes.retune()
    if leader is None and lanes.is_alive.any():
        first = max(range(LANES), key=lanes.ranks().__getitem__)
        leader = lanes.point(first, lanes.ranks()[first], False)
    if leader is not None and not leader.has_converged and is_hard:
        _finish(lanes, leader, patience)
    return Found(lanes.best_free, bool(leader and leader.has_converged), np.array(lanes.trace_bits))


def _lowered(point: Point, share: float, devices: int) -> tuple[float, float]:
    return point.rank[0] * (1 + 10 * share), point.rank[1] - share * dials_of(point.dials, devices).scale


def _finish(lanes: Lanes, leader: Point, stages: int) -> None:
    """Bring the leader within its constraints, each lane with a wider margin and a stiffer penalty."""
    for lane in range(LANES):
        lanes.resume(lane, leader, MARGIN * 2.5**lane, 2.0**lane)
    for _ in range(min(stages, 6)):
        lanes.climb()
        lanes.retune()
