"""Building blocks that only models need. They take NumPy or JAX arrays, with any leading axes."""

import numpy as np

from solvers import physics
from solvers.arrays import Array, namespace

_MOST_UNROLLED = 6


def covariance(beams: Array, antennas: int) -> Array:
    """W W^H, for beams laid end to end: (..., streams * antennas) gives (..., antennas, antennas).

    Its trace is the squared norm, so a `Ball` gives every covariance of that rank and of trace at most one.
    """
    if beams.shape[-1] % antennas:
        raise ValueError(f"a last axis of {beams.shape[-1]} does not hold whole beams of {antennas} antennas")
    streams = beams.reshape(*beams.shape[:-1], -1, antennas)
    return streams.swapaxes(-1, -2) @ streams.conj()


def covariance_through(channel: Array, sent: Array) -> Array:
    """H S H^H: the covariance that arrives when one of S is sent."""
    return channel @ sent @ physics.adjoint(channel)


def log_det_rate(signal: Array, disturbance: Array | None = None) -> Array:
    """log2 det(I + disturbance^-1 signal) in bit/s/Hz, of two covariances. The disturbance is I by default."""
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
