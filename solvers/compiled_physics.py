"""A compiled copy of `physics.py` in double precision, for the scorer and the joint solver's last step.

It is an optimisation, and a property test holds it equal to the definition.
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

_STIFF = 1e8
"""Past this ratio to the noise, forming a covariance would round half of the noise's digits away."""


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
    devices, antennas, tx_antennas = down[0].shape
    received_w = np.zeros((2 * devices, devices))
    uplinks = np.zeros((devices, len(leak), antennas), np.complex128)
    coefficients = np.empty(phases_rad.shape[1], np.complex128)
    downlink = np.empty((antennas, tx_antennas), np.complex128)
    disturbance = np.empty((len(leak), len(leak)), np.complex128)
    scratch = np.empty((tx_antennas + 1, max(tx_antennas, len(leak))), np.complex128)
    for slot in range(2 * devices):
        if not in_use[slot]:
            continue
        _reflect(phases_rad[slot], surface, coefficients)
        sent_w = trace(hap_cov[slot])
        for device in range(devices):
            if slot != devices + device and sent_w != 0:
                cascade(down[0][device], down[1][device], coefficients, down[2], downlink)
                power = 0.0
                for antenna in range(antennas):
                    power += _form(downlink[antenna], hap_cov[slot], downlink[antenna]).real
                received_w[slot, device] = max(power, 0.0)
        if slot >= devices:
            uplink = uplinks[slot - devices]
            cascade(up[0][slot - devices], up[1], coefficients, up[2][slot - devices], uplink)
            factor_with_noise(
                leak, hap_cov[slot], 0.0 if is_white else si_gain / noise_w, disturbance, scratch
            )
            _solve_lower(disturbance, (noise_w + is_white * si_gain * sent_w) ** -0.5, uplink)
    return received_w, uplinks


@inner
def rate_bits(uplink: Complexes, covariance: Complexes, factor: Complexes, scratch: Complexes) -> float:
    """log2 det(I + A S A^H) for a whitened uplink A, which it overwrites. `factor` is min(Nr, Nd) square."""
    # At high SNR, surplus rows would add rounding errors.
    triangularize(uplink, uplink.shape[1])
    return factor_with_noise(uplink[: len(factor)], covariance, 1.0, factor, scratch) / math.log(2)


@inner
def trace(matrix: Complexes) -> float:
    total = 0.0
    for row in range(len(matrix)):
        total += matrix[row, row].real
    return total


@inner
def _reflect(phases_rad: Reals, surface: tuple[float, float, float], coefficients: Complexes) -> None:
    least, steepness, offset_rad = surface
    for element in range(len(coefficients)):
        phase = phases_rad[element]
        coefficients[element] = complex(math.cos(phase), math.sin(phase))
        if least != 1:
            coefficients[element] *= (
                least + (1 - least) * ((math.sin(phase - offset_rad) + 1) / 2) ** steepness
            )


@inner
def cascade(
    direct: Complexes,
    from_surface: Complexes,
    reflection: Complexes,
    to_surface: Complexes,
    channel: Complexes,
) -> None:
    """channel = direct + from_surface diag(reflection) to_surface."""
    receivers, senders = channel.shape
    for receiver in range(receivers):
        # Two senders at a time share the first product, and their sums overlap in the processor.
        for sender in range(0, senders, 2):
            partner = min(sender + 1, senders - 1)
            first, second = direct[receiver, sender], direct[receiver, partner]
            for element in range(len(reflection)):
                leaving = from_surface[receiver, element] * reflection[element]
                first += leaving * to_surface[element, sender]
                second += leaving * to_surface[element, partner]
            channel[receiver, sender], channel[receiver, partner] = first, second


@inner
def _form(left: Complexes, matrix: Complexes, right: Complexes) -> complex:
    """left @ matrix @ conj(right)."""
    total = 0j
    for column in range(len(right)):
        partial = 0j
        for row in range(len(left)):
            partial += left[row] * matrix[row, column]
        total += partial * right[column].conjugate()
    return total


