"""Building blocks that only models need. They take NumPy or JAX arrays, with any leading axes."""

import numpy as np

from solvers import physics
from solvers.arrays import Array, namespace
from solvers.problem import Problem

_MOST_UNROLLED = 6


def covariance(beams: Array, antennas: int, power_w: Array = 1.0) -> Array:
    """`power_w` W W^H, for beams laid end to end: (..., streams * antennas) gives (..., antennas, antennas).

    `power_w` is one number or (...). The trace is that times the beams' squared norm, so a `Ball` gives every
    covariance of that rank within the power, and a `Sphere` those that use all of it.

    >>> covariance(np.array([0.6, 0, 0, 0.8]), 2, power_w=10).round(2).tolist()
    [[3.6, 0.0], [0.0, 6.4]]
    """
    if beams.shape[-1] % antennas:
        raise ValueError(f"a last axis of {beams.shape[-1]} does not hold whole beams of {antennas} antennas")
    streams = beams.reshape(*beams.shape[:-1], -1, antennas)
    power_w = namespace(beams, power_w).asarray(power_w)
    return power_w[..., None, None] * (streams.swapaxes(-1, -2) @ streams.conj())


def covariance_through(channel: Array, sent: Array) -> Array:
    """H S H^H, (..., R, R): the covariance that arrives over H (..., R, N) when S (..., N, N) is sent.

    >>> covariance_through(np.array([[3.0, 4.0]]), np.eye(2)).tolist()
    [[25.0]]
    """
    return channel @ sent @ physics.adjoint(channel)


def harvest_w(problem: Problem, coefficients: Array, hap_cov: Array) -> Array:
    """(K,): the power that each device harvests while the HAP sends `hap_cov` (Nt, Nt), in watts.

    `coefficients` are the surface's: (M,), or (K, M) if each device sees its own. For n slots at once, give
    (n, 1, M) and (n, 1, Nt, Nt), and get (n, K).

    >>> from solvers import Channels, LinearHarvester
    >>> hop, direct = [[0.1]], [[[0.01]]]
    >>> links = Channels(hap_irs=hop, irs_device=[hop], irs_hap=hop, hap_device=direct, device_hap=direct)
    >>> problem = Problem(links, harvester=LinearHarvester(efficiency=0.5))
    >>> harvest_w(problem, np.ones(1), 10 * np.eye(1)).round(6).tolist()
    [0.002]
    """
    channels = problem.channels
    downlink = physics.cascade(channels.hap_device, channels.irs_device, coefficients, channels.hap_irs)
    return problem.harvester.output_w(physics.power_through(downlink, hap_cov))


def uplink_signals(problem: Problem, coefficients: Array, device_cov: Array) -> Array:
    """(K, Nr, Nr): the covariance of each device's signal at the HAP, over the noise power.

    `device_cov` is (K, Nd, Nd), in watts. `coefficients` is (M,), or (K, M) if each device has its own slot.

    >>> from solvers import Channels
    >>> hop, direct = [[0.1]], [[[0.01]]]
    >>> links = Channels(hap_irs=hop, irs_device=[hop], irs_hap=hop, hap_device=direct, device_hap=direct)
    >>> problem = Problem(links, noise_w=1e-9)
    >>> uplink_signals(problem, np.ones(1), np.full((1, 1, 1), 1e-3)).real.round().tolist()
    [[[400.0]]]
    """
    channels = problem.channels
    uplink = physics.cascade(channels.device_hap, channels.irs_hap, coefficients, channels.device_irs)
    # A real factor on the devices' side is cheaper than a complex division of the result.
    return covariance_through(uplink, device_cov * (1 / problem.noise_w))


def log_det_rate(signal: Array, disturbance: Array | None = None) -> Array:
    """log2 det(I + disturbance^-1 signal) in bit/s/Hz, of two covariances (..., R, R).

    The disturbance is I by default, which suits a signal that has been divided by the noise power.

    >>> float(log_det_rate(np.diag([3.0, 7.0])).round(9))
    5.0
    """
    if signal.shape[-1] > _MOST_UNROLLED:
        return physics.log_det_rate(signal, disturbance)
    # An optimisation of the definition: on small matrices, calling LAPACK costs more than the arithmetic.
    if disturbance is None:
        return _log_det(signal, plus_identity=True) / np.log(2)
    return (_log_det(signal + disturbance) - _log_det(disturbance)) / np.log(2)


def _log_det(matrix: Array, *, plus_identity: bool = False) -> Array:
    """By elimination. The identity is never added to the matrix, so that a faint signal keeps its digits."""
    xp, total = namespace(matrix), 0.0
    for _ in range(matrix.shape[-1]):
        corner = matrix[..., 0, 0]
        pivot = corner + plus_identity
        # Pivots are real for covariances, but not for a product of two.
        squared = corner.real * (corner.real + 2 * plus_identity) + corner.imag**2
        total = total + (xp.log1p(squared) if plus_identity else xp.log(squared)) / 2
        inverse = pivot.conj() * (1 / (squared + plus_identity))
        matrix = matrix[..., 1:, 1:] - matrix[..., 1:, :1] * (matrix[..., :1, 1:] * inverse[..., None, None])
    return total
