"""Turn a problem into the kernels' model, and their variables back into phases and covariances."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.arrays import Complexes, Integers, Reals
from solvers.compilation import inner, kernel
from solvers.harvesters import Harvester, LinearHarvester, LogisticHarvester
from solvers.joint.aiming import Aims, aim
from solvers.joint.model import (
    LINEAR,
    LOGISTIC,
    MEASURED,
    Layout,
    Link,
    Model,
    Rectifier,
    SingleComplexes,
    Uplink,
)
from solvers.joint.rotation import diagonalize
from solvers.problem import Problem
from solvers.scheme import Restrictions

# Past these the optimum no longer moves, and single precision would overflow.
_SNR_RANGE = (1e-9, 1e18)
_STRONGEST_LEAK = 1e6

_PROBES = np.array([[1.0], [0.9]])


@dataclass(frozen=True, eq=False)
class Setup:
    problem: Problem
    restrictions: Restrictions
    model: Model
    charging: Aims
    """Each device's downlink alone, in the rotated antennas."""
    sending: Aims
    """Each device's uplink alone."""
    aimed_harvests: Reals
    """(K,): the scaled power that each device harvests when a slot is aimed at it."""
    tx_basis: Complexes
    """(Nt, Nt): takes a rotated beam to the real antennas."""


@lru_cache(maxsize=64)
def slot_order(devices: int) -> Integers:
    """Swaps the two halves of the slots: from the problem's order to the kernels', and back."""
    return (np.arange(2 * devices) + devices) % (2 * devices)


def prepare(problem: Problem, restrictions: Restrictions) -> Setup:
    channels = problem.channels
    devices, antennas, tx_antennas = channels.hap_device.shape
    rx_adjoint, strengths, tx_basis = diagonalize(channels.self_interference)
    hap_device = channels.hap_device.reshape(-1, tx_antennas).dot(tx_basis)
    hap_irs, irs_hap = channels.hap_irs.dot(tx_basis), rx_adjoint.dot(channels.irs_hap)
    device_hap = rx_adjoint @ channels.device_hap
    irs_device, device_irs = channels.irs_device.copy(), channels.device_irs.copy()
    charging = aim(hap_device.reshape(devices, antennas, -1), irs_device, hap_irs[None])
    sending = aim(device_hap, irs_hap[None], device_irs)

    # The units are what the best-placed device gets when a slot serves it alone.
    downlink_gain, uplink_gain = max(charging.gains.tolist()) or 1.0, max(sending.gains.tolist()) or 1.0
    aimed_w = problem.p_max_w * charging.gains
    harvests_w, weaker_harvests_w = problem.harvester.output_w(_PROBES * aimed_w)
    received_unit_w = problem.p_max_w * downlink_gain
    power_unit_w = max(*harvests_w.tolist(), 1e-9 * min(received_unit_w, 1.0))
    # A second beam pays only where a harvester can be driven into diminishing returns.
    saturates = min(devices, tx_antennas) > 1 and np.count_nonzero(weaker_harvests_w > 0.91 * harvests_w) > 0

    downlink = _scale_downlink(hap_device, hap_irs, irs_device.reshape(devices * antennas, -1), downlink_gain)
    leak = np.minimum(
        strengths * (problem.si_gain * problem.p_max_w / problem.noise_w) ** 0.5, _STRONGEST_LEAK
    )
    snr = min(max(uplink_gain * power_unit_w / problem.noise_w, _SNR_RANGE[0]), _SNR_RANGE[1])
    model = Model(
        _lay_out(restrictions, 1 + saturates, tx_antennas, channels.irs_elements),
        Link(*downlink),
        Uplink(*_scale_uplink(device_hap, device_irs, irs_hap, uplink_gain), leak, snr),
        _scale_rectifier(problem.harvester, devices, received_unit_w, power_unit_w),
    )
    return Setup(problem, restrictions, model, charging, sending, harvests_w / power_unit_w, tx_basis)


