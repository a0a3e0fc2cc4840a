"""One lane's beams and phases in double precision, with the times and the uplinks solved exactly."""

from dataclasses import dataclass

import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Reals
from solvers.joint.model import Goal
from solvers.joint.population import Population
from solvers.joint.preparation import slot_order
from solvers.joint.simd import LANES
from solvers.joint.times import best_times, throughputs
from solvers.scheme import round_phases

_LEAST_START = 1e-4
_NEGLIGIBLE_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Plan:
    shares: Reals
    """(2K,): of the frame, in the problem's order."""
    phases_rad: Reals
    hap_cov: Complexes
    harvests_w: Reals
    """(2K, K)"""
    gains: Reals
    """(K, Nd): of each uplink's modes, per watt, falling."""
    directions: Complexes
    """(K, Nd, Nd): the modes, as columns in the same order."""
    throughputs: Reals
    """(K,), in nats per unit of time."""

    def meets(self, floors: Reals) -> bool:
        return bool((self.throughputs >= floors).all())

    def value(self, goal: Goal) -> float:
        counted = goal.fair_shares > 0
        if counted.any():
            return float((self.throughputs[counted] / goal.fair_shares[counted]).min())
        return float(goal.weights @ self.throughputs)

    def device_cov(self) -> Complexes:
        sending = self.shares[len(self.gains) :]
        power_w = self.shares @ self.harvests_w / np.where(sending > 0, sending, np.inf)
        powers = physics.water_fill_powers(self.gains, power_w)
        return (self.directions * powers[:, None, :]) @ physics.adjoint(self.directions)


def plan_lane(population: Population, lane: int, goal: Goal) -> Plan:
    """The goal's floors are met if any times can meet them; otherwise the plan comes as close as it can."""
    setup, devices = population.setup, len(goal.weights)
    problem, fixed_tau_s = setup.problem, setup.restrictions.fixed_tau_s
    if population.slots < 2 * devices:
        # Sub-slots that the search left out are aimed all the same, in case the times find a use for them.
        idle = np.zeros((2 * devices, LANES), bool)
        idle[population.slots :, lane] = True
        population.reseed(idle, population.appeal(lane) ** 4)
    phases, hap_cov = setup.phases_and_covariances(population.points[:, lane])
    phases = round_phases(phases, problem.phase_bits)
    reflection = np.exp(1j * phases)
    harvests = physics.harvested_power_w(problem, reflection, hap_cov)
    gains, directions = physics.modes(physics.uplink_gram(problem, reflection, hap_cov))
    if fixed_tau_s is None:
        start = population.points[population.time_rows, lane].astype(float) ** 2
        start[population.slots :] = 0
        start = start[slot_order(devices)] + _LEAST_START * start.sum()
        shares = _allot_times(harvests, gains, goal, start / start.sum())
    else:
        shares = fixed_tau_s / problem.frame_s
    return Plan(shares, phases, hap_cov, harvests, gains, directions, throughputs(harvests, gains, shares))


def _allot_times(harvests: Reals, gains: Reals, goal: Goal, shares: Reals) -> Reals:
    if np.count_nonzero(goal.floors):
        shares = best_times(harvests, gains, Goal(goal.weights, goal.floors, 0 * goal.floors), shares)
        if (throughputs(harvests, gains, shares) <= goal.floors)[goal.floors > 0].any():
            return shares / shares.sum()
    shares = best_times(harvests, gains, goal, shares)
    # The barrier leaves a sliver of time in every slot that should have none.
    if goal.is_plain_sum:
        shares[shares < _NEGLIGIBLE_SHARE] = 0
    return shares / shares.sum()
