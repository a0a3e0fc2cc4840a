"""One lane's beams and phases in double precision, with the times and the uplinks solved exactly."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Complexes, Integers, Reals
from solvers.compilation import inner, kernel
from solvers.joint.aiming import Aims
from solvers.joint.model import MEASURED, Goal, Layout
from solvers.joint.population import WORTHWHILE_APPEAL, Population
from solvers.joint.rotation import singular_modes
from solvers.joint.times import best_times, depth, device_power, throughputs, water_level
from solvers.links import measure_links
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
        return not np.count_nonzero(self.throughputs < floors)

    def value(self, goal: Goal) -> float:
        counted = goal.fair_shares > 0
        if counted.any():
            return float((self.throughputs[counted] / goal.fair_shares[counted]).min())
        return float(goal.weights @ self.throughputs)

    def device_cov(self) -> Complexes:
        covariances = np.zeros_like(self.directions)
        _fill_covariances(self.harvests_w, self.gains, self.directions, self.shares, covariances)
        return covariances


def plan_lane(population: Population, lane: int, goal: Goal) -> Plan:
    """The goal's floors are met if any times can meet them; otherwise the plan comes as close as it can."""
    setup, devices = population.setup, len(goal.weights)
    problem, fixed_tau_s = setup.problem, setup.restrictions.fixed_tau_s
    layout, appeal = population.layout, population.appeal(lane)
    phases, start = np.empty((2 * devices, layout.elements)), np.empty(2 * devices)
    hap_cov = np.zeros((2 * devices, layout.tx_antennas, layout.tx_antennas), complex)
    lane_points = population.points[:, lane].astype(float)
    _aim_idle_slots(layout, setup.charging, (-appeal).argsort(kind="stable"), population.slots, lane_points)
    if setup.model.rectifier.kind != MEASURED:
        _send_all_power(layout, lane_points)
    _read_point(layout, lane_points, setup.tx_basis, problem.p_max_w, start, phases, hap_cov)
    if layout.free_phases:
        phases = round_phases(phases, problem.phase_bits)
    else:
        phases = np.array(setup.restrictions.fixed_phases_rad)
    in_use = start > 0
    if goal.is_plain_sum and max(appeal.tolist()) < WORTHWHILE_APPEAL:
        in_use[population.slots - devices : devices] = False
    links = measure_links(problem, phases, hap_cov, in_use)
    harvests = problem.harvester.output_w(links.received_w)
    gains, directions = singular_modes(links.uplinks)
    np.maximum(gains, 1e-150, out=gains)
    if fixed_tau_s is None:
        shares = _allot_times(harvests, gains, goal, start)
    else:
        shares = fixed_tau_s / problem.frame_s
    return Plan(shares, phases, hap_cov, harvests, gains, directions, throughputs(harvests, gains, shares))


def _allot_times(harvests: Reals, gains: Reals, goal: Goal, shares: Reals) -> Reals:
    if np.count_nonzero(goal.floors):
        has_floor = goal.floors > 0
        safest = best_times(harvests, gains, Goal(goal.weights, goal.floors, 0 * goal.floors), shares)
        reserve = (throughputs(harvests, gains, safest)[has_floor] / goal.floors[has_floor]).min()
        if reserve <= 1:
            return safest / safest.sum()
        # Throughput is concave, so this blend still exceeds the floors, and it starves no other device.
        shares = safest + (shares - safest) * (1 - 1 / reserve) / 2
    shares = best_times(harvests, gains, goal, shares)
    # The barrier leaves a sliver of time in every slot that should have none.
    if goal.is_plain_sum:
        shares[shares < _NEGLIGIBLE_SHARE] = 0
    return shares / shares.sum()


@kernel
def _aim_idle_slots(
    layout: Layout, charging: Aims, targets: Integers, active_slots: int, point: Reals
) -> None:
    """Sub-slots that the search left out get no time, and one device each in case the times want them."""
    for slot in range(active_slots, len(layout.phase_owner)):
        first, end, target = (
            layout.slot_start[slot],
            layout.slot_start[slot + 1],
            targets[slot - active_slots],
        )
        for row in range(first, end):
            point[row] = 0
        for antenna in range(layout.tx_antennas):
            entry = charging.beams[target, antenna]
            point[first + 1 + 2 * antenna], point[first + 2 + 2 * antenna] = entry.real, entry.imag
        for element in range(layout.elements * (layout.phase_owner[slot] == slot)):
            entry = charging.reflections[target, element]
            point[end - layout.elements + element] = math.atan2(entry.imag, entry.real)


@kernel
def _send_all_power(layout: Layout, point: Reals) -> None:
    """Clear the unsent entries of the downlink sub-slots, where more power harms only a curve that falls."""
    slots, width = len(layout.phase_owner), 2 * (layout.tx_antennas + 1)
    for slot in range(slots // 2, slots):
        for beam in range(layout.beams):
            last = layout.slot_start[slot] + (beam + 1) * width
            point[last - 1] = point[last] = 0


@kernel
def _read_point(
    layout: Layout,
    point: Reals,
    tx_basis: Complexes,
    p_max_w: float,
    shares: Reals,
    phases: Reals,
    hap_cov: Complexes,
) -> None:
    """A point's phases, covariances and shares, none quite zero, in the problem's order of slots."""
    slots, antennas, total_time = len(shares), layout.tx_antennas, 0.0
    sent = np.empty(antennas, np.complex128)
    for slot in range(slots):
        total_time += point[layout.slot_start[slot]] ** 2
    for slot in range(slots):
        place, first = (slot + slots // 2) % slots, layout.slot_start[slot] + 1
        shares[place] = (point[first - 1] ** 2 / total_time + _LEAST_START) / (1 + slots * _LEAST_START)
        first_phase = layout.slot_start[layout.phase_owner[slot] + 1] - layout.elements
        for element in range(layout.elements):
            phases[place, element] = point[first_phase + element] % (2 * math.pi)
        norm = 1e-100
        for row in range(first, first + 2 * layout.beams * (antennas + 1)):
            norm += point[row] ** 2
        for beam in range(layout.beams * layout.transmits[slot]):
            sent.fill(0)
            for rotated in range(antennas):
                row = first + 2 * (beam * (antennas + 1) + rotated)
                for antenna in range(antennas):
                    sent[antenna] += tx_basis[antenna, rotated] * complex(point[row], point[row + 1])
            _add_outer(hap_cov[place], p_max_w / norm, sent)


@kernel
def _fill_covariances(
    harvests: Reals, gains: Reals, directions: Complexes, shares: Reals, covariances: Complexes
) -> None:
    for device in range(len(gains)):
        level, wet = water_level(gains[device], device_power(harvests, shares, device))
        for mode in range(wet):
            _add_outer(covariances[device], level - depth(gains[device], mode), directions[device, :, mode])


@inner
def _add_outer(matrix: Complexes, factor: float, vector: Complexes) -> None:
    for row in range(len(vector)):
        for column in range(len(vector)):
            matrix[row, column] += factor * (vector[row] * vector[column].conjugate())
