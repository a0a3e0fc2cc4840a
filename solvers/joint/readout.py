"""One lane's point as phases, covariances and shares of the frame, in double precision."""

import math

from solvers.compilation import inner, kernel
from solvers.joint.aiming import Aims
from solvers.joint.decomposition import orthogonalize
from solvers.joint.harvesting import harvested_w
from solvers.joint.lanes import Evaluation, Population
from solvers.joint.network import TABULATED, ScaledNetwork
from solvers.joint.simd import Struct, by_lane, field, fill, flat
from solvers.joint.starts import Seeding, value_charging
from solvers.joint.times import TimeProblem

WORTHWHILE_CHARGING = 0.6
"""Below this charging value a downlink sub-slot cannot earn its time, even by serving several devices."""

_LEAST_SHARE = 1e-4
_ROUNDING = 1e-26
"""A mode this much weaker than the strongest may be rounding alone, so it gets no power."""
_NEXT_TO_NOTHING = 1e-150
"""Products of smaller numbers would leave double precision."""


class Readout(Struct):
    """With the slots in the problem's order."""

    shares = field("real", "2K")
    """None is quite zero, and their sum is only near one."""
    phases_rad = field("real", "2K M")
    hap_cov = field("complex", "2K Nt Nt")
    in_use = field("integer", "2K")
    beam = field("complex", "Nt")

    uplinks = field("complex", "K Nr Nd")
    """Whitened."""
    directions = field("complex", "K Nd Nd")
    """Each uplink's modes, as columns."""
    device_cov = field("complex", "K Nd Nd")


@kernel
def read_lane(
    network: ScaledNetwork,
    charging: Aims,
    population: Population,
    seeding: Seeding,
    found: Evaluation,
    lane: int,
    p_max_w: float,
    is_plain: bool,
    readout: Readout,
) -> None:
    """Sub-slots that the search left out are aimed at one device each, in case the times want them.

    In a plain problem the charging values tell when they will not.
    """
    devices, values, points = len(charging.gains), seeding.charging_values, by_lane(population.points)
    value_charging(network, seeding, found, lane)
    might_pay = not is_plain
    for device in range(devices):
        might_pay |= values[device] >= WORTHWHILE_CHARGING
    for slot in range(2 * devices):
        place, owner, is_idle = (
            (slot + devices) % (2 * devices),
            network.phase_owners[slot],
            slot >= population.slots,
        )
        phases, target = readout.phases_rad[place], 0
        share = 0.0 if is_idle else found.times[slot][lane]
        readout.shares[place] = share + _LEAST_SHARE
        readout.in_use[place] = might_pay or not is_idle
        fill(flat(readout.hap_cov[place]), 0j)
        if not is_idle:
            _read_beams(network, population, slot, lane, p_max_w, readout, place)
        elif might_pay:
            for device in range(devices):
                target = device if values[device] > values[target] else target
            values[target] = -1.0
            for antenna in range(len(readout.beam)):
                readout.beam[antenna] = 0
                for rotated in range(len(readout.beam)):
                    readout.beam[antenna] += (
                        network.tx_basis[antenna, rotated] * charging.beams[target, rotated]
                    )
            _add_beam(readout, place, p_max_w)
        for element in range(len(phases)):
            if owner != slot:
                phases[element] = readout.phases_rad[(owner + devices) % (2 * devices), element]
            elif is_idle and not might_pay:
                phases[element] = 0.0
            else:
                aimed = charging.coefficients[target, element]
                row = network.slot_starts[slot + 1] - len(phases) + element
                phase = math.atan2(aimed.imag, aimed.real) if is_idle else points[row, lane]
                phases[element] = phase - 2 * math.pi * math.floor(phase / (2 * math.pi))


@inner
def _read_beams(
    network: ScaledNetwork,
    population: Population,
    slot: int,
    lane: int,
    p_max_w: float,
    readout: Readout,
    place: int,
) -> None:
    antennas, points, first = len(readout.beam), by_lane(population.points), network.slot_starts[slot] + 1
    # A downlink sub-slot sends all its power, since more harms only a curve that falls.
    sends_all, norm = slot >= len(network.harvester) and network.harvester_kind != TABULATED, 1e-100
    for beam in range(network.beams):
        for row in range(2 * (antennas + 1 - sends_all)):
            part = 1.0 * points[first + 2 * beam * (antennas + 1) + row, lane]
            norm += part * part
    for beam in range(network.beams * network.transmits[slot]):
        fill(readout.beam, 0j)
        for rotated in range(antennas):
            row = first + 2 * (beam * (antennas + 1) + rotated)
            entry = complex(1.0 * points[row, lane], 1.0 * points[row + 1, lane])
            for antenna in range(antennas):
                readout.beam[antenna] += network.tx_basis[antenna, rotated] * entry
        _add_beam(readout, place, p_max_w / norm)


@inner
def _add_beam(readout: Readout, place: int, power_w: float) -> None:
    for row in range(len(readout.beam)):
        for column in range(len(readout.beam)):
            readout.hap_cov[place, row, column] += power_w * (
                readout.beam[row] * readout.beam[column].conjugate()
            )


@kernel
def pose_times(network: ScaledNetwork, readout: Readout, has_harvests: bool, times: TimeProblem) -> None:
    """Split the uplinks into modes. Unless it `has_harvests`, `times.harvests` holds the received powers."""
    total = 0.0
    for slot in range(len(readout.shares)):
        total += readout.shares[slot]
    for slot in range(len(readout.shares)):
        times.unknowns[slot] = readout.shares[slot] / total
    for device in range(len(times.gains)):
        orthogonalize(readout.uplinks[device], readout.directions[device], times.gains[device])
        for mode in range(times.gains.shape[1]):
            gain = times.gains[device, mode]
            is_real = gain > _ROUNDING * times.gains[device, 0]
            times.gains[device, mode] = max(gain * is_real, _NEXT_TO_NOTHING)
        for slot in range(len(times.harvests)):
            power_w = times.harvests[slot, device]
            if power_w and not has_harvests:
                power_w = harvested_w(network, device, power_w)
            times.harvests[slot, device] = power_w * (power_w > _NEXT_TO_NOTHING)


@kernel
def fill_device_cov(times: TimeProblem, readout: Readout) -> None:
    for device in range(len(times.gains)):
        covariance, directions = readout.device_cov[device], readout.directions[device]
        fill(flat(covariance), 0j)
        for mode in range(len(covariance)):
            for row in range(len(covariance)):
                for column in range(len(covariance)):
                    outer = directions[row, mode] * directions[column, mode].conjugate()
                    covariance[row, column] += outer * times.mode_powers[device, mode]
