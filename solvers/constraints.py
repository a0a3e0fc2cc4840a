"""The constraints (6) on a solution: how far each is broken, and the projection that meets them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Reals
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution

TOLERANCE = 1e-9
"""Relative slack on every constraint, for rounding."""
REPAIRABLE = 1e-3
"""A violation up to this share is taken for a convex solver's tolerance, and projected away."""

_REMEDY = "A run repairs up to 0.1%; return solvers.repair(problem, solution) to project more away"


class ConstraintError(ValueError):
    """A solution breaks a constraint of the problem or a restriction of its scheme."""


def slot_name(slot: int, devices: int) -> str:
    """As people count, from 1."""
    return (
        f"downlink slot {slot + 1}" if slot < devices else f"the uplink slot of device {slot - devices + 1}"
    )


def plain_arrays(problem: Problem, solution: Solution) -> tuple[Reals, Reals, Complexes, Complexes]:
    """Copies of the solution's four arrays, of one type whatever the algorithm returned."""
    if not isinstance(solution, Solution):
        raise ConstraintError(f"the algorithm returned {type(solution).__name__}, not a Solution")
    devices, antennas, tx_antennas = problem.channels.hap_device.shape
    return (
        _array(solution, "tau_s", (2 * devices,), float),
        _array(solution, "phases_rad", (2 * devices, problem.channels.irs_elements), float),
        _array(solution, "hap_cov", (2 * devices, tx_antennas, tx_antennas), complex),
        _array(solution, "device_cov", (devices, antennas, antennas), complex),
    )


def _array(solution: Solution, name: str, shape: tuple[int, ...], kind: type) -> np.ndarray:
    array = getattr(solution, name)
    if not isinstance(array, np.ndarray) or array.dtype.kind not in ("fiuc" if kind is complex else "fiu"):
        raise ConstraintError(f"{name} must be a NumPy array of {'' if kind is complex else 'real '}numbers")
    if array.shape != shape:
        raise ConstraintError(f"{name} has shape {array.shape}, not {shape}")
    return np.array(array, dtype=kind, order="C")


def _finite_arrays(problem: Problem, solution: Solution) -> tuple[Reals, Reals, Complexes, Complexes]:
    arrays = plain_arrays(problem, solution)
    for name, array in zip(("tau_s", "phases_rad", "hap_cov", "device_cov"), arrays, strict=True):
        if not np.isfinite(array).all():
            raise ConstraintError(f"{name} holds NaN or infinity")
    return arrays


def refuse_unless_repairable(problem: Problem, restrictions: Restrictions, solution: Solution) -> None:
    """Raise `ConstraintError` with the place and the size of the first violation that is too large."""
    tau_s, phases_rad, hap_cov, device_cov = _finite_arrays(problem, solution)
    _check_phases(problem, restrictions, phases_rad)
    for share, text in _restrictions_broken(problem, restrictions, tau_s, hap_cov):
        if share > REPAIRABLE:
            raise ConstraintError(text)
    for share, text in _limits_broken(problem, tau_s, phases_rad, hap_cov, device_cov):
        if share > REPAIRABLE:
            raise ConstraintError(f"{text}, a violation of {100 * share:.3g}%. {_REMEDY}")


def _check_phases(problem: Problem, restrictions: Restrictions, phases_rad: Reals) -> None:
    groups = restrictions.phase_groups
    if phases_differ(phases_rad, phases_rad[(groups[:, None] == groups).argmax(axis=1)]):
        raise ConstraintError("slots that have to share one phase vector differ")
    if restrictions.fixed_phases_rad is not None and phases_differ(phases_rad, restrictions.fixed_phases_rad):
        raise ConstraintError("the phases differ from those that the scheme fixes")
    if problem.phase_bits and phases_differ(phases_rad, round_phases(phases_rad, problem.phase_bits)):
        raise ConstraintError(f"a phase is off the grid of {problem.phase_bits} bits")


def phases_differ(phases_rad: Reals, others_rad: Reals) -> bool:
    turns = (phases_rad - others_rad) / (2 * np.pi)
    return bool(np.abs(turns - np.rint(turns)).max(initial=0) > TOLERANCE)


def _restrictions_broken(
    problem: Problem, restrictions: Restrictions, tau_s: Reals, hap_cov: Complexes
) -> Iterator[tuple[float, str]]:
    if restrictions.fixed_tau_s is not None:
        gap_s = np.abs(tau_s - restrictions.fixed_tau_s).max()
        yield gap_s / problem.frame_s, f"the times differ from those that the scheme fixes, by {gap_s:.3g} s"
    for slot in np.flatnonzero(~restrictions.hap_may_transmit).tolist():
        sent_w, name = physics.total_power(hap_cov[slot]), slot_name(slot, problem.channels.devices)
        yield sent_w / problem.p_max_w, f"the HAP sends {sent_w:.3g} W in {name}, which half duplex forbids"


