"""How a search spends its effort: climb from eight starts, then breed for as long as that pays."""

import math
from typing import NamedTuple

import numpy as np

from solvers.joint.goals import Goal
from solvers.joint.preparation import Setup
from solvers.joint.readout import WORTHWHILE_CHARGING
from solvers.joint.search import Search
from solvers.joint.simd import LANES
from solvers.joint.starts import BEAMS, EVERYTHING, PHASES, STRONG_LEAK


class Effort(NamedTuple):
    steps: int
    """Of each generation's climb."""
    patience: tuple[int, int, int]
    """By the problem's ruggedness: breeding ends after this many generations in a row that gain little."""
    most_generations: int
    roundings: int
    """How often discrete phases are rounded anew."""
    last_steps: int
    """The last climb may go on for this many, but ends sooner if it converges."""
    tolerance: float
    """It has converged when a step gains less than this share of the value."""


EFFORTS = {
    "fast": Effort(7, (0, 1, 1), most_generations=1, roundings=1, last_steps=30, tolerance=2e-2),
    "default": Effort(8, (1, 4, 7), most_generations=24, roundings=4, last_steps=96, tolerance=2e-4),
    "thorough": Effort(16, (20, 30, 30), most_generations=100, roundings=16, last_steps=500, tolerance=1e-6),
}

_CLEAR_GAIN, _LITTLE_GAIN = 3e-3, 4e-4
_CLOSE_RIVAL = 0.02
_FOCUS = 0.9
_FLATTENED = (2.0, 4.0, 8.0, 16.0, 48.0)
"""A steep harvester is first flattened to each of these in turn."""
_STEEP = 6.0
_MANY_DEVICES = 7
_AMPLE_SNR = 30.0
_IDLE_ROOT_TIME = 3e-3


def start(setup: Setup, goal: Goal, key: int) -> Search:
    network, devices, is_plain_sum = setup.network, len(goal.weights), goal.is_plain_sum
    # Sub-slots are alike, so that a few do for all, unless each has times or phases given.
    if not (network.has_free_times and network.has_free_phases):
        downlink_slots = devices
    elif not network.transmits[0]:
        downlink_slots = min(devices, 2) if is_plain_sum else devices
    else:
        downlink_slots = 0 if is_plain_sum and _uplink_slots_charge_well(setup) else 1
    search = Search(setup, goal, devices + downlink_slots, key)
    search.seeding.focus, search.seeding.due = _FOCUS * is_plain_sum, EVERYTHING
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
    stretch = 2 if search.has_multipliers or steepness > _STEEP else 1
    steps = effort.steps * stretch
    patience = effort.patience[_ruggedness(search)]
    if steepness > _STEEP:
        for population.steepest in (each for each in _FLATTENED if each < steepness):
            search.climb(steps)
            for _ in range(patience // 2):
                next_generation(search)
                search.climb(steps)
        population.steepest = math.inf
    search.climb(steps, effort.tolerance, steps)
    idle = 0
    for _ in range(effort.most_generations):
        if idle >= patience:
            break
        before = next_generation(search)
        search.climb(steps, effort.tolerance, steps)
        gain = (search.value - before) / (abs(before) or 1.0)
        # A little gain says more where no other optimum is about as good.
        has_gained = gain > _CLEAR_GAIN or (
            gain > _LITTLE_GAIN and population.lead < _CLOSE_RIVAL * abs(before)
        )
        idle = 0 if has_gained else idle + 1
    if not search.has_converged:
        search.climb(effort.last_steps * stretch, effort.tolerance)


def _ruggedness(search: Search) -> int:
    """From 0 to 2: how little a generation that gains nothing says of the next."""
    network, sizes = search.network, search.setup.sizes
    if (
        network.leaks[0] > (STRONG_LEAK if sizes["Nr"] > sizes["Nd"] else 1)
        or network.has_bent_harvester
        or network.beams > 1
        or not search.can_cross
    ):
        return 2
    has_hardware = search.has_circuits or network.white_leak > 0 or network.min_amplitude < 1
    is_free = network.has_free_times and network.has_free_phases and not search.has_multipliers
    return int(has_hardware or not is_free or not 2 < search.devices < _MANY_DEVICES)


def next_generation(search: Search) -> float:
    """Returns the best value that it inherits."""
    if search.can_cross:
        search.cross()
        value = search.breed(most_kept=4, fresh=2, steady=0)
    else:
        # Without crossing, the lanes would all settle round one point, so more start over.
        value = search.breed(most_kept=2, fresh=3, steady=2)
    if search.network.has_free_times and search.network.has_free_phases:
        _adjust_downlink_slots(search)
    search.reseed()
    return value


def _adjust_downlink_slots(search: Search) -> None:
    """Keep one downlink sub-slot to spare while another might pay, and none otherwise."""
    population, devices, slots = search.population, search.devices, search.population.slots
    might_pay = max(search.seeding.charging_values.tolist()) >= WORTHWHILE_CHARGING
    if slots == devices and not might_pay:
        return
    root_times = np.abs(population.points[search.time_rows[:slots], 0]).tolist()
    in_use = [root_time > 0.03 * max(root_times) for root_time in root_times[devices:]]
    if not (might_pay or any(in_use)):
        population.slots = devices
    elif might_pay and all(in_use) and len(in_use) < devices:
        add_downlink_slot(search)


def add_downlink_slot(search: Search) -> None:
    """It is due for seeding, and begins with next to no time in most lanes."""
    population, slot = search.population, search.population.slots
    longest = np.abs(population.points[search.time_rows[:slot], 0]).max()
    root_times = population.points[search.time_rows[slot]]
    root_times[:], root_times[LANES // 2 + 1 :: 2] = _IDLE_ROOT_TIME, 0.5 * longest
    population.slots, search.seeding.due[slot] = slot + 1, BEAMS + PHASES
