"""A fixed amount of search: climb from 16 starts, then breed from the best and climb again, a few times."""

from typing import NamedTuple

import numpy as np

from solvers.joint.breeding import KEPT
from solvers.joint.model import Goal
from solvers.joint.population import IDLE_ROOT_TIME, Population
from solvers.joint.preparation import Setup
from solvers.joint.simd import LANES


class Budget(NamedTuple):
    first_steps: int
    rounds: int
    round_steps: int
    last_steps: int
    """The most steps of the last climb, which ends sooner if it converges."""
    tolerance: float
    """It has converged when a step gains less than this share of the value."""

    def stretched(self, factor: int) -> "Budget":
        return self._replace(
            first_steps=factor * self.first_steps,
            round_steps=factor * self.round_steps,
        )


EFFORTS = {
    "fast": Budget(first_steps=0, rounds=0, round_steps=6, last_steps=30, tolerance=1e-2),
    "default": Budget(first_steps=14, rounds=2, round_steps=11, last_steps=96, tolerance=5e-5),
    "thorough": Budget(first_steps=30, rounds=10, round_steps=20, last_steps=500, tolerance=1e-6),
}

CROSSED = 9
"""Children per generation that mix their parents' slots. The other new lanes are reseeded."""

_WORTHWHILE_APPEAL = 0.6
"""Below this a downlink sub-slot cannot earn its time, even by charging several devices at once."""


def start(setup: Setup, goal: Goal, rng: np.random.Generator) -> Population:
    layout, devices = setup.model.layout, len(goal.weights)
    if not layout.free_times:
        downlink_slots = devices
    elif not layout.transmits[0]:
        downlink_slots = min(devices, 2) if goal.is_plain_sum else devices
    else:
        downlink_slots = 1
    population = Population(setup, goal, devices + downlink_slots, rng)
    merit = (
        goal.weights * setup.aimed_harvests * setup.sending.gains if goal.is_plain_sum else np.ones(devices)
    )
    population.reseed(np.ones((population.slots, LANES), bool), (merit / (merit.max() or 1.0)) ** 2 + 1e-3)
    rows = population.time_rows[: population.slots]
    if layout.free_times:
        population.points[rows] = 0.75 + 0.75 * rng.random((len(rows), LANES))
    else:
        assert setup.restrictions.fixed_tau_s is not None
        shares = np.roll(setup.restrictions.fixed_tau_s, devices) * (len(rows) / setup.problem.frame_s)
        population.points[rows] = np.sqrt(shares)[:, None]
    return population


def search(population: Population, budget: Budget) -> None:
    if budget.first_steps:
        population.climb(budget.first_steps)
    for _ in range(budget.rounds):
        next_generation(population)
        population.climb(budget.round_steps)
    population.climb(budget.last_steps, budget.tolerance)


def can_cross(population: Population) -> bool:
    """Slots can be swapped between lanes only if the uplink slots have phases of their own."""
    last_uplink = len(population.prices) - 1
    return bool(population.layout.phase_owner[last_uplink] == last_uplink)


def next_generation(population: Population) -> None:
    """Breed and reseed. Keep one downlink sub-slot to spare while another might pay, and none otherwise."""
    chosen = population.breed(CROSSED if can_cross(population) else 0)
    appeal, devices = population.appeal(0), len(population.prices)
    if population.layout.free_times:
        root_times = np.abs(population.points[population.time_rows[: population.slots], 0]).tolist()
        in_use = [root_time > 0.03 * max(root_times) for root_time in root_times[devices:]]
        if appeal.max() < _WORTHWHILE_APPEAL:
            if not any(in_use):
                population.slots, chosen = devices, chosen[:devices]
        elif all(in_use) and len(in_use) < devices:
            new_row = population.points[population.time_rows[population.slots]]
            new_row[:], new_row[KEPT + CROSSED :: 2] = IDLE_ROOT_TIME, 0.5 * max(root_times)
            chosen = np.vstack([chosen, np.ones((1, LANES), bool)])
            population.slots += 1
    population.reseed(chosen, appeal)
