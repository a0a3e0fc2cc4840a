"""Turn a problem into the kernels' network."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solvers.arrays import Integers
from solvers.compilation import inner, kernel
from solvers.harvesters import LinearHarvester, LogisticHarvester
from solvers.joint.aiming import Aims, aim, power_in
from solvers.joint.decomposition import Diagonalization, diagonalize
from solvers.joint.harvesting import harvested_w, scale_harvester
from solvers.joint.network import LINEAR, LOGISTIC, TABULATED, ScaledNetwork
from solvers.joint.simd import LANES, View, flat
from solvers.problem import Problem
from solvers.scheme import Restrictions

# Past these the optimum no longer moves, or no longer shows, and single precision would overflow.
_LEAST_SNR, _MOST_SNR = 1e-7, 1e15
_LEAST_LEAK, _MOST_LEAK = 1e-5, 1e12
_MOST_CIRCUIT_POWER = 1e6


class Setup(NamedTuple):
    """It holds until this thread next prepares a problem, since the memory is used again."""

    problem: Problem
    restrictions: Restrictions
    network: ScaledNetwork
    charging: Aims
    """Each device's downlink alone."""
    sending: Aims
    """Each device's uplink alone."""
    sizes: dict[str, int]


@lru_cache(maxsize=64)
def slot_order(devices: int) -> Integers:
    """Swaps the two halves of the slots: from the problem's order to the kernels', and back."""
    return (np.arange(2 * devices) + devices) % (2 * devices)


def prepare(problem: Problem, restrictions: Restrictions) -> Setup:
    channels, harvester = problem.channels, problem.harvester
    pieces = () if isinstance(harvester, LinearHarvester | LogisticHarvester) else harvester.pieces
    shape = (*channels.hap_device.shape, *channels.irs_hap.shape, len(pieces))
    network, charging, sending, leak_modes, sizes = _allocate(threading.get_ident(), *shape)
    if isinstance(harvester, LinearHarvester):
        network.harvester_kind, network.harvester_si[0] = LINEAR, harvester.efficiency
    elif isinstance(harvester, LogisticHarvester):
        network.harvester_kind, rows = LOGISTIC, network.harvester_si
        rows[0], rows[1], rows[2] = harvester.parameters
    else:
        network.harvester_kind, network.pieces = TABULATED, pieces
    network.circuit_powers, network.min_amplitude = problem.circuit_power_w, problem.irs_min_amplitude
    network.amplitude_steepness = problem.irs_amplitude_steepness
    network.amplitude_offset_rad = problem.irs_amplitude_offset_rad
    network.phase_owners, network.transmits, is_full_duplex = _in_slot_order(restrictions)
    network.has_free_phases = restrictions.fixed_phases_rad is None
    network.has_free_times = restrictions.fixed_tau_s is None

    leak = is_full_duplex * problem.si_gain * problem.p_max_w / problem.noise_w
    white_leak, leak = (leak, 0.0) if problem.si_model == "noise" else (0.0, leak)
    charging.from_surface, sending.to_surface = channels.irs_device, channels.device_irs
    if leak:
        diagonalize(channels.self_interference, leak_modes)
        network.tx_basis = leak_modes.right
        np.matmul(channels.hap_device, leak_modes.right, out=charging.direct)
        np.matmul(channels.hap_irs, leak_modes.right, out=charging.to_surface[0])
        np.matmul(leak_modes.left, channels.device_hap, out=sending.direct)
        np.matmul(leak_modes.left, channels.irs_hap, out=sending.from_surface[0])
    else:
        network.tx_basis, leak_modes.values = np.eye(sizes["Nt"]), 0
        charging.direct, charging.to_surface = channels.hap_device, channels.hap_irs
        sending.direct, sending.from_surface = channels.device_hap, channels.irs_hap
    _scale(network, charging, sending, leak_modes, leak, white_leak, problem.p_max_w, problem.noise_w)
    return Setup(problem, restrictions, network, charging, sending, sizes)


# Fresh memory for every solve would cost more in page faults than several steps do.
@lru_cache(maxsize=4)
def _allocate(
    thread: int, devices: int, antennas: int, tx_antennas: int, rx_antennas: int, elements: int, pieces: int
) -> tuple[ScaledNetwork, Aims, Aims, Diagonalization, dict[str, int]]:
    sizes = {
        "K": devices,
        "M": elements,
        "Nt": tx_antennas,
        "Nr": rx_antennas,
        "Nd": antennas,
        "pieces": pieces,
    }
    sizes |= {"2K": 2 * devices, "2K+1": 2 * devices + 1, "KNd": devices * antennas, "lanes": LANES}
    charging = Aims(
        sizes | {"senders": tx_antennas, "receivers": antennas, "arriving": 1, "leaving": devices}
    )
    sending = Aims(sizes | {"senders": antennas, "receivers": rx_antennas, "arriving": devices, "leaving": 1})
    leak_modes = Diagonalization(sizes | {"Nt+Nr": tx_antennas + rx_antennas})
    return ScaledNetwork(sizes), charging, sending, leak_modes, sizes


