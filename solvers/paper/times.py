"""The time step: a linear program, since every power is held fixed."""

import cvxpy as cp
import numpy as np

from solvers.arrays import Reals
from solvers.paper.convex import ECOS, Program, Programs
from solvers.paper.iterate import Iterate, squared_norms

# An interior-point solver never answers exactly zero.
_NO_TIME = 1e-6


def update_times(point: Iterate, rates: Reals, programs: Programs) -> Iterate:
    """Share the frame so as to maximise the weighted `rates`, in any unit, within each device's energy."""
    devices, worth = point.devices, point.problem.weights * rates
    if point.restrictions.fixed_tau_s is not None or worth.max() <= 0:
        return point
    deficit_w = np.eye(devices, 2 * devices, devices) * squared_norms(point.precoders)[:, None]
    deficit_w -= point.harvested_w.T
    unit_w = point.harvested_w.max(axis=0)
    deficit = deficit_w / np.where(unit_w > 0, unit_w, 1)[:, None]
    answer = programs.get(_time_program, devices).solve(worth=worth / worth.max(), deficit=deficit)
    if answer is None:
        return point
    shares = np.where(answer["shares"] > _NO_TIME, answer["shares"], 0)
    # The energy constraints are homogeneous in the times, so rescaling keeps them.
    return point.improved(tau_s=shares * (point.problem.frame_s / shares.sum())) if shares.any() else point


def _time_program(devices: int) -> Program:
    shares = cp.Variable(2 * devices)
    problem = cp.Problem(
        cp.Maximize(cp.Parameter(devices, name="worth") @ shares[devices:]),
        [
            shares >= 0,
            cp.sum(shares) <= 1,
            cp.Parameter((devices, 2 * devices), name="deficit") @ shares <= 0,
        ],
    )
    return Program(problem, ECOS, shares=shares)
