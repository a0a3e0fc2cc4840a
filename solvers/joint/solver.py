"""The joint solver's steps, from a problem to a solution."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from solvers.arrays import Reals
from solvers.joint.allocation import Allocation, allocate
from solvers.joint.discrete import discretize
from solvers.joint.goals import Goal
from solvers.joint.preparation import Setup, prepare
from solvers.joint.search import Search
from solvers.joint.strategy import EFFORTS, explore, start
from solvers.joint.switching import switch_devices
from solvers.problem import Problem
from solvers.scheme import Restrictions
from solvers.solution import Solution

# Floors are aimed at from just inside: by more than rounding where the times can settle them exactly,
# and by more than the climb's own error where the times are fixed.
_FLOOR_MARGIN = 1e-8
_CLIMB_FLOOR_MARGIN = 2e-3
_AMPLE_CHARGING = 0.3
_UNRULY_LEAK = 1e6
"""An amplitude over the noise's that single precision can no longer null or silence."""


class _Answer(NamedTuple):
    allocation: Allocation
    traces: list[Reals]
    has_converged: bool
    rivals_half_duplex: bool
    """Whether half duplex might do as well."""


class Joint:
    """Climbs times, beams and phases together from many starts, with each uplink water-filled.

    `effort` is "fast", "default" or "thorough". The work depends on the problem, never on the clock.
    """

    def __init__(self, *, effort: Literal["fast", "default", "thorough"] = "default") -> None:
        if effort not in EFFORTS:
            raise ValueError(f"effort must be one of {', '.join(EFFORTS)}; got {effort!r}")
        self._effort = EFFORTS[effort]

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        weights, floors = tuple(problem.weights.tolist()), tuple(problem.min_throughput_bits.tolist())
        goal = _goal(weights, floors, problem.frame_s, restrictions.objective)
        allocation, traces, has_converged, _ = self._solve_with_stricter(
            problem, restrictions, goal, rng.bit_generator.random_raw() >> 1
        )
        trace = np.concatenate(traces)
        return Solution(
            tau_s=allocation.shares * problem.frame_s,
            phases_rad=allocation.phases_rad,
            hap_cov=allocation.hap_cov,
            device_cov=allocation.device_cov,
            iterations=len(trace) - 1,
            trace_bits=trace * (max(weights) * problem.frame_s / math.log(2)),
            converged=has_converged,
        )

    def _solve_with_stricter(
        self, problem: Problem, restrictions: Restrictions, goal: Goal, key: int
    ) -> _Answer:
        """An optimum that lies in a stricter scheme is found more surely there, so that is solved as well.

        It gets the same random numbers as it would on its own, so this scheme never lands below it.
        """
        answers = [self._solve(prepare(problem, restrictions), goal, key)]
        static, half_duplex = _stricter(restrictions)
        for stricter in (static, half_duplex if answers[0].rivals_half_duplex else None):
            if stricter:
                answers.append(self._solve_with_stricter(problem, stricter, goal, key))
        if len(answers) == 1:
            return answers[0]
        return max(answers, key=lambda answer: _rank(answer.allocation, goal))

    def _solve(self, setup: Setup, goal: Goal, key: int) -> _Answer:
        """Ignore the floors; failing that, search under them; failing that, for any point that meets them."""
        if not goal.has_floors:
            return self._pursue(start(setup, goal, key), goal)
        floors, none = goal.floors, 0 * goal.floors
        free = replace(goal, floors=none)
        answer = self._pursue(start(setup, free, key), free)
        if answer.allocation.meets(floors * (1 - _FLOOR_MARGIN / 2)):
            return answer
        traces = answer.traces
        answer = self._pursue(
            start(setup, replace(goal, floors=floors * (1 + _CLIMB_FLOOR_MARGIN)), key), goal
        )
        traces += answer.traces
        if not answer.allocation.meets(floors):
            answer = self._pursue(start(setup, Goal(goal.weights, floors / floors.max(), none), key), goal)
            traces, answer = traces + answer.traces, answer._replace(has_converged=False)
        return answer._replace(traces=traces)

    def _pursue(self, search: Search, goal: Goal) -> _Answer:
        """Search, toward the search's own version of `goal`, and finish the best lane."""
        explore(search, self._effort)
        bits, population = search.setup.problem.phase_bits, search.population
        if bits and search.network.has_free_phases and search.setup.sizes["M"]:
            discretize(search, bits, self._effort)
        if search.has_circuits:
            switch_devices(search, self._effort)
        allocation = allocate(search, population.best, goal)
        if not goal.is_plain_sum and (lane := _safest_good_lane(search, goal)) != population.best:
            allocation = max(allocation, allocate(search, lane, goal), key=lambda each: _rank(each, goal))
        return _Answer(allocation, search.traces, search.has_converged, _rivals_half_duplex(search))


@lru_cache(maxsize=64)
def _goal(weights: tuple[float, ...], floors_bits: tuple[float, ...], frame_s: float, objective: str) -> Goal:
    floors = np.array(floors_bits) * (math.log(2) / frame_s * (1 + _FLOOR_MARGIN))
    return Goal(
        np.array(weights) / (max(weights) or 1.0),
        np.full(len(weights), 1.0 * (objective == "max-min")),
        floors,
    )


def _rank(allocation: Allocation, goal: Goal) -> tuple[bool, float]:
    return allocation.meets(goal.floors * (1 - _FLOOR_MARGIN / 2)), allocation.value(goal)


def _safest_good_lane(search: Search, goal: Goal) -> int:
    """A lane's value is an estimate until its multipliers settle, so this one is tried too."""
    needs = goal.floors if goal.has_floors else goal.fair_shares
    reserves = (search.found.throughputs[needs > 0] / needs[needs > 0, None]).min(axis=0)
    if goal.has_floors and (reserves >= 1).any():
        reserves = np.where(reserves >= 1, search.population.values, -np.inf)
    return int(reserves.argmax())


def _rivals_half_duplex(search: Search) -> bool:
    """Not if the search has settled on uplink slots that charge well, with a leak that does little harm."""
    sizes, found, slots = search.setup.sizes, search.found, search.population.slots
    leak, white_leak = search.network.leaks[0], search.network.white_leak**0.5
    if sizes["K"] < 3 or (sizes["Nr"] <= sizes["Nd"] and leak > 1) or max(leak, white_leak) > _UNRULY_LEAK:
        return True
    if not search.has_converged:
        return True
    if slots == sizes["K"]:
        return False
    best = search.population.best
    worths = found.times[:slots, best] * (
        found.harvests[:slots, :, best] @ found.prices[:, best].astype(float)
    )
    return not worths[: sizes["K"]].sum() > _AMPLE_CHARGING * worths.sum()


@lru_cache(maxsize=64)
def _stricter(restrictions: Restrictions) -> tuple[Restrictions | None, Restrictions | None]:
    """(one phase vector where there is one for each direction, half duplex where it is full)."""
    groups, static, half_duplex = restrictions.phase_groups.tolist(), None, None
    devices = len(groups) // 2
    if devices > 1 and groups[0] != groups[-1] == groups[devices] and len(set(groups)) == 2:
        static = replace(restrictions, phase_groups=0 * restrictions.phase_groups)
    if restrictions.hap_may_transmit[-1]:
        half_duplex = replace(restrictions, hap_may_transmit=np.arange(2 * devices) < devices)
    return static, half_duplex
