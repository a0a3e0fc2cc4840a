"""The blocks of Algorithm 2. With receivers U and weights F = R^H R held fixed, a device's rate is at least

ln det F + Nd - tr(F E),    tr(F E) = |R U^H H W - R|^2 + tr(R U^H N U R^H),

for its uplink channel H, precoder W and disturbance N.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Reals
from solvers.paper.convex import CLARABEL, ECOS_ROUGH, Program, Programs
from solvers.paper.energy import Supply, SupplyModel, SupplyShape
from solvers.paper.iterate import Iterate, PhaseGroup, square_root, squared_norms
from solvers.physics import adjoint


class Receivers(NamedTuple):
    filters: Complexes
    """(K, Nd, Nr): R U^H, for signals over the noise amplitude."""
    targets: Complexes
    """(K, Nd, Nd): R."""


def best_receivers(point: Iterate) -> Receivers:
    """Steps 3 and 4: the MMSE receivers, and as weights the inverses of their error matrices."""
    signal = point.uplink @ point.precoders
    matched = adjoint(signal) @ np.linalg.inv(point.disturbance)
    targets = adjoint(square_root(np.eye(signal.shape[2]) + matched @ signal))
    # U^H = F^-1 (H W)^H N^-1, by the matrix inversion lemma.
    return Receivers(np.linalg.solve(adjoint(targets), matched).astype(complex), targets)


def rate_bounds(point: Iterate, receivers: Receivers) -> Reals:
    """(K,), in nats: the time step's objective. It equals the rate at the point that gave the receivers."""
    filters, targets = receivers
    error = squared_norms(filters @ point.uplink @ point.precoders - targets)
    error += np.trace(filters @ point.disturbance @ adjoint(filters), axis1=1, axis2=2).real
    return 2 * np.linalg.slogdet(targets)[1] + targets.shape[1] - error


def update_covariances(point: Iterate, receivers: Receivers, programs: Programs) -> Iterate:
    """Step 5: the precoders and the HAP's covariances."""
    senders = np.flatnonzero(point.sending)
    if not len(senders):
        return point
    filters = receivers.filters[senders]
    leaked = filters @ point.leak
    supply = Supply(point, senders, adjoint(leaked) @ leaked)
    # In the singular vectors of R U^H H, each row of the best precoder is parallel to its row of R.
    # That leaves one real amplitude per stream.
    left, gains, right = np.linalg.svd(filters @ point.uplink[senders])
    rows = adjoint(left) @ receivers.targets[senders]
    lengths = np.linalg.norm(rows, axis=2)
    scale = np.sqrt(point.importance[senders, None])
    answer = programs.get(_covariance_program, supply.shape, gains.shape[1]).solve(
        stream_gains=scale * gains * np.sqrt(supply.power_w)[:, None],
        targets=scale * lengths,
        **supply.values,
    )
    if answer is None:
        return point
    precoders = adjoint(right) @ (rows * (answer["amplitudes"] / lengths)[:, :, None])
    return supply.improved(answer["covariances"], precoders)


def _covariance_program(shape: SupplyShape, streams: int) -> Program:
    supply, amplitudes = SupplyModel(shape), cp.Variable((shape.senders, streams))
    gains, targets = (cp.Parameter(amplitudes.shape, name=name) for name in ("stream_gains", "targets"))
    affordable = [cp.sum_squares(amplitudes, axis=1) <= supply.energy]
    error = cp.sum_squares(cp.multiply(gains, amplitudes) - targets)
    problem = cp.Problem(cp.Minimize(error + supply.cost), supply.constraints + affordable)
    return Program(problem, CLARABEL, covariances=supply.covariances, amplitudes=amplitudes)


def update_phases(point: Iterate, receivers: Receivers, programs: Programs) -> Iterate:
    """Step 7: the SOCP, which splits into one problem per phase vector."""
    channels = point.problem.channels
    # (2K, K, Nd, Nt): H Q over the received power, from which each power's tangent follows.
    pulls = physics.downlink_channels(channels, point.reflection) @ point.hap_cov[:, None]
    for group in list(point.phase_groups()):
        present = point.reflection[group.slots[0]]
        through_surface = (pulls[group.harvesting] @ adjoint(channels.hap_irs)).conj()
        tangents = (channels.irs_device[group.harvesting[1]] * through_surface).sum(axis=1)
        tangents /= point.received_w[group.harvesting][:, None]
        response, error = _error_terms(point, receivers, group)
        offset = error - response @ present
        answer = programs.get(_phase_program, len(present), len(error), len(tangents)).solve(
            response=_real_rows(np.vstack([response, -1j * response])),
            offset=np.concatenate([offset.real, offset.imag]),
            tangents=_real_rows(tangents),
            floors=(tangents @ present).real,
        )
        if answer is not None:
            real, imaginary = answer["reflection"].reshape(2, -1)
            point = point.improved_phases(group, real + 1j * imaginary)
    return point


def _error_terms(point: Iterate, receivers: Receivers, group: PhaseGroup) -> tuple[Complexes, Complexes]:
    """The entries of R U^H H W - R for the group's senders, weighted: their slopes in v, and their values."""
    channels, senders = point.problem.channels, group.senders
    importance = point.importance[senders, None, None]
    scale = np.sqrt(importance / importance.sum())
    filters, precoders = scale * receivers.filters[senders], point.precoders[senders]
    from_surface = filters @ channels.irs_hap / np.sqrt(point.problem.noise_w)
    response = np.einsum("kim,kmj->kijm", from_surface, channels.device_irs[senders] @ precoders)
    error = filters @ point.uplink[senders] @ precoders - scale * receivers.targets[senders]
    return response.reshape(-1, channels.irs_elements), error.ravel()


def _real_rows(rows: Complexes) -> Reals:
    """The matrix that takes (Re v, Im v) to Re(rows v)."""
    return np.hstack([rows.real, -rows.imag])


def _phase_program(elements: int, errors: int, floors: int) -> Program:
    reflection = cp.Variable(2 * elements)
    constraints = [cp.SOC(np.ones(elements), cp.reshape(reflection, (2, elements), order="C"))]
    if floors:
        tangents = cp.Parameter((floors, 2 * elements), name="tangents")
        constraints.append(tangents @ reflection >= cp.Parameter(floors, name="floors"))
    # A downlink vector is in no objective: the solver's answer is then a point well inside its constraints.
    objective = cp.Constant(0)
    if errors:
        response = cp.Parameter((2 * errors, 2 * elements), name="response")
        objective = cp.norm(response @ reflection + cp.Parameter(2 * errors, name="offset"))
    return Program(cp.Problem(cp.Minimize(objective), constraints), ECOS_ROUGH, reflection=reflection)
