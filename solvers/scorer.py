"""The one judge of every algorithm: throughput and constraints, recomputed from a solution alone."""

import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Reals
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution

TOLERANCE = 1e-9
"""Relative slack on every constraint, for rounding."""


class ConstraintError(ValueError):
    """A solution breaks a constraint of the problem or a restriction of its scheme."""


def score(problem: Problem, restrictions: Restrictions, solution: Solution) -> Reals:
    """Each device's throughput in bit/Hz per frame. Raises `ConstraintError`, saying what is broken."""
    _check_arrays(problem, solution)
    _check_times(problem, restrictions, solution.tau_s)
    _check_phases(problem, restrictions, solution.phases_rad)
    hap_power = _traces("hap_cov", solution.hap_cov)
    if hap_power.max() > problem.p_max_w * (1 + TOLERANCE):
        raise ConstraintError(f"the HAP sends {hap_power.max():.9g} W, above its {problem.p_max_w:.9g} W")
    if solution.hap_cov[~restrictions.hap_may_transmit].any():
        raise ConstraintError("the HAP transmits in an uplink slot, which half duplex forbids")
    reflection = np.exp(1j * solution.phases_rad)
    sending_s = solution.tau_s[problem.channels.devices :]
    harvested = solution.tau_s @ physics.harvested_power_w(problem, reflection, solution.hap_cov)
    spent = sending_s * _traces("device_cov", solution.device_cov)
    for device in np.flatnonzero(spent > harvested * (1 + TOLERANCE)):
        raise ConstraintError(
            f"device {device} spends {spent[device]:.9g} J of energy but harvests {harvested[device]:.9g} J"
        )
    return sending_s * physics.rates_bits(problem, reflection, solution.hap_cov, solution.device_cov)


def _check_arrays(problem: Problem, solution: Solution) -> None:
    if not isinstance(solution, Solution):
        raise ConstraintError(f"the algorithm returned {type(solution).__name__}, not a Solution")
    devices, device_antennas, tx_antennas = problem.channels.hap_device.shape
    for name, shape, kinds in (
        ("tau_s", (2 * devices,), "fiu"),
        ("phases_rad", (2 * devices, problem.channels.irs_elements), "fiu"),
        ("hap_cov", (2 * devices, tx_antennas, tx_antennas), "fiuc"),
        ("device_cov", (devices, device_antennas, device_antennas), "fiuc"),
    ):
        array = getattr(solution, name)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds:
            raise ConstraintError(f"{name} must be a NumPy array of {'' if 'c' in kinds else 'real '}numbers")
        if array.shape != shape:
            raise ConstraintError(f"{name} has shape {array.shape}, not {shape}")
        if not np.isfinite(array).all():
            raise ConstraintError(f"{name} holds NaN or infinity")


def _check_times(problem: Problem, restrictions: Restrictions, tau_s: Reals) -> None:
    if tau_s.min() < 0:
        raise ConstraintError(f"slot {tau_s.argmin()} has a negative time")
    if tau_s.sum() > problem.frame_s * (1 + TOLERANCE):
        raise ConstraintError(f"the slots take {tau_s.sum():.9g} s of a frame of {problem.frame_s:.9g} s")
    fixed = restrictions.fixed_tau_s
    if fixed is not None and np.abs(tau_s - fixed).max() > TOLERANCE * problem.frame_s:
        raise ConstraintError("the times differ from those that the scheme fixes")


def _check_phases(problem: Problem, restrictions: Restrictions, phases_rad: Reals) -> None:
    groups, fixed = restrictions.phase_groups, restrictions.fixed_phases_rad
    if fixed is not None and _differ(phases_rad, fixed):
        raise ConstraintError("the phases differ from those that the scheme fixes")
    if groups.max() + 1 < len(groups):
        _, first_slots = np.unique(groups, return_index=True)
        if _differ(phases_rad, phases_rad[first_slots[groups]]):
            raise ConstraintError("slots that have to share one phase vector differ")
    if problem.phase_bits and _differ(phases_rad, round_phases(phases_rad, problem.phase_bits)):
        raise ConstraintError(f"a phase is off the grid of {problem.phase_bits} bits")


def _differ(phases_rad: Reals, others_rad: Reals) -> bool:
    turns = (phases_rad - others_rad) / (2 * np.pi)
    return bool(np.abs(turns - np.round(turns)).max(initial=0) > TOLERANCE)


def _traces(name: str, covariances: Complexes) -> Reals:
    slack = TOLERANCE * np.abs(covariances).max(axis=(1, 2))
    if (np.abs(covariances - physics.adjoint(covariances)).max(axis=(1, 2)) > slack).any():
        raise ConstraintError(f"{name} is not Hermitian")
    eigenvalues = np.linalg.eigvalsh(covariances)
    if (eigenvalues[:, 0] < -slack).any():
        raise ConstraintError(f"{name} is not positive semidefinite")
    return eigenvalues.sum(axis=1)
