"""The blocks of Algorithm 1."""

import cvxpy as cp
import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Integers, Reals
from solvers.paper import hermitian
from solvers.paper.convex import CLARABEL, Program, Programs
from solvers.paper.elements import sweep_elements
from solvers.paper.energy import Supply, SupplyModel, SupplyShape
from solvers.paper.iterate import Iterate, square_root
from solvers.physics import adjoint


def update_covariances(point: Iterate, programs: Programs) -> Iterate:
    """Step 3: maximise ln det(N + H S H^H) less the tangent of ln det N, for the disturbance N."""
    senders = np.flatnonzero(point.sending)
    if not len(senders):
        return point
    prices = adjoint(point.leak) @ np.linalg.solve(point.disturbance[senders], point.leak[None])
    supply = Supply(point, senders, prices)
    uplink = point.uplink[senders] * np.sqrt(supply.power_w)[:, None, None]
    solve = _solve_with_interference if supply.interferes else _solve_without_interference
    answer = solve(point, senders, uplink, supply, programs)
    return point if answer is None else supply.improved(*answer)


def _solve_with_interference(
    point: Iterate, senders: Integers, uplink: Complexes, supply: Supply, programs: Programs
) -> tuple[Reals, Complexes] | None:
    # Whitening by all that the HAP receives now makes each determinant's matrix the identity at this point.
    signal = point.uplink[senders] @ point.precoders[senders]
    whiten = _whitening(point.disturbance[senders] + signal @ adjoint(signal))
    answer = programs.get(_determinant_program, supply.shape, *uplink.shape[1:]).solve(
        importance=point.importance[senders],
        noise=hermitian.coordinates(whiten @ adjoint(whiten)),
        leak=hermitian.congruence(whiten @ point.leak @ supply.basis[: len(senders)]),
        uplink=hermitian.congruence(whiten @ uplink),
        **supply.values,
    )
    if answer is None:
        return None
    return answer["covariances"], square_root(hermitian.matrices(answer["device_covariances"]))


def _determinant_program(shape: SupplyShape, rx_antennas: int, device_antennas: int) -> Program:
    supply, size = SupplyModel(shape), rx_antennas**2
    device_covariances = cp.Variable((shape.senders, device_antennas**2))
    received = (
        cp.Parameter((shape.senders, size), name="noise")
        + hermitian.mapped("leak", supply.covariances[: shape.senders], size)
        + hermitian.mapped("uplink", device_covariances, size)
    )
    rates, (log_determinants, factorised) = cp.Variable(shape.senders), hermitian.log_determinants(received)
    constraints = [
        hermitian.semidefinite(device_covariances),
        cp.sum(hermitian.diagonals(device_covariances), axis=1) <= supply.energy,
        factorised,
        rates <= log_determinants,
    ]
    objective = cp.Maximize(cp.Parameter(shape.senders, name="importance") @ rates - supply.cost)
    problem = cp.Problem(objective, supply.constraints + constraints)
    return Program(problem, CLARABEL, covariances=supply.covariances, device_covariances=device_covariances)


def _solve_without_interference(
    point: Iterate, senders: Integers, uplink: Complexes, supply: Supply, programs: Programs
) -> tuple[Reals, Complexes] | None:
    # The best covariance is then diagonal in the channel's eigenvectors, so only its powers are unknown.
    gains, directions = np.linalg.eigh(adjoint(uplink) @ uplink)
    gains = np.maximum(gains, 0)
    answer = programs.get(_stream_program, supply.shape, gains.shape[1]).solve(
        importance=point.importance[senders],
        noise=1 / (1 + gains),
        signal=gains / (1 + gains),
        **supply.values,
    )
    if answer is None:
        return None
    return answer["covariances"], directions * np.sqrt(np.maximum(answer["powers"], 0))[:, None]


def _stream_program(shape: SupplyShape, streams: int) -> Program:
    supply, powers, rates = (
        SupplyModel(shape),
        cp.Variable((shape.senders, streams)),
        cp.Variable(shape.senders),
    )
    noise, signal = (cp.Parameter(powers.shape, name=name) for name in ("noise", "signal"))
    constraints = [
        powers >= 0,
        cp.sum(powers, axis=1) <= supply.energy,
        rates <= cp.sum(cp.log(noise + cp.multiply(signal, powers)), axis=1),
    ]
    objective = cp.Maximize(cp.Parameter(shape.senders, name="importance") @ rates)
    problem = cp.Problem(objective, supply.constraints + constraints)
    return Program(problem, CLARABEL, covariances=supply.covariances, powers=powers)


def update_phases(point: Iterate) -> Iterate:
    """Steps 5 to 8. The phase vectors do not affect each other's problems, so each is swept in turn."""
    channels = point.problem.channels
    beams = square_root(point.hap_cov)
    fields = physics.downlink_channels(channels, point.reflection) @ beams[:, None]
    lit_surface = channels.hap_irs @ beams
    whiten = _whitening(point.disturbance)
    from_surface = whiten @ channels.irs_hap / np.sqrt(point.problem.noise_w)
    for group in list(point.phase_groups()):
        (slots, devices), senders = group.harvesting, group.senders
        # One unit for all the powers of a group, since the paper's residual is one number of watts.
        unit = np.sqrt(point.received_w[slots, devices].max(initial=1e-300))
        precoders = point.precoders[senders]
        links = (
            fields[slots, devices] / unit,
            channels.irs_device[devices] / unit,
            lit_surface[slots],
            whiten[senders] @ point.uplink[senders] @ precoders,
            from_surface[senders],
            channels.device_irs[senders] @ precoders,
        )
        reflection = point.reflection[group.slots[0]].copy()
        sweep_elements(reflection, point.importance[senders], *map(np.ascontiguousarray, links))
        point = point.improved_phases(group, reflection)
    return point


def _whitening(covariances: Complexes) -> Complexes:
    """L with L C L^H = I, for covariances that are at least the identity."""
    powers, directions = np.linalg.eigh(covariances)
    return adjoint(directions) / np.sqrt(np.maximum(powers, 1))[:, :, None]
