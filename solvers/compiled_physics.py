"""A compiled copy of `physics.py` in double precision, for the scorer and the joint solver's last step.

It is an optimisation, and a property test holds it equal to the definition. A covariance is taken apart into
beams by pivoted Cholesky. There is mostly just one, and the noise is never added to a far stronger signal,
which would round its digits away.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Complexes, Flags, Reals
from solvers.compilation import inner, kernel
from solvers.problem import Problem

Hops = tuple[Complexes, Complexes, Complexes]
"""The direct link, the one from the surface and the one to it."""
Network = tuple[Hops, Hops, Complexes, float, bool, float, tuple[float, float, float]]


class Links(NamedTuple):
    received_w: Reals
    """(2K, K): tr(H Q H^H), but zero for a device in its own uplink slot."""
    uplinks: Complexes
    """(K, Nr, Nd): L^-1 U, where L L^H is the covariance of self-interference plus noise."""


def network_of(problem: Problem) -> Network:
    """The problem as `measure` takes it."""
    channels = problem.channels
    return (
        (channels.hap_device, channels.irs_device, channels.hap_irs),
        (channels.device_hap, channels.irs_hap, channels.device_irs),
        channels.self_interference,
        problem.si_gain,
        problem.si_model == "noise",
        problem.noise_w,
        (problem.irs_min_amplitude, problem.irs_amplitude_steepness, problem.irs_amplitude_offset_rad),
    )


def measure_links(problem: Problem, phases_rad: Reals, hap_cov: Complexes, in_use: Flags) -> Links:
    """Slots that are not `in_use` are skipped, and left at zero."""
    return Links(*measure(network_of(problem), phases_rad, hap_cov, in_use))


@kernel
def measure(
    network: Network, phases_rad: Reals, hap_cov: Complexes, in_use: Flags
) -> tuple[Reals, Complexes]:
    """The fields of `Links`, for other kernels."""
    down, up, leak, si_gain, is_white, noise_w, surface = network
    (devices, antennas, tx_antennas), elements = down[0].shape, phases_rad.shape[1]
    received_w = np.zeros((2 * devices, devices))
    uplinks = np.zeros((devices, len(leak), antennas), np.complex128)
    vectors = np.zeros((3, max(elements, len(leak))), np.complex128)
    coefficients, reflected, arriving = vectors[0], vectors[1], vectors[2]
    disturbance = np.zeros((len(leak), len(leak)), np.complex128)
    rest = np.zeros((tx_antennas, tx_antennas), np.complex128)
    for slot in range(2 * devices):
        if not in_use[slot]:
            continue
        _reflect(phases_rad[slot], surface, coefficients)
        sent_w = _begin(hap_cov[slot], rest, disturbance)
        for _ in range(tx_antennas):
            pivot = _strongest_beam(rest, sent_w)
            if pivot < 0:
                break
            beam = rest[pivot]
            for element in range(elements):
                reflected[element] = _dot(down[2][element], beam) * coefficients[element]
            for device in range(devices):
                for antenna in range(antennas * (slot != devices + device)):
                    signal = _dot(down[0][device, antenna], beam) + _dot(down[1][device, antenna], reflected)
                    received_w[slot, device] += _power(signal)
            if slot >= devices and not is_white:
                for receiver in range(len(leak)):
                    arriving[receiver] = _dot(leak[receiver], beam) * math.sqrt(si_gain / noise_w)
                _add_column(disturbance, arriving)
            _remove_beam(rest, pivot)
        if slot >= devices:
            device, scale = slot - devices, 1 / math.sqrt(noise_w + is_white * si_gain * sent_w)
            for antenna in range(antennas):
                for element in range(elements):
                    reflected[element] = up[2][device, element, antenna] * coefficients[element]
                for row in range(len(leak)):
                    entry = (up[0][device, row, antenna] + _dot(up[1][row], reflected)) * scale
                    for earlier in range(row):
                        entry -= disturbance[row, earlier] * uplinks[device, earlier, antenna]
                    uplinks[device, row, antenna] = entry * (1 / disturbance[row, row].real)
    return received_w, uplinks


@inner
def rate_bits(uplink: Complexes, covariance: Complexes, factor: Complexes, scratch: Complexes) -> float:
    """log2 det(I + A S A^H) for a whitened uplink A, which it overwrites.

    `factor` is min(Nr, Nd) square, and `scratch` is (Nd + 1, Nd).
    """
    # At high SNR, surplus rows would add rounding errors.
    triangularize(uplink, uplink.shape[1])
    sent_w, arriving, nats = _begin(covariance, scratch, factor), scratch[len(covariance)], 0.0
    for _ in range(len(covariance)):
        pivot = _strongest_beam(scratch, sent_w)
        if pivot < 0:
            break
        for row in range(len(factor)):
            arriving[row] = 0
            for antenna in range(len(covariance)):
                arriving[row] += uplink[row, antenna] * scratch[pivot, antenna]
        nats += _add_column(factor, arriving)
        _remove_beam(scratch, pivot)
    return nats / math.log(2)


@inner
def trace(matrix: Complexes) -> float:
    total = 0.0
    for row in range(len(matrix)):
        total += matrix[row, row].real
    return total


@inner
def _reflect(phases_rad: Reals, surface: tuple[float, float, float], coefficients: Complexes) -> None:
    least, steepness, offset_rad = surface
    for element in range(len(phases_rad)):
        phase = phases_rad[element]
        coefficients[element] = complex(math.cos(phase), math.sin(phase))
        if least != 1:
            coefficients[element] *= (
                least + (1 - least) * ((math.sin(phase - offset_rad) + 1) / 2) ** steepness
            )


@inner
def _dot(row: Complexes, vector: Complexes) -> complex:
    total = 0j
    for index in range(len(row)):
        total += row[index] * vector[index]
    return total


@inner
def _power(signal: complex) -> float:
    return signal.real * signal.real + signal.imag * signal.imag


@inner
def _begin(covariance: Complexes, rest: Complexes, factor: Complexes) -> float:
    """Set `rest` to the covariance's transpose and `factor` to that of the noise. Returns the power."""
    for row in range(len(covariance)):
        for column in range(len(covariance)):
            rest[row, column] = covariance[column, row]
    for row in range(len(factor)):
        for column in range(row + 1):
            factor[row, column] = row == column
    return trace(covariance)


