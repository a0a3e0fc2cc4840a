"""Algorithm 2 as researchers write it: complex CVXPY problems, built anew at every step.

The start, the receivers, the stopping rule and the projection are `Mmse`'s own, so the two differ only in how
the three convex steps are posed. That also makes this an independent check of `Mmse`'s real-valued forms.
"""

import warnings

import cvxpy as cp
import numpy as np

from solvers import LogisticHarvester, physics
from solvers.paper import Mmse
from solvers.paper.iterate import square_root, squared_norms
from solvers.paper.mmse import best_receivers, rate_bounds
from solvers.physics import adjoint


class PlainMmse(Mmse):
    def _iterate(self, point, *, move_phases):
        receivers = best_receivers(point)
        point = covariance_step(point, receivers)
        point = time_step(point, receivers)
        return phase_step(point, receivers) if move_phases else point


def solved(objective, constraints, solver):
    problem = cp.Problem(objective, constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(solver=solver)
    except cp.SolverError:
        return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def hap_covariances(point):
    """A Hermitian variable, in units of Pmax, for each slot in which the HAP transmits; and their limits."""
    antennas = point.problem.channels.hap_tx_antennas
    slots = np.flatnonzero(point.restrictions.hap_may_transmit)
    covariances = {slot: cp.Variable((antennas, antennas), hermitian=True) for slot in slots}
    constraints = [covariance >> 0 for covariance in covariances.values()]
    return covariances, constraints + [
        cp.real(cp.trace(covariance)) <= 1 for covariance in covariances.values()
    ]


def energy_bound(point, covariances, device):
    """The paper's concave lower bound on a device's energy, over its present energy."""
    problem, harvester = point.problem, point.problem.harvester
    downlink = physics.downlink_channels(problem.channels, point.reflection)[:, device]
    slots = [slot for slot in covariances if point.listening[slot, device]]
    present_w = point.received_w[slots, device]
    unit_w = present_w.max()
    grams = adjoint(downlink) @ downlink * problem.p_max_w / unit_w
    rise = (
        cp.hstack([cp.real(cp.trace(grams[slot] @ covariances[slot])) for slot in slots]) - present_w / unit_w
    )
    if isinstance(harvester, LogisticHarvester):
        a = np.broadcast_to(harvester.a_per_w, point.devices)[device] * unit_w
        rise = rise - a * cp.square(rise) / 2 if a < 0.1 else (1 - cp.exp(-a * rise)) / a
    slopes = point.tau_s[slots] * harvester.slope(point.received_w)[slots, device]
    return 1 + (slopes * unit_w / point.energy_j[device]) @ rise


def with_covariances(point, covariances, precoders):
    hap_cov = point.hap_cov.copy()
    for slot in covariances:
        if point.tau_s[slot] > 0:
            beams = square_root(covariances[slot].value)
            hap_cov[slot] = beams @ adjoint(beams) * point.problem.p_max_w / max(squared_norms(beams), 1)
    return point.improved(hap_cov=hap_cov, precoders=precoders)


def covariance_step(point, receivers):
    (covariances, constraints), variables, error = hap_covariances(point), {}, 0
    for k in np.flatnonzero(point.sending):
        scaled = cp.Variable(point.precoders[k].shape, complex=True)
        variables[k] = scaled * np.sqrt(point.energy_j[k] / point.sending_s[k])
        constraints.append(cp.sum_squares(scaled) <= energy_bound(point, covariances, k))
        mismatch = receivers.filters[k] @ point.uplink[k] @ variables[k] - receivers.targets[k]
        error += point.importance[k] * cp.sum_squares(mismatch)
        if point.devices + k in covariances:
            leaked = receivers.filters[k] @ point.leak
            price = point.importance[k] * point.problem.p_max_w * adjoint(leaked) @ leaked
            error += cp.real(cp.trace(price @ covariances[point.devices + k]))
    if not (variables and solved(cp.Minimize(error), constraints, cp.CLARABEL)):
        return point
    precoders = point.precoders.copy()
    for k, precoder in variables.items():
        precoders[k] = precoder.value
    return with_covariances(point, covariances, precoders)


def time_step(point, receivers):
    if point.restrictions.fixed_tau_s is not None:
        return point
    shares, powers_w = cp.Variable(2 * point.devices, nonneg=True), squared_norms(point.precoders)
    sending, unit_w = shares[point.devices :], np.maximum(point.harvested_w.max(axis=0), 1e-300)
    affordable = cp.multiply(powers_w / unit_w, sending) <= shares @ (point.harvested_w / unit_w)
    objective = cp.Maximize((point.problem.weights * rate_bounds(point, receivers)) @ sending)
    if not solved(objective, [cp.sum(shares) <= 1, affordable], cp.ECOS):
        return point
    return point.improved(
        tau_s=np.where(shares.value > 1e-6, shares.value, 0) / shares.value.sum() * point.problem.frame_s
    )


def phase_step(point, receivers):
    """The SOCP, with the paper's matrices D and vectors z."""
    channels, noise_amplitude = point.problem.channels, np.sqrt(point.problem.noise_w)
    vectors, constraints, error = [], [], 0
    for group in point.phase_groups():
        vector, present = cp.Variable(channels.irs_elements, complex=True), point.reflection[group.slots[0]]
        vectors.append((group, vector))
        tangents = []
        for slot, k in zip(*group.harvesting, strict=True):
            lit, to_device = channels.hap_irs @ point.hap_cov[slot], channels.irs_device[k]
            quadratic = (adjoint(to_device) @ to_device) * (lit @ adjoint(channels.hap_irs)).T
            linear = np.diag(lit @ adjoint(channels.hap_device[k]) @ to_device)
            tangents.append((present.conj() @ quadratic + linear) / point.received_w[slot, k])
        constraints.append(cp.abs(vector) <= 1)
        if tangents:
            constraints.append(cp.real(np.array(tangents) @ (vector - present)) >= 0)
        for k in group.senders:
            filters, precoder = receivers.filters[k] / noise_amplitude, point.precoders[k]
            paths = np.einsum("im,mj->ijm", filters @ channels.irs_hap, channels.device_irs[k] @ precoder)
            direct = filters @ channels.device_hap[k] @ precoder - receivers.targets[k]
            error += point.importance[k] * cp.sum_squares(
                paths.reshape(direct.size, -1) @ vector + direct.ravel()
            )
    if vectors and solved(cp.Minimize(error), constraints, cp.ECOS):
        for group, vector in vectors:
            point = point.improved_phases(group, vector.value)
    return point