def _limits_broken(
    problem: Problem, tau_s: Reals, phases_rad: Reals, hap_cov: Complexes, device_cov: Complexes
) -> Iterator[tuple[float, str]]:
    """Each violation as a share of its limit, which is negative where the limit is kept."""
    devices, frame_s, limit_w = problem.channels.devices, problem.frame_s, problem.p_max_w
    yield (
        -tau_s.min() / frame_s,
        f"{slot_name(int(tau_s.argmin()), devices)} has a time of {tau_s.min():.3g} s",
    )
    yield tau_s.sum() / frame_s - 1, f"the slots take {tau_s.sum():.6g} s of a frame of {frame_s:.6g} s"
    for slot, covariance in enumerate(hap_cov):
        sent_w, name = physics.total_power(covariance), slot_name(slot, devices)
        yield from _flaws(f"hap_cov in {name}", covariance, limit_w)
        yield sent_w / limit_w - 1, f"the HAP sends {sent_w:.6g} W in {name}, above its {limit_w:.6g} W"
    tau_s = np.maximum(tau_s, 0)
    energy_j = tau_s @ physics.harvested_power_w(problem, physics.reflection(problem, phases_rad), hap_cov)
    spent_j = tau_s[devices:] * physics.consumed_power_w(problem, device_cov)
    # A solver's tolerance is absolute, so a device that harvests next to nothing gets the others' scale.
    unit_j = np.maximum(energy_j, max(REPAIRABLE * energy_j.max(), 1e-300))
    for device, covariance in enumerate(device_cov):
        affordable_w = unit_j[device] / max(tau_s[devices + device], 1e-12 * frame_s)
        yield from _flaws(f"device_cov of device {device + 1}", covariance, affordable_w)
        spent, harvested = float(spent_j[device]), float(energy_j[device])
        yield (
            (spent - harvested) / float(unit_j[device]),
            f"device {device + 1} spends {spent:.6g} J of energy but harvests {harvested:.6g} J",
        )


def _flaws(name: str, covariance: Complexes, limit_w: float) -> Iterator[tuple[float, str]]:
    unit_w = max(limit_w, np.abs(covariance).max())
    yield np.abs(covariance - physics.adjoint(covariance)).max() / unit_w, f"{name} is not Hermitian"
    least_w = np.linalg.eigvalsh(covariance)[0]
    yield -least_w / unit_w, f"{name} is not positive semidefinite: it has the eigenvalue {least_w:.3g} W"


def repair(problem: Problem, solution: Solution) -> Solution:
    """The solution with its violations of time, power, energy and semidefiniteness projected away.

    Negative times and eigenvalues become zero, and whatever is then above its limit is scaled down to it.
    """
    tau_s, phases_rad, hap_cov, device_cov = _finite_arrays(problem, solution)
    tau_s = np.maximum(tau_s, 0)
    tau_s *= problem.frame_s / max(tau_s.sum(), problem.frame_s)
    hap_cov = _semidefinite(hap_cov)
    hap_cov *= (problem.p_max_w / np.maximum(physics.total_power(hap_cov), problem.p_max_w))[:, None, None]
    solution = replace(solution, tau_s=tau_s, phases_rad=phases_rad, hap_cov=hap_cov)
    return fit_energy(problem, replace(solution, device_cov=_semidefinite(device_cov)))


def impose(restrictions: Restrictions, solution: Solution) -> Solution:
    """The solution with the times that its scheme fixes, and silence where that demands it."""
    tau_s = solution.tau_s if restrictions.fixed_tau_s is None else restrictions.fixed_tau_s
    return replace(
        solution, tau_s=tau_s, hap_cov=solution.hap_cov * restrictions.hap_may_transmit[:, None, None]
    )


def fit_energy(problem: Problem, solution: Solution) -> Solution:
    """Scale down the covariance of each device that would spend more than it harvests."""
    coefficients, sending_s = (
        physics.reflection(problem, solution.phases_rad),
        solution.tau_s[problem.channels.devices :],
    )
    energy_j = solution.tau_s @ physics.harvested_power_w(problem, coefficients, solution.hap_cov)
    # What is left for sending; the margin is for the rounding of the difference.
    left_j = np.maximum(energy_j - sending_s * problem.circuit_power_w * (1 + 1e-12), 0)
    sent_j = sending_s * physics.total_power(solution.device_cov)
    scale = np.divide(left_j, sent_j, out=np.ones_like(sent_j), where=sent_j > left_j)
    return replace(solution, device_cov=solution.device_cov * scale[:, None, None])


def _semidefinite(covariances: Complexes) -> Complexes:
    powers, directions = np.linalg.eigh((covariances + physics.adjoint(covariances)) / 2)
    return (directions * np.maximum(powers, 0)[:, None, :]) @ physics.adjoint(directions)