@inner
def factor_with_noise(
    channel: Complexes, covariance: Complexes, scale: float, factor: Complexes, scratch: Complexes
) -> float:
    """Put the Cholesky factor of I + scale H Q H^H into a lower triangle, and return its log det.

    For H of shape (R, S), `scratch` is (S + 1, max(R, S)).
    """
    gain = 0.0
    for entry in channel.flat:
        gain += entry.real**2 + entry.imag**2
    if scale * gain * trace(covariance) > _STIFF:
        return _factor_beam_by_beam(channel, covariance, scale, factor, scratch)
    for row in range(len(channel)):
        for column in range(row + 1):
            factor[row, column] = scale * _form(channel[row], covariance, channel[column])
    return factor_plus_identity(factor)


@inner
def _factor_beam_by_beam(
    channel: Complexes, covariance: Complexes, scale: float, factor: Complexes, scratch: Complexes
) -> float:
    """Split Q into beams by pivoted Cholesky, down to its own rounding, and rotate each into the factor."""
    receivers, senders = channel.shape
    rest, arriving = scratch[:senders], scratch[senders]
    for row in range(senders):
        for column in range(senders):
            rest[row, column] = covariance[row, column]
    for row in range(receivers):
        for column in range(row + 1):
            factor[row, column] = row == column
    for _ in range(senders):
        pivot = 0
        for row in range(senders):
            pivot = row if rest[row, row].real > rest[pivot, pivot].real else pivot
        power, largest = rest[pivot, pivot].real, 0.0
        for row in range(senders):
            largest = max(largest, abs(rest[row, pivot]))
        if power <= 1e-15 * trace(covariance) or largest > 2 * power:
            break
        for receiver in range(receivers):
            arriving[receiver] = 0
            for row in range(senders):
                arriving[receiver] += channel[receiver, row] * rest[row, pivot] * math.sqrt(scale / power)
        _add_column(factor, arriving)
        for row in range(senders):
            for column in range(senders):
                if pivot not in (row, column):
                    rest[row, column] -= rest[row, pivot] * rest[pivot, column] * (1 / power)
        for row in range(senders):
            rest[row, pivot] = rest[pivot, row] = 0
    log_determinant = 0.0
    for row in range(receivers):
        log_determinant += 2 * math.log(factor[row, row].real)
    return log_determinant


@inner
def _add_column(factor: Complexes, column: Complexes) -> None:
    """Turn the Cholesky factor of A into that of A + column column^H."""
    for pivot in range(len(factor)):
        size = math.hypot(factor[pivot, pivot].real, abs(column[pivot]))
        cosine, sine = factor[pivot, pivot].real / size, column[pivot] * (1 / size)
        for row in range(pivot, len(factor)):
            old = factor[row, pivot]
            factor[row, pivot] = cosine * old + sine.conjugate() * column[row]
            column[row] = cosine * column[row] - sine * old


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
def _solve_lower(factor: Complexes, scale: float, columns: Complexes) -> None:
    """columns = scale * factor^-1 @ columns."""
    for row in range(len(factor)):
        for column in range(columns.shape[1]):
            rest = scale * columns[row, column]
            for earlier in range(row):
                rest -= factor[row, earlier] * columns[earlier, column]
            columns[row, column] = rest * (1 / factor[row, row].real)


@inner
def triangularize(matrix: Complexes, columns: int) -> None:
    """Rotate the rows until the first `columns` columns are zero below the diagonal."""
    for column in range(columns):
        for row in range(column + 1, len(matrix)):
            top, bottom = matrix[column, column], matrix[row, column]
            size = math.sqrt(top.real**2 + top.imag**2 + bottom.real**2 + bottom.imag**2)
            if size > 0:
                top, bottom = top * (1 / size), bottom * (1 / size)
                for later in range(column, matrix.shape[1]):
                    upper, lower = matrix[column, later], matrix[row, later]
                    matrix[column, later] = top.conjugate() * upper + bottom.conjugate() * lower
                    matrix[row, later] = top * lower - bottom * upper
