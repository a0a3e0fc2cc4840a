"""The downlink and uplink equations for given phases and covariances, compiled, in double precision."""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Complexes, Flags, Reals
from solvers.compilation import inner, kernel
from solvers.problem import Problem


class Links(NamedTuple):
    received_w: Reals
    """(2K, K): tr(H Q H^H), but zero for a device in its own uplink slot."""
    uplinks: Complexes
    """(K, Nr, Nd): L^-1 U, where L L^H is the covariance of self-interference plus noise."""


def measure_links(problem: Problem, phases_rad: Reals, hap_cov: Complexes, in_use: Flags) -> Links:
    """Slots that are not `in_use` are skipped, and left at zero."""
    channels = problem.channels
    devices, rx_antennas, antennas = channels.device_hap.shape
    links = Links(np.zeros((2 * devices, devices)), np.zeros((devices, rx_antennas, antennas), complex))
    _measure(
        (channels.hap_device, channels.irs_device, channels.hap_irs),
        (channels.device_hap, channels.irs_hap, channels.device_irs),
        channels.self_interference,
        problem.si_gain,
        problem.noise_w,
        phases_rad,
        hap_cov,
        in_use,
        links,
    )
    return links


@kernel
def _measure(
    down: tuple[Complexes, Complexes, Complexes],
    up: tuple[Complexes, Complexes, Complexes],
    leak: Complexes,
    si_gain: float,
    noise_w: float,
    phases_rad: Reals,
    hap_cov: Complexes,
    in_use: Flags,
    links: Links,
) -> None:
    devices, antennas, tx_antennas = down[0].shape
    reflection = np.empty(phases_rad.shape[1], np.complex128)
    downlink = np.empty((antennas, tx_antennas), np.complex128)
    disturbance = np.empty((len(leak), len(leak)), np.complex128)
    for slot in range(2 * devices):
        if not in_use[slot]:
            continue
        for element in range(len(reflection)):
            reflection[element] = complex(
                math.cos(phases_rad[slot, element]), math.sin(phases_rad[slot, element])
            )
        for device in range(devices):
            if slot != devices + device:
                cascade(down[0][device], down[1][device], reflection, down[2], downlink)
                power = 0.0
                for antenna in range(antennas):
                    power += _form(downlink[antenna], hap_cov[slot], downlink[antenna]).real
                links.received_w[slot, device] = max(power, 0.0)
        if slot >= devices:
            uplink = links.uplinks[slot - devices]
            cascade(up[0][slot - devices], up[1], reflection, up[2][slot - devices], uplink)
            sandwich(leak, hap_cov[slot], si_gain / noise_w, disturbance)
            factor_plus_identity(disturbance)
            _solve_lower(disturbance, noise_w**-0.5, uplink)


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
def sandwich(outer: Complexes, middle: Complexes, scale: float, result: Complexes) -> None:
    """The lower triangle of scale * outer @ middle @ outer^H."""
    for row in range(len(outer)):
        for column in range(row + 1):
            result[row, column] = scale * _form(outer[row], middle, outer[column])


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
