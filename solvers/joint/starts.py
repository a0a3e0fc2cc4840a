"""Fresh settings for chosen slots of chosen lanes: the starting points, and the jumps between local optima.

Local optima differ mainly in which device each slot charges, and in how each uplink slot meets its own
self-interference: by accepting it, by nulling it, or by switching the transmitter off. Both are drawn here.
"""

import math

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.aiming import Aims
from solvers.joint.lanes import BEAMS, PHASES, TIME, Population, Workspace
from solvers.joint.network import ScaledNetwork, phase_variables
from solvers.joint.simd import (
    LANES,
    Lanes,
    View,
    by_lane,
    cis,
    compose,
    fill,
    flat,
    multiply_add,
    rough_angle,
    select,
    splat,
    with_lane,
)
from solvers.streams import chance

_CHANCE_OFF, _CHANCE_NULLED = 0.2, 0.35
_SIZE, _ANGLE = range(2)


@inner
def draw(population: Population) -> float:
    """The next uniform number on (0, 1)."""
    population.random_count += 1
    return chance(np.uint64(population.random_key), population.random_count)


@kernel
def reseed(
    network: ScaledNetwork, charging: Aims, sending: Aims, population: Population, work: Workspace
) -> None:
    """Draw afresh what is `due`.

    A slot's new phases blend the aim at one device's harvester, drawn by its charging value, with the aim at
    the slot's sender. Slots that share phases share one blend, which counts only if their owner has `PHASES`.
    """
    devices, preferences = len(charging.gains), by_lane(work.preferences)
    for device in range(devices):
        for lane in range(LANES):
            # A lane's slots share these, since optima favour few devices.
            liking = math.log(draw(population))
            preferences[device, lane] = population.charging_values[device] * liking * liking
    for owner in range(population.slots):
        if network.phase_owners[owner] != owner:
            continue
        fill(flat(work.blend), splat(0.0))
        is_due = splat(0.0)
        for slot in range(owner, population.slots):
            for lane in range(LANES):
                if network.phase_owners[slot] == owner and population.due[slot, lane] & BEAMS:
                    _seed_slot(network, charging, population, work, slot, lane)
                    is_due = with_lane(is_due, lane, population.due[owner, lane] & PHASES)
        if network.has_free_phases:
            _blend_phases(
                charging, sending, work.blend, is_due, phase_variables(network, population.points, owner)
            )


@inner
def _seed_slot(
    network: ScaledNetwork, charging: Aims, population: Population, work: Workspace, slot: int, lane: int
) -> None:
    devices, blend = len(charging.gains), by_lane(work.blend)
    target, earliest, is_uplink = 0, np.inf, slot < devices
    for device in range(devices):
        arrival = -math.log(draw(population)) / (work.preferences[device][lane] + 1e-300)
        if device != slot and arrival < earliest:
            target, earliest = device, arrival
    _seed_beams(network, charging.beams, population, slot, lane, target)
    # Aims that share a surface need not stay in phase with their direct paths; a lone aim should.
    if network.transmits[slot]:
        blend[_SIZE, devices + target, lane] = 0.3 + draw(population)
        blend[_ANGLE, devices + target, lane] = (draw(population) - 0.5) * 2 * math.pi * is_uplink
    if is_uplink:
        blend[_SIZE, slot, lane], blend[_ANGLE, slot, lane] = 1.0, (draw(population) - 0.5) * 2 * math.pi
    if population.due[slot, lane] & TIME and network.has_free_times:
        # Full duplex seldom wants downlink time, so most lanes begin with little.
        is_short = network.transmits[0] and not is_uplink and lane < LANES * 3 // 4
        root_time = (0.75 + 0.75 * draw(population)) * (0.3 if is_short else 1.0)
        by_lane(population.points)[network.slot_starts[slot], lane] = root_time


@inner
def _seed_beams(
    network: ScaledNetwork, aimed: View, population: Population, slot: int, lane: int, target: int
) -> None:
    (devices, antennas), points = aimed.shape, by_lane(population.points)
    is_leaking = slot < devices and network.leaks[0] + network.white_leak > 1
    mode = draw(population) if is_leaking else 1.0
    is_off, is_quiet = mode < _CHANCE_OFF, mode < _CHANCE_OFF + _CHANCE_NULLED
    at, norm = network.slot_starts[slot] + 1, 0.0
    for beam in range(network.beams):
        for antenna in range(antennas + 1):
            entry = 0.2 * complex(draw(population) - 0.5, draw(population) - 0.5)
            if antenna < antennas:
                leak = network.leaks[antenna] * network.leaks[antenna] + network.white_leak
                entry += aimed[(target + beam) % devices, antenna] * (0.3 if beam else 1.0)
                entry *= (0.1 if is_off else 1.0) / math.sqrt(1 + is_quiet * leak)
            elif is_quiet:
                entry = 1 + 0j if is_off else entry * math.sqrt(norm)
            points[at, lane], points[at + 1, lane] = entry.real, entry.imag
            at, norm = at + 2, norm + entry.real * entry.real + entry.imag * entry.imag
    for index in range(network.slot_starts[slot] + 1, at):
        points[index, lane] /= math.sqrt(norm)


@inner
def _blend_phases(charging: Aims, sending: Aims, blend: View, is_due: Lanes, phases: View) -> None:
    devices = len(charging.gains)
    for index in range(2 * devices):
        factor = cis(blend[_ANGLE, index]) * blend[_SIZE, index]
        blend[0, index], blend[1, index] = factor.real, factor.imag
    for element in range(len(phases)):
        sent = charged = splat(0j)
        for device in range(devices):
            factor = compose(blend[0, device], blend[1, device])
            sent = multiply_add(factor, sending.coefficients[device, element], sent)
            factor = compose(blend[0, devices + device], blend[1, devices + device])
            charged = multiply_add(factor, charging.coefficients[device, element], charged)
        phases[element] = select(is_due > 0.0, rough_angle(sent + charged), phases[element])
