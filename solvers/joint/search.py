"""A fixed amount of search: climb from 16 starts, then breed from the best and climb again, a few times."""

from typing import NamedTuple

import numpy as np

from solvers.joint.breeding import KEPT
from solvers.joint.model import BEAMS, MEASURED, PHASES, Choices, Goal, Model
from solvers.joint.population import WORTHWHILE_APPEAL, Population
from solvers.joint.preparation import Setup
from solvers.joint.simd import LANES


class Budget(NamedTuple):
    first_steps: int
    rounds: int
    round_steps: int
    last_steps: int
    """The last climb may go on for this many more, but ends sooner if it converges."""
    tolerance: float
    """It has converged when a step gains less than this share of the value."""

    def stretched(self, factor: int) -> "Budget":
        return self._replace(
            first_steps=factor * self.first_steps,
            round_steps=factor * self.round_steps,
        )


EFFORTS = {
    "fast": Budget(first_steps=4, rounds=0, round_steps=6, last_steps=30, tolerance=2.4e-2),
    "default": Budget(first_steps=14, rounds=2, round_steps=13, last_steps=96, tolerance=5e-5),
    "thorough": Budget(first_steps=30, rounds=10, round_steps=20, last_steps=500, tolerance=1e-6),
}

_CROSSED = 9
"""Children per generation that mix their parents' slots. The other new lanes are reseeded."""

_STRONG_LEAK = 100.0
"""An amplitude over the noise's: self-interference 40 dB above it."""

_AMPLE_SNR = 30.0
_IDLE_ROOT_TIME = 3e-3


def everything(slots: int) -> Choices:
    return np.full((slots, LANES), BEAMS + PHASES, np.uint8)


def start(setup: Setup, goal: Goal, rng: np.random.Generator) -> Population:
    layout, devices = setup.model.layout, len(goal.weights)
    if not layout.free_times:
        downlink_slots = devices
    elif not layout.transmits[0]:
        downlink_slots = min(devices, 2) if goal.is_plain_sum else devices
    else:
        downlink_slots = 0 if goal.is_plain_sum and _uplink_slots_charge_well(setup.model) else 1
    population = Population(setup, goal, devices + downlink_slots, rng)
    merit = (
        goal.weights * setup.aimed_harvests * setup.sending.gains if goal.is_plain_sum else np.ones(devices)
    )
    population.reseed(everything(population.slots), (merit / (merit.max() or 1.0)) ** 2 + 1e-3)
    rows = population.time_rows[: population.slots]
    if layout.free_times:
        root_times = 0.75 + 0.75 * rng.random((len(rows), LANES))
        if layout.transmits[0]:
            # Full duplex seldom wants downlink time, so most lanes begin with little.
            root_times[devices:, : LANES * 3 // 4] *= 0.3
        population.points[rows] = root_times
    else:
        assert setup.restrictions.fixed_tau_s is not None
        shares = np.roll(setup.restrictions.fixed_tau_s, devices) * (len(rows) / setup.problem.frame_s)
        population.points[rows] = np.sqrt(shares)[:, None]
    return population


def _uplink_slots_charge_well(model: Model) -> bool:
    """Whether the search can begin with no downlink sub-slot.

    That takes several devices well above the noise, a receive antenna to spare for nulling the HAP, and no
    phases that only a sub-slot could set freely.
    """
    (devices, antennas, rx_antennas), owners = model.uplink.direct.shape, model.layout.phase_owner
    is_ample = devices > 2 and rx_antennas > antennas and model.uplink.snr > _AMPLE_SNR
    return is_ample and (owners[devices - 1] > 0 or owners[devices] == 0) and not _is_rugged(model)


def search(population: Population, budget: Budget) -> None:
    if _is_rugged(population.setup.model):
        budget = budget._replace(rounds=4 * budget.rounds, round_steps=4 * budget.round_steps // 3)
    steps = budget.first_steps
    for _ in range(budget.rounds):
        population.climb(steps)
        chosen, steps = _breed(population), budget.round_steps
        appeal = population.appeal(0)
        if population.layout.free_times:
            chosen = _adjust_downlink_slots(population, chosen, appeal.max() >= WORTHWHILE_APPEAL)
        population.reseed(chosen, appeal)
    population.climb(steps + budget.last_steps, budget.tolerance, least_steps=steps)


def _is_rugged(model: Model) -> bool:
    """Strong self-interference, and a real rectifier's threshold, each give a slot optima far apart."""
    is_deafening = model.layout.transmits[0] and model.uplink.leak[0] > _STRONG_LEAK
    return bool(is_deafening or model.rectifier.kind == MEASURED)


def can_cross(population: Population) -> bool:
    """Slots can be swapped between lanes only if the uplink slots have phases of their own."""
    last_uplink = len(population.prices) - 1
    return bool(population.layout.phase_owner[last_uplink] == last_uplink)


def _breed(population: Population) -> Choices:
    if can_cross(population):
        return population.breed(crossed=_CROSSED, steady=1)
    # Without crossing, the lanes would all settle round one point, so some start over.
    chosen, fresh = population.breed(crossed=0, steady=5), slice(KEPT, KEPT + 5)
    chosen[:, fresh] = BEAMS + PHASES
    if population.layout.free_times:
        population.points[population.time_rows[: population.slots], fresh] = 1
    return chosen


def _adjust_downlink_slots(population: Population, chosen: Choices, might_pay: bool) -> Choices:
    """Keep one downlink sub-slot to spare while another might pay, and none otherwise."""
    devices = len(population.prices)
    root_times = np.abs(population.points[population.time_rows[: population.slots], 0]).tolist()
    in_use = [root_time > 0.03 * max(root_times) for root_time in root_times[devices:]]
    if not (might_pay or any(in_use)):
        population.slots = devices
        return chosen[:devices]
    if might_pay and all(in_use) and len(in_use) < devices:
        new_row = population.points[population.time_rows[population.slots]]
        new_row[:], new_row[KEPT + _CROSSED :: 2] = _IDLE_ROOT_TIME, 0.5 * max(root_times)
        population.slots += 1
        return np.vstack([chosen, everything(1)])
    return chosen
