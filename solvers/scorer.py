"""The one judge of every algorithm: throughput and constraints, recomputed from a solution alone."""

import math

import numpy as np

from solvers.arrays import Complexes, Integers, Reals
from solvers.compilation import inner, kernel
from solvers.links import factor_plus_identity, measure_links, sandwich, triangularize
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution

TOLERANCE = 1e-9
"""Relative slack on every constraint, for rounding."""

_NOT_FINITE, _NOT_HERMITIAN, _NOT_SEMIDEFINITE = 1, 2, 3
_FLAWS = {
    _NOT_FINITE: "holds NaN or infinity",
    _NOT_HERMITIAN: "is not Hermitian",
    _NOT_SEMIDEFINITE: "is not positive semidefinite",
}


class ConstraintError(ValueError):
    """A solution breaks a constraint of the problem or a restriction of its scheme."""


def score(problem: Problem, restrictions: Restrictions, solution: Solution) -> Reals:
    """Each device's throughput in bit/Hz per frame. Raises `ConstraintError`, saying what is broken."""
    if not isinstance(solution, Solution):
        raise ConstraintError(f"the algorithm returned {type(solution).__name__}, not a Solution")
    devices, antennas, tx_antennas = problem.channels.hap_device.shape
    tau_s = _array(solution, "tau_s", (2 * devices,), float)
    phases_rad = _array(solution, "phases_rad", (2 * devices, problem.channels.irs_elements), float)
    hap_cov = _array(solution, "hap_cov", (2 * devices, tx_antennas, tx_antennas), complex)
    device_cov = _array(solution, "device_cov", (devices, antennas, antennas), complex)

    times = tau_s.tolist()
    _check_times(problem, restrictions, times)
    _check_phases(problem, restrictions, phases_rad)
    for slot, (power, is_allowed) in enumerate(
        zip(_traces("hap_cov", hap_cov), restrictions.hap_may_transmit.tolist(), strict=True)
    ):
        if power > problem.p_max_w * (1 + TOLERANCE):
            raise ConstraintError(
                f"the HAP sends {power:.9g} W in slot {slot}, above its {problem.p_max_w:.9g} W"
            )
        if power and not is_allowed:
            raise ConstraintError("the HAP transmits in an uplink slot, which half duplex forbids")
    links = measure_links(problem, phases_rad, hap_cov, tau_s > 0)
    energies = tau_s.dot(problem.harvester.output_w(links.received_w)).tolist()
    for device, power in enumerate(_traces("device_cov", device_cov)):
        if (spent := times[devices + device] * power) > energies[device] * (1 + TOLERANCE):
            raise ConstraintError(
                f"device {device} spends {spent:.9g} J of energy but harvests {energies[device]:.9g} J"
            )
    throughputs = np.empty(devices)
    if not _throughputs_bits(links.uplinks, device_cov, tau_s, throughputs):
        raise ConstraintError(
            "a rate is not finite: the signal or the self-interference is past double precision"
        )
    return throughputs


def _array(solution: Solution, name: str, shape: tuple[int, ...], kind: type) -> np.ndarray:
    array = getattr(solution, name)
    if not isinstance(array, np.ndarray) or array.dtype.kind not in ("fiuc" if kind is complex else "fiu"):
        raise ConstraintError(f"{name} must be a NumPy array of {'' if kind is complex else 'real '}numbers")
    if array.shape != shape:
        raise ConstraintError(f"{name} has shape {array.shape}, not {shape}")
    # A plain copy, so that the kernels meet one type of array whatever the algorithm returned.
    return np.array(array, dtype=kind, order="C")


def _check_times(problem: Problem, restrictions: Restrictions, times: list[float]) -> None:
    if not math.isfinite(sum(times)):
        raise ConstraintError(f"tau_s {_FLAWS[_NOT_FINITE]}")
    if min(times) < 0:
        raise ConstraintError(f"slot {times.index(min(times))} has a negative time")
    if sum(times) > problem.frame_s * (1 + TOLERANCE):
        raise ConstraintError(f"the slots take {sum(times):.9g} s of a frame of {problem.frame_s:.9g} s")
    fixed = restrictions.fixed_tau_s
    if fixed is not None and np.abs(times - fixed).max() > TOLERANCE * problem.frame_s:
        raise ConstraintError("the times differ from those that the scheme fixes")