@inner
def _strongest_beam(rest: Complexes, total_w: float) -> int:
    """Scale one row of `rest` into the next beam, and return its index; -1 once only rounding is left."""
    senders, pivot = rest.shape[1], 0
    for row in range(senders):
        pivot = row if rest[row, row].real > rest[pivot, pivot].real else pivot
    power = rest[pivot, pivot].real
    if not power > max(1e-15 * total_w, 0.0):
        return -1
    for column in range(senders):
        rest[pivot, column] *= 1 / math.sqrt(power)
        if _power(rest[pivot, column]) > 4 * power:
            return -1
    return pivot


@inner
def _remove_beam(rest: Complexes, pivot: int) -> None:
    senders = rest.shape[1]
    for row in range(senders):
        for column in range(senders * (row != pivot)):
            rest[row, column] -= rest[pivot, column] * rest[pivot, row].conjugate()
    for row in range(senders):
        rest[row, pivot] = rest[pivot, row] = 0


@inner
def _add_column(factor: Complexes, column: Complexes) -> float:
    """Turn the Cholesky factor of A into that of A + column column^H. Returns the growth of its log det."""
    growth = 0.0
    for pivot in range(len(factor)):
        tangent = column[pivot] * (1 / factor[pivot, pivot].real)
        cosine = 1 / math.sqrt(1 + _power(tangent))
        sine, growth = tangent * cosine, growth + math.log1p(_power(tangent))
        for row in range(pivot, len(factor)):
            old = factor[row, pivot]
            factor[row, pivot] = cosine * old + sine.conjugate() * column[row]
            column[row] = cosine * column[row] - sine * old
    return growth


@inner
def factor_plus_identity(matrix: Complexes) -> float:
    """Replace the lower triangle by the Cholesky factor of I + matrix, and return log det(I + matrix).

    The logarithm stays accurate for a tiny matrix. It is NaN or -inf unless I + matrix is positive definite.
    """
    log_determinant = 0.0
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= matrix[row, earlier] * matrix[column, earlier].conjugate()
            if column < row:
                matrix[row, column] = rest * (1 / matrix[column, column].real)
            else:
                matrix[row, row] = np.sqrt(1 + rest.real)
                log_determinant += np.log1p(rest.real)
    return log_determinant


@inner
def triangularize(matrix: Complexes, columns: int) -> None:
    """Rotate the rows until the first `columns` columns are zero below the diagonal."""
    for column in range(columns):
        for row in range(column + 1, len(matrix)):
            top, bottom = matrix[column, column], matrix[row, column]
            size = math.sqrt(_power(top) + _power(bottom))
            if size > 0:
                top, bottom = top * (1 / size), bottom * (1 / size)
                for later in range(column, matrix.shape[1]):
                    upper, lower = matrix[column, later], matrix[row, later]
                    matrix[column, later] = top.conjugate() * upper + bottom.conjugate() * lower
                    matrix[row, later] = top * lower - bottom * upper