@kernel
def _scale_downlink(
    direct: Complexes, to_surface: Complexes, from_surface: Complexes, gain: float
) -> tuple[SingleComplexes, ...]:
    """The fields of `Link`. The reflected path is scaled in two parts, so neither leaves single precision."""
    split = _size(to_surface)
    straight, straight_adjoint = _single(direct, gain**-0.5)
    arriving, arriving_adjoint = _single(to_surface, 1 / split)
    leaving, leaving_adjoint = _single(from_surface, split * gain**-0.5)
    return straight, arriving, leaving, straight_adjoint, arriving_adjoint, leaving_adjoint


@kernel
def _scale_uplink(
    direct: Complexes, to_surface: Complexes, from_surface: Complexes, gain: float
) -> tuple[SingleComplexes, SingleComplexes, SingleComplexes, SingleComplexes]:
    """The leading fields of `Uplink`, scaled as the downlink is."""
    split = _size(from_surface)
    straight, arriving = _transposed(direct, gain**-0.5), _transposed(to_surface, split * gain**-0.5)
    leaving, leaving_adjoint = _single(from_surface, 1 / split)
    return straight, arriving, leaving, leaving_adjoint


@inner
def _size(matrix: Complexes) -> float:
    square = 0.0
    for entry in matrix.flat:
        square += entry.real**2 + entry.imag**2
    return square**0.5 if square else 1.0


@kernel
def _single(matrix: Complexes, scale: float) -> tuple[SingleComplexes, SingleComplexes]:
    """The scaled matrix, and its adjoint."""
    rows, columns = matrix.shape
    scaled, adjoint = np.empty((rows, columns), np.complex64), np.empty((columns, rows), np.complex64)
    for row in range(rows):
        for column in range(columns):
            scaled[row, column] = matrix[row, column] * scale
            adjoint[column, row] = scaled[row, column].conjugate()
    return scaled, adjoint


@kernel
def _transposed(matrices: Complexes, scale: float) -> SingleComplexes:
    count, rows, columns = matrices.shape
    scaled = np.empty((count, columns, rows), np.complex64)
    for index in range(count):
        for row in range(rows):
            for column in range(columns):
                scaled[index, column, row] = matrices[index, row, column] * scale
    return scaled


@lru_cache(maxsize=64)
def _lay_out(restrictions: Restrictions, beams: int, tx_antennas: int, elements: int) -> Layout:
    order = slot_order(len(restrictions.phase_groups) // 2)
    first_of_group: dict[int, int] = {}
    groups = restrictions.phase_groups[order].tolist()
    owners = np.array([first_of_group.setdefault(group, slot) for slot, group in enumerate(groups)])
    starts = np.zeros(len(order) + 1, np.int64)
    starts[1:] = np.cumsum(1 + 2 * beams * (tx_antennas + 1) + elements * (owners == np.arange(len(order))))
    free_phases, free_times = restrictions.fixed_phases_rad is None, restrictions.fixed_tau_s is None
    return Layout(
        starts,
        owners,
        restrictions.hap_may_transmit[order],
        free_phases,
        free_times,
        beams,
        tx_antennas,
        elements,
    )


def _scale_rectifier(
    harvester: Harvester, devices: int, input_unit_w: float, output_unit_w: float
) -> Rectifier:
    if isinstance(harvester, LinearHarvester):
        efficiency = np.full(devices, harvester.efficiency, float)
        return Rectifier(LINEAR, efficiency.reshape(devices, 1) * (input_unit_w / output_unit_w))
    if isinstance(harvester, LogisticHarvester):
        table = np.empty((devices, 3))
        table[:, 0], table[:, 1], table[:, 2] = harvester.parameters
        return Rectifier(LOGISTIC, table * (input_unit_w, 1 / input_unit_w, 1 / output_unit_w))
    return Rectifier(
        MEASURED, harvester.pieces * np.r_[1 / input_unit_w, input_unit_w ** np.arange(4) / output_unit_w]
    )