def _check_phases(problem: Problem, restrictions: Restrictions, phases_rad: Reals) -> None:
    gap = _widest_gap_in_groups(phases_rad, restrictions.phase_groups)
    if math.isnan(gap):
        raise ConstraintError(f"phases_rad {_FLAWS[_NOT_FINITE]}")
    if gap > TOLERANCE:
        raise ConstraintError("slots that have to share one phase vector differ")
    if restrictions.fixed_phases_rad is not None and _differ(phases_rad, restrictions.fixed_phases_rad):
        raise ConstraintError("the phases differ from those that the scheme fixes")
    if problem.phase_bits and _differ(phases_rad, round_phases(phases_rad, problem.phase_bits)):
        raise ConstraintError(f"a phase is off the grid of {problem.phase_bits} bits")


def _differ(phases_rad: Reals, others_rad: Reals) -> bool:
    turns = (phases_rad - others_rad) / (2 * np.pi)
    return bool(np.abs(turns - np.rint(turns)).max(initial=0) > TOLERANCE)


def _traces(name: str, covariances: Complexes) -> list[float]:
    traces = np.empty(len(covariances))
    if flaw := _inspect_covariances(covariances, traces):
        raise ConstraintError(f"{name} {_FLAWS[flaw]}")
    return traces.tolist()


@kernel
def _widest_gap_in_groups(phases_rad: Reals, groups: Integers) -> float:
    """In turns, between any slot and the first of its group; NaN if a phase is not finite."""
    widest = 0.0
    for slot in range(len(groups)):
        first = 0
        while groups[first] != groups[slot]:
            first += 1
        for element in range(phases_rad.shape[1]):
            turns = (phases_rad[slot, element] - phases_rad[first, element]) * (0.5 / math.pi)
            if not math.isfinite(turns):
                return math.nan
            widest = max(widest, abs(turns - np.rint(turns)))
    return widest


@kernel
def _inspect_covariances(covariances: Complexes, traces: Reals) -> int:
    """Fill in the traces. Returns the first flaw, or 0."""
    scratch = np.empty(covariances.shape[1:], np.complex128)
    for index in range(len(covariances)):
        traces[index] = 0
        for row in range(len(scratch)):
            traces[index] += covariances[index, row, row].real
        flaw = _flaw(covariances[index], scratch)
        if flaw != 0:
            return flaw
    return 0


@inner
def _flaw(covariance: Complexes, scratch: Complexes) -> int:
    largest = asymmetry = total = 0.0
    for row in range(len(covariance)):
        for column in range(len(covariance)):
            entry = covariance[row, column]
            difference = entry - covariance[column, row].conjugate()
            largest, total = (
                max(largest, abs(entry.real), abs(entry.imag)),
                total + abs(entry.real) + abs(entry.imag),
            )
            asymmetry = max(asymmetry, abs(difference.real), abs(difference.imag))
    if not math.isfinite(total):
        return _NOT_FINITE
    if asymmetry > TOLERANCE * largest:
        return _NOT_HERMITIAN
    # I + covariance / slack is positive definite just when no eigenvalue is under -slack.
    for row in range(len(covariance)):
        for column in range(row + 1):
            scratch[row, column] = covariance[row, column] * (1 / (TOLERANCE * largest + 1e-300))
    return 0 if math.isfinite(factor_plus_identity(scratch)) else _NOT_SEMIDEFINITE


@kernel
def _throughputs_bits(uplinks: Complexes, device_cov: Complexes, tau_s: Reals, throughputs: Reals) -> bool:
    """tau log2 det(I + A S A^H) for each whitened uplink A. Returns whether all are finite."""
    devices, streams = len(uplinks), min(uplinks.shape[1], uplinks.shape[2])
    signal = np.empty((streams, streams), np.complex128)
    for device in range(devices):
        # At high SNR, surplus rows would add rounding errors.
        triangularize(uplinks[device], uplinks.shape[2])
        sandwich(uplinks[device, :streams], device_cov[device], 1.0, signal)
        rate = factor_plus_identity(signal) / math.log(2)
        if not math.isfinite(rate):
            return False
        throughputs[device] = tau_s[devices + device] * max(rate, 0.0)
    return True
