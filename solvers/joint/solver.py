"""The joint solver's steps, from a problem to a solution."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from solvers.joint.discrete import discretize
from solvers.joint.model import Goal
from solvers.joint.plan import Plan, plan_lane
from solvers.joint.population import Population
from solvers.joint.preparation import prepare
from solvers.joint.search import EFFORTS, search, start
from solvers.problem import Problem
from solvers.scheme import Restrictions
from solvers.solution import Solution

# Floors are aimed at from just inside: by more than rounding where the times can settle them exactly,
# and by more than the climb's own error where the times are fixed.
_FLOOR_MARGIN = 1e-8
_CLIMB_FLOOR_MARGIN = 2e-3
_MULTIPLIER_STRETCH = 2


class Joint:
    """Climbs times, beams and phases together from many starts, with each uplink water-filled.

    `effort` is "fast", "default" or "thorough": a fixed amount of work, never a time.
    """

    def __init__(self, *, effort: Literal["fast", "default", "thorough"] = "default") -> None:
        if effort not in EFFORTS:
            raise ValueError(f"effort must be one of {', '.join(EFFORTS)}; got {effort!r}")
        self._budget = EFFORTS[effort]

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        none, weight_unit = np.zeros(problem.channels.devices), max(problem.weights.tolist()) or 1.0
        goal = Goal(problem.weights / weight_unit, none + (restrictions.objective == "max-min"), none)
        floors = problem.min_throughput_bits * (math.log(2) / problem.frame_s * (1 + _FLOOR_MARGIN))
        least = floors * (1 - _FLOOR_MARGIN / 2)
        found = []
        for variant in _variants(restrictions):
            population = start(prepare(problem, variant), goal, rng)
            plan = self._pursue(population, goal)
            if not plan.meets(least):
                plan, population = self._meet_floors(population, goal._replace(floors=floors))
            found.append((plan, population))
        if len(found) > 1:
            plan, population = max(found, key=lambda pair: (pair[0].meets(least), pair[0].value(goal)))
        best, trace = population.best, np.concatenate(population.traces)
        return Solution(
            tau_s=plan.shares * problem.frame_s,
            phases_rad=plan.phases_rad,
            hap_cov=plan.hap_cov,
            device_cov=plan.device_cov(),
            iterations=len(trace) - 1,
            trace_bits=trace * (weight_unit * problem.frame_s / math.log(2)),
            converged=bool(
                population.recent_gains[best] <= self._budget.tolerance * abs(population.values[best])
            ),
        )

    def _pursue(self, population: Population, goal: Goal) -> Plan:
        """Search, with the population's own version of `goal`, and finish the best lane."""
        budget = self._budget if goal.is_plain_sum else self._budget.stretched(_MULTIPLIER_STRETCH)
        search(population, budget)
        layout, bits = population.layout, population.setup.problem.phase_bits
        if bits and layout.free_phases and layout.elements:
            discretize(population, bits, self._budget)
        if goal.is_plain_sum:
            return plan_lane(population, population.best, goal)
        # A lane's value is an estimate until its multipliers settle, so the safest good lane is tried too.
        needs = goal.floors if goal.floors.any() else goal.fair_shares
        reserves = (population.throughputs[needs > 0] / needs[needs > 0, None]).min(axis=0)
        if goal.floors.any() and (reserves >= 1).any():
            reserves = np.where(reserves >= 1, population.values, -np.inf)
        plans = [
            plan_lane(population, lane, goal) for lane in sorted({population.best, int(reserves.argmax())})
        ]
        return max(plans, key=lambda plan: (plan.meets(goal.floors), plan.value(goal)))

    def _meet_floors(self, unconstrained: Population, goal: Goal) -> tuple[Plan, Population]:
        """Search with the floors as constraints; failing that, for any point at all that meets them."""
        setup, floors = unconstrained.setup, goal.floors
        population = start(setup, goal._replace(floors=floors * (1 + _CLIMB_FLOOR_MARGIN)), unconstrained.rng)
        plan = self._pursue(population, goal)
        population.traces[:0] = unconstrained.traces
        if plan.meets(floors):
            return plan, population
        safest = start(setup, Goal(goal.weights, floors / floors.max(), 0 * floors), unconstrained.rng)
        safest.traces = population.traces
        return self._pursue(safest, goal), safest


def _variants(restrictions: Restrictions) -> list[Restrictions]:
    """What to search under. One vector for each direction often does best as one for both, which is then
    found more surely on its own. It comes first, so that it gets the random numbers of a static surface."""
    groups = restrictions.phase_groups.tolist()
    if len(groups) > 2 and groups[0] != groups[-1] == groups[len(groups) // 2] and len(set(groups)) == 2:
        return [replace(restrictions, phase_groups=0 * restrictions.phase_groups), restrictions]
    return [restrictions]