@lru_cache(maxsize=64)
def _in_slot_order(restrictions: Restrictions) -> tuple[Integers, Integers, bool]:
    """(the phases' owners, where the HAP transmits, whether it does in the uplink)."""
    order = slot_order(len(restrictions.phase_groups) // 2)
    first_of_group: dict[int, int] = {}
    groups, transmits = restrictions.phase_groups[order].tolist(), restrictions.hap_may_transmit[order]
    owners = np.array([first_of_group.setdefault(group, slot) for slot, group in enumerate(groups)])
    return owners, transmits.astype(np.int64), bool(transmits[: len(order) // 2].any())


@kernel
def _scale(
    network: ScaledNetwork,
    charging: Aims,
    sending: Aims,
    leak_modes: Diagonalization,
    leak: float,
    white_leak: float,
    p_max_w: float,
    noise_w: float,
) -> None:
    """Aim at each device, and fill in the rest of the network in the units that this gives."""
    aim(charging)
    aim(sending)
    downlink_gain, uplink_gain = _largest(charging.gains), _largest(sending.gains)
    _scale_downlink(network, charging, 1 / math.sqrt(downlink_gain))
    _scale_uplink(network, sending, 1 / math.sqrt(uplink_gain))
    devices, antennas, saturates = len(charging.gains), len(network.leaks), False
    network.has_bent_harvester = 0
    for device in range(devices):
        aimed_w = p_max_w * charging.gains[device]
        network.aimed_harvests[device] = harvested_w(network, device, aimed_w)
        saturates |= harvested_w(network, device, 0.9 * aimed_w) > 0.91 * network.aimed_harvests[device]
        linear_w = 20 * harvested_w(network, device, aimed_w / 20)
        network.has_bent_harvester |= abs(network.aimed_harvests[device] - linear_w) > 0.25 * linear_w
    power_unit_w = _largest(network.aimed_harvests)
    for device in range(devices):
        network.aimed_harvests[device] /= power_unit_w
        circuit_power = min(network.circuit_powers[device] / power_unit_w, _MOST_CIRCUIT_POWER)
        network.circuit_powers[device] = circuit_power * (circuit_power > 1e-12)
        aimed = charging.gains[device] / downlink_gain
        scale_harvester(network, device, aimed, p_max_w * downlink_gain, power_unit_w)
    network.snr = min(max(uplink_gain * power_unit_w / noise_w, _LEAST_SNR), _MOST_SNR)
    network.white_leak = min(white_leak, _MOST_LEAK * _MOST_LEAK) * (white_leak > _LEAST_LEAK * _LEAST_LEAK)
    for antenna in range(antennas):
        amplitude = leak_modes.values[antenna] * math.sqrt(leak)
        network.leaks[antenna] = min(amplitude, _MOST_LEAK) * (amplitude > _LEAST_LEAK)

    # A second beam pays only where a harvester can be driven into diminishing returns.
    network.beams = 2 if saturates and devices > 1 and antennas > 1 else 1
    for slot in range(2 * devices):
        phases = len(network.hap_irs) * (network.phase_owners[slot] == slot)
        network.slot_starts[slot + 1] = (
            network.slot_starts[slot] + 1 + 2 * network.beams * (antennas + 1) + phases
        )


@inner
def _largest(values: View) -> float:
    """Or 1, if all are as good as zero."""
    largest = 0.0
    for index in range(len(values)):
        largest = max(largest, values[index])
    return largest if largest > 1e-150 else 1.0


@inner
def _split(shared: View) -> float:
    """The reflected path is scaled in two parts, so that neither leaves single precision."""
    size = math.sqrt(power_in(flat(shared)))
    return size if size > 0 else 1.0


@inner
def _scale_downlink(network: ScaledNetwork, links: Aims, scale: float) -> None:
    split = _split(links.to_surface[0])
    _convert(flat(links.direct), scale, network.hap_device, network.hap_device_adjoint)
    _convert(links.to_surface[0], 1 / split, network.hap_irs, network.hap_irs_adjoint)
    _convert(flat(links.from_surface), split * scale, network.irs_device, network.irs_device_adjoint)


@inner
def _scale_uplink(network: ScaledNetwork, links: Aims, scale: float) -> None:
    split = _split(links.from_surface[0])
    _convert(links.from_surface[0], 1 / split, network.irs_hap, network.irs_hap_adjoint)
    for device in range(len(links.direct)):
        _transpose(links.direct[device], scale, network.device_hap[device])
        _transpose(links.to_surface[device], split * scale, network.device_irs[device])


@inner
def _convert(matrix: View, scale: float, scaled: View, adjoint: View) -> None:
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            entry = matrix[row, column] * scale
            scaled[row, column], adjoint[column, row] = entry, entry.conjugate()


@inner
def _transpose(matrix: View, scale: float, transposed: View) -> None:
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            transposed[column, row] = matrix[row, column] * scale
