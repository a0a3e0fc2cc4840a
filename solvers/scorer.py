"""The one judge of every algorithm: throughput and constraints, recomputed from a solution alone.

One compiled call scores a solution that keeps its constraints. Any other goes to `constraints.py`, which
repairs it or says what is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers import constraints
from solvers.arrays import Complexes, Flags, Integers, Reals
from solvers.compilation import inner, kernel
from solvers.compiled_physics import Network, factor_plus_identity, measure, network_of, rate_bits, trace
from solvers.constraints import TOLERANCE, ConstraintError, phases_differ
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution


class Verdict(NamedTuple):
    solution: Solution
    """The one that was scored: the algorithm's, or its repair."""
    throughputs_bits: Reals
    harvested_energy_j: Reals
    hap_energy_j: float


def judge(problem: Problem, restrictions: Restrictions, solution: Solution) -> Verdict:
    """Raises `ConstraintError`, saying what is broken, unless that is small enough to repair."""
    if verdict := _judge_strictly(problem, restrictions, solution):
        return verdict
    constraints.refuse_unless_repairable(problem, restrictions, solution)
    repaired = constraints.repair(problem, constraints.impose(restrictions, solution))
    if verdict := _judge_strictly(problem, restrictions, repaired):
        return verdict
    raise ConstraintError("a rate or an energy is past double precision; lower the powers or the gains")


def score(problem: Problem, restrictions: Restrictions, solution: Solution) -> Reals:
    """Each device's throughput in bit/Hz per frame, for a solution that needs no repair."""
    verdict = judge(problem, restrictions, solution)
    if verdict.solution is not solution:
        raise ConstraintError("the solution breaks a constraint by more than rounding")
    return verdict.throughputs_bits


def _judge_strictly(problem: Problem, restrictions: Restrictions, solution: Solution) -> Verdict | None:
    tau_s, phases_rad, hap_cov, device_cov = constraints.plain_arrays(problem, solution)
    limits = problem.frame_s, problem.p_max_w, restrictions.phase_groups, restrictions.hap_may_transmit
    if not _keeps_limits(tau_s, phases_rad, hap_cov, device_cov, *limits):
        return None
    fixed_tau_s, fixed_phases_rad = restrictions.fixed_tau_s, restrictions.fixed_phases_rad
    if (
        (fixed_tau_s is not None and np.abs(tau_s - fixed_tau_s).max() > TOLERANCE * problem.frame_s)
        or (fixed_phases_rad is not None and phases_differ(phases_rad, fixed_phases_rad))
        or (problem.phase_bits and phases_differ(phases_rad, round_phases(phases_rad, problem.phase_bits)))
    ):
        return None
    received_w, least_energy_j, throughputs, hap_energy_j = _account(
        network_of(problem), problem.circuit_power_w, tau_s, phases_rad, hap_cov, device_cov
    )
    energy_j = tau_s.dot(problem.harvester.output_w(received_w))
    if np.count_nonzero(least_energy_j <= energy_j) < len(energy_j):
        return None
    return Verdict(solution, throughputs, energy_j, hap_energy_j)


@kernel
def _keeps_limits(
    tau_s: Reals,
    phases_rad: Reals,
    hap_cov: Complexes,
    device_cov: Complexes,
    frame_s: float,
    p_max_w: float,
    groups: Integers,
    may_transmit: Flags,
) -> bool:
    """Every comparison is written so that NaN fails it."""
    size = max(hap_cov.shape[1], device_cov.shape[1])
    scratch = np.empty(size * size, np.complex128)
    total_s = 0.0
    for slot in range(len(tau_s)):
        total_s += tau_s[slot]
        if not (tau_s[slot] >= 0 and total_s <= frame_s * (1 + TOLERANCE)):
            return False
        if not trace(hap_cov[slot]) <= may_transmit[slot] * p_max_w * (1 + TOLERANCE):
            return False
        first = 0
        while groups[first] != groups[slot]:
            first += 1
        for element in range(phases_rad.shape[1]):
            turns = (phases_rad[slot, element] - phases_rad[first, element]) * (0.5 / math.pi)
            if not abs(turns - np.rint(turns)) <= TOLERANCE:
                return False
    for covariances in (hap_cov, device_cov):
        size = covariances.shape[1]
        for index in range(len(covariances)):
            if not _is_covariance(covariances[index], scratch[: size * size].reshape(size, size)):
                return False
    return True


@inner
def _is_covariance(covariance: Complexes, scratch: Complexes) -> bool:
    largest = asymmetry = total = 0.0
    for row in range(len(covariance)):
        for column in range(len(covariance)):
            entry = covariance[row, column]
            difference = entry - covariance[column, row].conjugate()
            largest = max(largest, abs(entry.real), abs(entry.imag))
            total += abs(entry.real) + abs(entry.imag)
            asymmetry = max(asymmetry, abs(difference.real), abs(difference.imag))
    if not math.isfinite(total) or asymmetry > TOLERANCE * largest:
        return False
    # I + covariance / slack is positive definite just when no eigenvalue is under -slack.
    for row in range(len(covariance)):
        for column in range(row + 1):
            scratch[row, column] = covariance[row, column] * (1 / (TOLERANCE * largest + 1e-300))
    return math.isfinite(factor_plus_identity(scratch))


@kernel
def _account(
    network: Network,
    circuit_power_w: Reals,
    tau_s: Reals,
    phases_rad: Reals,
    hap_cov: Complexes,
    device_cov: Complexes,
) -> tuple[Reals, Reals, Reals, float]:
    """The received powers, the energy that each device needs, its throughput, and the HAP's energy.

    A device whose rate is not finite needs NaN, which no harvest covers.
    """
    devices, antennas = len(device_cov), device_cov.shape[1]
    in_use, hap_energy_j = np.empty(len(tau_s), np.bool_), 0.0
    for slot in range(len(tau_s)):
        in_use[slot] = tau_s[slot] > 0
        hap_energy_j += tau_s[slot] * trace(hap_cov[slot])
    received_w, uplinks = measure(network, phases_rad, hap_cov, in_use)
    streams = min(uplinks.shape[1], antennas)
    factor = np.empty((streams, streams), np.complex128)
    scratch = np.empty((antennas + 1, antennas), np.complex128)
    needed_j, throughputs = np.empty(devices), np.empty(devices)
    for device in range(devices):
        sent_w, sending_s = trace(device_cov[device]), tau_s[devices + device]
        rate = rate_bits(uplinks[device], device_cov[device], factor, scratch)
        spent_j = sending_s * (sent_w + circuit_power_w[device] * (sent_w > 0))
        needed_j[device] = spent_j / (1 + TOLERANCE) if math.isfinite(rate) else math.nan
        throughputs[device] = sending_s * max(rate, 0.0)
    return received_w, needed_j, throughputs, hap_energy_j
