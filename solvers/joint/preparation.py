"""Turn a problem into the kernels' model, and their variables back into phases and covariances."""

from dataclasses import dataclass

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
    Singles,
    Uplink,
)
from solvers.physics import adjoint
from solvers.problem import Problem
from solvers.scheme import Restrictions

# Past these the optimum no longer moves, and single precision would overflow.
_SNR_RANGE = (1e-9, 1e18)
_STRONGEST_LEAK = 1e6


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

    def phases_and_covariances(self, point: Singles) -> tuple[Reals, Complexes]:
        """(2K, M) and (2K, Nt, Nt) from one lane's variables, with the slots in the problem's order."""
        layout, variables = self.model.layout, point.astype(float)
        order = slot_order(self.problem.channels.devices)
        phases = self.restrictions.fixed_phases_rad
        if phases is None:
            ends = layout.slot_start[layout.phase_owner[order] + 1]
            phases = variables[ends[:, None] + np.arange(-layout.elements, 0)] % (2 * np.pi)
        beams = variables[layout.slot_start[order, None] + np.arange(1, 1 + beam_length(layout))]
        power = self.problem.p_max_w * self.restrictions.hap_may_transmit / (beams * beams).sum(axis=1)
        sent = self.tx_basis @ beams.view(complex).reshape(len(order), layout.beams, -1)[:, :, :-1].swapaxes(
            1, 2
        )
        return phases, power[:, None, None] * (sent @ adjoint(sent))


def slot_order(devices: int) -> Integers:
    """Swaps the two halves of the slots: from the problem's order to the kernels', and back."""
    return (np.arange(2 * devices) + devices) % (2 * devices)


def beam_length(layout: Layout) -> int:
    return 2 * layout.beams * (layout.tx_antennas + 1)


def prepare(problem: Problem, restrictions: Restrictions) -> Setup:
    channels = problem.channels
    devices, antennas, tx_antennas = channels.hap_device.shape
    rx_basis, strengths, tx_adjoint = np.linalg.svd(channels.self_interference)
    tx_basis, rx_adjoint = adjoint(tx_adjoint), adjoint(rx_basis)
    hap_device, hap_irs = channels.hap_device @ tx_basis, channels.hap_irs @ tx_basis
    device_hap, irs_hap = rx_adjoint @ channels.device_hap, rx_adjoint @ channels.irs_hap
    charging = aim(hap_device, channels.irs_device.copy(), hap_irs[None])
    sending = aim(device_hap, irs_hap[None], channels.device_irs.copy())

    # The units are what the best-placed device gets when a slot serves it alone.
    downlink_gain, uplink_gain = charging.gains.max() or 1.0, sending.gains.max() or 1.0
    aimed_w = problem.p_max_w * charging.gains
    harvests_w = problem.harvester.output_w(aimed_w)
    received_unit_w = problem.p_max_w * downlink_gain
    power_unit_w = max(harvests_w.max(), 1e-9 * min(received_unit_w, 1.0))
    # Each path through the surface is scaled in two parts, so that neither leaves single precision.
    hap_irs_size, irs_hap_size = np.abs(hap_irs).max(initial=0) or 1.0, np.abs(irs_hap).max(initial=0) or 1.0
    parts = (
        hap_device.reshape(devices * antennas, tx_antennas) * downlink_gain**-0.5,
        hap_irs * (1 / hap_irs_size),
        channels.irs_device.reshape(devices * antennas, -1) * (hap_irs_size * downlink_gain**-0.5),
    )
    leak = np.zeros(max(channels.self_interference.shape))
    leak[: len(strengths)] = strengths * (problem.si_gain * problem.p_max_w / problem.noise_w) ** 0.5
    model = Model(
        _lay_out(restrictions, _beam_count(problem, aimed_w, harvests_w), tx_antennas, channels.irs_elements),
        Link(*map(_single, parts), *(_single(adjoint(part)) for part in parts)),
        Uplink(
            _single(device_hap.swapaxes(1, 2) * uplink_gain**-0.5),
            _single(channels.device_irs.swapaxes(1, 2) * (irs_hap_size * uplink_gain**-0.5)),
            _single(irs_hap * (1 / irs_hap_size)),
            _single(adjoint(irs_hap) * (1 / irs_hap_size)),
            np.minimum(leak, _STRONGEST_LEAK),
            float(min(max(uplink_gain * power_unit_w / problem.noise_w, _SNR_RANGE[0]), _SNR_RANGE[1])),
        ),
        _scale_rectifier(problem.harvester, devices, received_unit_w, power_unit_w),
    )
    return Setup(problem, restrictions, model, charging, sending, harvests_w / power_unit_w, tx_basis)


def _single(array: Complexes) -> SingleComplexes:
    return np.ascontiguousarray(array, dtype=np.complex64)


def _beam_count(problem: Problem, aimed_w: Reals, harvests_w: Reals) -> int:
    """A second beam pays only where a harvester can be driven into diminishing returns."""
    if min(problem.channels.devices, problem.channels.hap_tx_antennas) == 1:
        return 1
    return 2 if (problem.harvester.slope(aimed_w) * aimed_w < 0.9 * harvests_w).any() else 1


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
