"""Turn a problem into the kernels' model, and their variables back into phases and covariances."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.arrays import Complexes, Integers, Reals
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
from solvers.physics import adjoint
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
    rx_basis, strengths, tx_adjoint = np.linalg.svd(channels.self_interference)
    tx_basis, rx_adjoint = adjoint(tx_adjoint), adjoint(rx_basis)
    hap_device, hap_irs = (
        channels.hap_device.reshape(-1, tx_antennas).dot(tx_basis),
        channels.hap_irs.dot(tx_basis),
    )
    device_hap, irs_hap = rx_adjoint @ channels.device_hap, rx_adjoint.dot(channels.irs_hap)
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

    # Each path through the surface is scaled in two parts, so that neither leaves single precision.
    down_split, up_split = (np.vdot(link, link).real ** 0.5 or 1.0 for link in (hap_irs, irs_hap))
    direct, direct_adjoint = _single(hap_device, downlink_gain**-0.5)
    to_surface, to_surface_adjoint = _single(hap_irs, 1 / down_split)
    from_surface, from_surface_adjoint = _single(
        irs_device.reshape(devices * antennas, -1), down_split * downlink_gain**-0.5
    )
    leak = np.zeros(max(channels.self_interference.shape))
    leak[: len(strengths)] = strengths * (problem.si_gain * problem.p_max_w / problem.noise_w) ** 0.5
    model = Model(
        _lay_out(restrictions, 1 + saturates, tx_antennas, channels.irs_elements),
        Link(direct, to_surface, from_surface, direct_adjoint, to_surface_adjoint, from_surface_adjoint),
        Uplink(
            (device_hap * uplink_gain**-0.5).swapaxes(1, 2).astype(np.complex64, order="C"),
            (device_irs * (up_split * uplink_gain**-0.5)).swapaxes(1, 2).astype(np.complex64, order="C"),
            *_single(irs_hap, 1 / up_split),
            np.minimum(leak, _STRONGEST_LEAK),
            min(max(uplink_gain * power_unit_w / problem.noise_w, _SNR_RANGE[0]), _SNR_RANGE[1]),
        ),
        _scale_rectifier(problem.harvester, devices, received_unit_w, power_unit_w),
    )
    return Setup(problem, restrictions, model, charging, sending, harvests_w / power_unit_w, tx_basis.copy())


def _single(matrix: Complexes, scale: float) -> tuple[SingleComplexes, SingleComplexes]:
    """The scaled matrix, and its adjoint."""
    scaled = (matrix * scale).astype(np.complex64)
    return scaled, np.conjugate(scaled.T, order="C")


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
