"""Carry out a plan that was made for another harvester than the real one."""

from dataclasses import replace

import numpy as np

from solvers import physics
from solvers.arrays import Reals
from solvers.constraints import fit_energy
from solvers.problem import Problem
from solvers.scheme import Restrictions
from solvers.solution import Solution

_FLOOR_MARGIN = 1e-6


def repair_times(problem: Problem, restrictions: Restrictions, plan: Solution) -> Solution:
    """The paper's repair: where energy falls short, keep every power and choose the times by its LP."""
    devices, reflection = problem.channels.devices, physics.reflection(problem, plan.phases_rad)
    # (K, 2K): the power that each device overspends in each slot.
    deficit = (
        np.eye(devices, 2 * devices, devices) * physics.consumed_power_w(problem, plan.device_cov)[:, None]
    )
    deficit -= physics.harvested_power_w(problem, reflection, plan.hap_cov).T
    if restrictions.fixed_tau_s is None and (deficit @ plan.tau_s > 0).any():
        rates = physics.rates_bits(problem, reflection, plan.hap_cov, plan.device_cov)
        shares = _best_shares(problem, restrictions, deficit, rates * problem.frame_s)
        if shares is not None:
            plan = replace(plan, tau_s=shares * problem.frame_s)
    # Fixed times leave only the powers to give way; after the LP this removes its rounding.
    return fit_energy(problem, plan)


def _best_shares(problem: Problem, restrictions: Restrictions, deficit: Reals, bits: Reals) -> Reals | None:
    """Solve the time LP. Its variables are the 2K shares of the frame and the least throughput."""
    from scipy.optimize import linprog

    devices = len(bits)
    throughput = np.eye(devices, 2 * devices + 1, devices) * bits[:, None]
    least = np.eye(1, 2 * devices + 1, 2 * devices)
    energy = deficit / np.maximum(np.abs(deficit).max(axis=1, keepdims=True), 1e-300)
    found = linprog(
        -(least[0] if restrictions.objective == "max-min" else problem.weights @ throughput),
        A_ub=np.vstack([np.pad(energy, ((0, 0), (0, 1))), least - throughput, -throughput, 1 - least]),
        b_ub=np.r_[np.zeros(2 * devices), -problem.min_throughput_bits * (1 + _FLOOR_MARGIN), 1],
    )
    if not found.success:
        return None
    shares = np.maximum(found.x[:-1], 0)
    return shares / max(shares.sum(), 1)
