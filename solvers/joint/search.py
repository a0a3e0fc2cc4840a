"""Eight points that climb together, and the moves that a search makes with them."""

import math
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.arrays import Integers, Reals
from solvers.joint.ascent import climb
from solvers.joint.breeding import breed
from solvers.joint.crossing import Mixes, cross
from solvers.joint.goals import Goal
from solvers.joint.lanes import FAIR, FLOOR, Evaluation, Population, Workspace
from solvers.joint.preparation import Setup, slot_order
from solvers.joint.readout import Readout
from solvers.joint.starts import Seeding, reseed
from solvers.joint.times import TimeProblem

_MOST_STEPS = 1000
_STEPS_PER_MULTIPLIER = 8
_LEAST_MULTIPLIER = 1e-4
_LEEWAY_AT_FIXED_TIMES = 0.1


@lru_cache(maxsize=4)
def _allocate(thread: int, beams: int, *named_sizes: tuple[str, int]) -> list[Any]:
    sizes = dict(named_sizes, beams=beams, steps=_MOST_STEPS + 1)
    sizes |= {"Nd+beams": sizes["Nd"] + beams}
    kinds = Population, Seeding, Evaluation, Readout, TimeProblem, Workspace, Evaluation, Mixes
    return [kind(sizes) for kind in kinds]


class Search:
    """Its memory is used again by this thread's next search. Arrays have the lanes on their last axis."""

    population: Population
    seeding: Seeding
    found: Evaluation
    readout: Readout
    times: TimeProblem

    def __init__(self, setup: Setup, goal: Goal, slots: int, key: int) -> None:
        self.setup, self.goal, self.network = setup, goal, setup.network
        network, self.devices = setup.network, len(goal.weights)
        sizes = *setup.sizes.items(), ("variables", int(network.slot_starts[-1]))
        memory = _allocate(threading.get_ident(), network.beams, *sizes)
        self.population, self.seeding, self.found, self.readout, self.times = memory[:5]
        self._work, self._trial, self._mixes = memory[5:]
        self.traces: list[Reals] = []
        self.value, self.has_converged = -math.inf, False
        self.has_circuits = any(network.circuit_powers.tolist())
        self.time_rows = network.slot_starts[:-1]

        population = self.population
        population.slots, seeding = slots, self.seeding
        seeding.random_key, seeding.random_count, seeding.starts = key, 0, 0
        population.weights, population.fair_shares = goal.weights, goal.fair_shares
        population.floors, population.is_fair = goal.floors, goal.is_fair
        population.points, population.freedoms, population.is_on = 0, 1, 1
        population.may_pause, population.steepest = True, math.inf
        self.has_multipliers = not goal.is_plain_sum
        if self.has_multipliers:
            is_counted = goal.fair_shares > 0
            population.multipliers[FAIR] = is_counted[:, None] / max(is_counted.sum(), 1)
            population.multipliers[FLOOR] = 0
        fixed_tau_s, fixed_phases = setup.restrictions.fixed_tau_s, setup.restrictions.fixed_phases_rad
        if fixed_tau_s is not None:
            shares = fixed_tau_s[slot_order(self.devices)] / fixed_tau_s.mean()
            population.points[self.time_rows], population.freedoms[self.time_rows] = (
                np.sqrt(shares)[:, None],
                0,
            )
        if fixed_phases is not None:
            population.points[self.phase_rows()] = fixed_phases[slot_order(self.devices)][
                self._owners(), :, None
            ]
            population.freedoms[self.phase_rows()] = 0

    @property
    def can_cross(self) -> bool:
        """Slots can be swapped between lanes only if the uplink slots have phases of their own."""
        return bool(self.network.phase_owners[self.devices - 1] == self.devices - 1)

    def _owners(self) -> Integers:
        return np.flatnonzero(self.network.phase_owners == np.arange(2 * self.devices))

    def phase_rows(self) -> Integers:
        """(phase groups, M): where the phases lie in a point."""
        return self.network.slot_starts[self._owners() + 1, None] + np.arange(-self.setup.sizes["M"], 0)

    def climb(self, steps: int, tolerance: float = -1.0, least_steps: int = 4) -> None:
        """Take this many steps, or fewer once a step gains the best lane under `tolerance` of its value."""
        if not self.has_multipliers:
            self._climb(steps, tolerance, least_steps)
            return
        # A multiplier's error costs about its square if the last step can make up for it with the times.
        leeway = 1.0 if self.network.has_free_times else _LEEWAY_AT_FIXED_TIMES
        for taken in range(0, max(steps, 1), _STEPS_PER_MULTIPLIER):
            self._climb(min(steps, _STEPS_PER_MULTIPLIER), tolerance, _STEPS_PER_MULTIPLIER)
            self.has_converged &= (self._update_multipliers() / leeway) ** 2 <= tolerance
            if self.has_converged and taken >= least_steps:
                break

    def _climb(self, steps: int, tolerance: float, least_steps: int) -> None:
        population = self.population
        taken, self.value, self.has_converged = climb(
            self.network, population, self._work, self._trial, self.found, least_steps, steps, tolerance
        )
        self.traces.append(population.trace[: taken + 1].copy())

    def _update_multipliers(self) -> float:
        """Returns the most that one of the best lane's has moved."""
        population, multipliers = self.population, self.population.multipliers
        # A multiplier that is still too high rewards a surplus, which must not sway the ranking.
        surplus = np.maximum(self.found.throughputs - self.goal.floors[:, None], 0)
        population.values = np.fmax(population.values - (multipliers[FLOOR] * surplus).sum(axis=0), -np.inf)
        population.best = best = population.values.argmax()
        self.value = float(population.values[best])
        old, new = multipliers[:, :, best], self.found.multipliers[:, :, best]
        change = float((np.abs(new - old) / (1 + old)).max())
        population.multipliers = self.found.multipliers
        # These change by factors, so one that reached zero could never return.
        np.fmax(multipliers[FAIR], _LEAST_MULTIPLIER, out=multipliers[FAIR])
        return change

    def cross(self) -> None:
        """Mix the slots of the lanes, as the last climb left them."""
        cross(self.network, self.population, self.seeding, self._mixes, self._work, self._trial, self.found)

    def breed(self, *, most_kept: int, fresh: int, steady: int) -> float:
        """Make the next generation, and mark what is due for reseeding. Returns the best value."""
        return breed(self.network, self.population, self.seeding, self.found, most_kept, fresh, steady)

    def reseed(self) -> None:
        reseed(self.network, self.setup.charging, self.setup.sending, self.population, self.seeding)

    def copy_best(self) -> None:
        population = self.population
        for array in (population.points, population.multipliers, population.is_on):
            array[:] = array[..., [population.best]]
