"""How a search spends its effort: climb from eight starts, then breed for as long as that pays."""

import math
from typing import NamedTuple

import numpy as np

from solvers.joint.goals import Goal
from solvers.joint.lanes import BEAMS, PHASES, TIME
from solvers.joint.preparation import Setup
from solvers.joint.readout import WORTHWHILE_CHARGING
from solvers.joint.search import Search
from solvers.joint.simd import LANES


class Effort(NamedTuple):
    steps: int
    """Of each generation's climb."""
    least_generations: int
    most_generations: int
    patience: int
    """Breeding ends after this many generations in a row that gain little, or more if the starts disagree."""
    roundings: int
    """How often discrete phases are rounded anew."""
    last_steps: int
    """The last climb may go on for this many, but ends sooner if it converges."""
    tolerance: float
    """It has converged when a step gains less than this share of the value."""


EFFORTS = {
    "fast": Effort(6, 0, 0, patience=0, roundings=1, last_steps=30, tolerance=1e-2),
    "default": Effort(8, 3, 16, patience=1, roundings=4, last_steps=96, tolerance=2e-4),
    "thorough": Effort(20, 20, 80, patience=10, roundings=16, last_steps=500, tolerance=1e-6),
}


_LITTLE_GAIN = 3e-3
_SPREAD_PER_GENERATION = 0.03
_MULTIPLIER_STRETCH = 2
_FLATTENED = (2.0, 4.0, 8.0, 16.0, 48.0)
"""A steep harvester is first flattened to each of these in turn."""
_STEEP = 6.0
_AMPLE_SNR = 30.0
_IDLE_ROOT_TIME = 3e-3


def start(setup: Setup, goal: Goal, key: int) -> Search:
    network, devices, is_plain_sum = setup.network, len(goal.weights), goal.is_plain_sum
    if not network.has_free_times:
        downlink_slots = devices
    elif not network.transmits[0]:
        downlink_slots = min(devices, 2) if is_plain_sum else devices
    else:
        downlink_slots = 0 if is_plain_sum and _uplink_slots_charge_well(setup) else 1
    search = Search(setup, goal, devices + downlink_slots, key)
    merit = goal.weights * network.aimed_harvests * setup.sending.gains if is_plain_sum else np.ones(devices)
    search.population.charging_values = (merit / (max(merit.tolist()) or 1.0)) ** 2 + 1e-3
    search.population.due = BEAMS + PHASES + TIME
    search.reseed()
    return search


def _uplink_slots_charge_well(setup: Setup) -> bool:
    """Whether the search can begin with no downlink sub-slot.

    That takes several devices well above the noise, a receive antenna to spare for nulling the HAP, and no
    phases that only a sub-slot could set freely.
    """
    sizes, owners = setup.sizes, setup.network.phase_owners
    is_ample = sizes["K"] > 2 and sizes["Nr"] > sizes["Nd"] and setup.network.snr > _AMPLE_SNR
    return is_ample and (owners[sizes["K"] - 1] > 0 or owners[sizes["K"]] == 0)


def explore(search: Search, effort: Effort) -> None:
    population, steepness = search.population, max(search.network.steepness.tolist())
    steps = effort.steps * (_MULTIPLIER_STRETCH if search.has_multipliers or steepness > _STEEP else 1)
    if steepness > _STEEP:
        for population.steepest in (each for each in _FLATTENED if each < steepness):
            search.climb(steps)
            for _ in range(effort.least_generations):
                next_generation(search)
                search.climb(steps)
        population.steepest = math.inf
    search.climb(steps, effort.tolerance, steps)
    # Where the starts end far apart, there are many optima to miss.
    values = sorted(population.values.tolist())
    spread = (values[-1] - values[LANES // 2]) / abs(values[-1]) if values[-1] else 0.0
    patience = effort.patience + (min(spread, 0.15) // _SPREAD_PER_GENERATION if spread > 0 else 0)
    idle = 0
    for generation in range(effort.most_generations):
        if generation >= effort.least_generations and idle >= patience:
            break
        before = search.value
        next_generation(search)
        search.climb(steps, effort.tolerance, steps)
        idle = 0 if search.value - before > _LITTLE_GAIN * abs(before) else idle + 1
    if not search.has_converged:
        search.climb(effort.last_steps, effort.tolerance)


def next_generation(search: Search) -> None:
    population = search.population
    if search.can_cross:
        search.breed(parents=2, crossed=3, steady=1)
    else:
        # Without crossing, the lanes would all settle round one point, so some start over.
        search.breed(parents=1, crossed=0, steady=2)
        population.due[:, 1:4] = BEAMS + PHASES + TIME
    if search.network.has_free_times:
        _adjust_downlink_slots(search)
    search.reseed()


def _adjust_downlink_slots(search: Search) -> None:
    """Keep one downlink sub-slot to spare while another might pay, and none otherwise."""
    population, devices, slots = search.population, search.devices, search.population.slots
    might_pay = max(population.charging_values.tolist()) >= WORTHWHILE_CHARGING
    if slots == devices and not might_pay:
        return
    root_times = np.abs(population.points[search.time_rows[:slots], 0]).tolist()
    in_use = [root_time > 0.03 * max(root_times) for root_time in root_times[devices:]]
    if not (might_pay or any(in_use)):
        population.slots = devices
    elif might_pay and all(in_use) and len(in_use) < devices:
        new_row = population.points[search.time_rows[slots]]
        new_row[:], new_row[LANES // 2 + 1 :: 2] = _IDLE_ROOT_TIME, 0.5 * max(root_times)
        population.slots, population.due[slots] = slots + 1, BEAMS + PHASES
