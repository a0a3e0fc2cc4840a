"""Fresh settings for chosen slots of chosen lanes: the starting points, and the jumps between local optima.

In most optima one device, the favourite, is charged by nearly every slot. Optima differ in which device that
is, and in which uplink slots are quiet: the surface serves the sender alone, and the HAP steers its beam
away from its own receiver or stops. So new starts take the likeliest favourites in turn, each once with its
own slot quiet and once not. The rest is drawn.
"""

import math

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.aiming import Aims
from solvers.joint.lanes import Evaluation, Population
from solvers.joint.network import TINY, ScaledNetwork, phase_variables
from solvers.joint.simd import (
    LANES,
    Lanes,
    Struct,
    View,
    any_lane,
    by_lane,
    cis,
    compose,
    field,
    fill,
    flat,
    log,
    multiply_add,
    rough_angle,
    select,
    splat,
    with_lane,
)
from solvers.streams import chance

STRONG_LEAK = 20.0
"""An amplitude over the noise's."""

_FAVOURITES = 4
_CHANCE_QUIET = 0.45
_SIZE, _ANGLE = range(2)

BEAMS, PHASES, TIME = 1, 2, 4
"""The parts of a slot that can be drawn afresh. A lane with all of them due everywhere is a new start."""
EVERYTHING = BEAMS + PHASES + TIME


class Seeding(Struct):
    """What the next seeds are drawn by."""

    due = field("integer", "2K lanes")
    """What to draw afresh, as a sum of `BEAMS`, `PHASES` and `TIME`."""
    charging_values = field("real", "K")
    """What a slot aimed at each device would earn, over the price of time."""
    favourites = field("integer", "K")
    """The devices, the most promising first."""
    focus = field("real")
    """The chance that a slot of a new start charges that start's favourite."""
    starts = field("integer")
    """How many there have been."""
    random_key = field("integer")
    random_count = field("integer")
    """Zero when a search begins."""

    lane_starts = field("integer", "lanes")
    """The number of each lane's start; -1 unless it is new and has a favourite."""
    preferences = field("lanes", "K")
    blend = field("lanes", "2 2K")


@inner
def draw(seeding: Seeding) -> float:
    """The next uniform number on (0, 1)."""
    seeding.random_count += 1
    return chance(np.uint64(seeding.random_key), seeding.random_count)


@inner
def draw_lanes(seeding: Seeding) -> Lanes:
    numbers = splat(0.0)
    for lane in range(LANES):
        numbers = with_lane(numbers, lane, draw(seeding))
    return numbers


@inner
def value_charging(network: ScaledNetwork, seeding: Seeding, found: Evaluation, lane: int) -> None:
    """Set the charging values at this lane's prices."""
    time_price = 0.0
    for device in range(len(found.prices)):
        time_price += found.weights[device][lane] * found.throughputs[device][lane]
    for device in range(len(found.prices)):
        earned = found.prices[device][lane] * network.aimed_harvests[device]
        seeding.charging_values[device] = earned / (abs(time_price) + TINY)


@kernel
def reseed(
    network: ScaledNetwork, charging: Aims, sending: Aims, population: Population, seeding: Seeding
) -> None:
    """Draw afresh what is `due`.

    A slot's new phases blend the aim at one device's harvester with the aim at the slot's sender. Slots that
    share phases share one blend, which counts only if their owner has `PHASES`.
    """
    devices = len(charging.gains)
    if not seeding.random_count:
        _rank_devices(network, sending, population, seeding)
    for device in range(devices):
        # A lane's slots share these, since optima favour few devices.
        liking = log(draw_lanes(seeding))
        seeding.preferences[device] = liking * liking * seeding.charging_values[device] + TINY
    for lane in range(LANES):
        is_new = seeding.due[0, lane] == EVERYTHING and seeding.focus > 0
        seeding.lane_starts[lane] = seeding.starts if is_new else -1
        seeding.starts += is_new
    for owner in range(population.slots):
        if network.phase_owners[owner] != owner:
            continue
        fill(flat(seeding.blend), splat(0.0))
        is_due = splat(0.0)
        for slot in range(owner, population.slots):
            for lane in range(LANES):
                if network.phase_owners[slot] == owner and seeding.due[slot, lane] & BEAMS:
                    _seed_slot(network, charging, population, seeding, slot, lane)
                    is_due = with_lane(is_due, lane, seeding.due[owner, lane] & PHASES)
        if network.has_free_phases and any_lane(is_due > 0.0):
            _blend_phases(
                charging, sending, seeding.blend, is_due, phase_variables(network, population.points, owner)
            )


@inner
def _rank_devices(network: ScaledNetwork, sending: Aims, population: Population, seeding: Seeding) -> None:
    """Before there are prices, go by what each device could send if all were aimed at it."""
    merits, largest = seeding.charging_values, 1e-300
    for device in range(len(merits)):
        merit = population.weights[device] * network.aimed_harvests[device] * sending.gains[device]
        merits[device] = merit if seeding.focus else 1.0
        largest = max(largest, merits[device])
    for device in range(len(merits)):
        rank = 0
        for other in range(len(merits)):
            rank += merits[other] > merits[device] or (merits[other] == merits[device] and other < device)
        seeding.favourites[rank] = device
    for device in range(len(merits)):
        merits[device] = math.pow(merits[device] / largest, 1.5) + 1e-3


@inner
def _seed_slot(
    network: ScaledNetwork, charging: Aims, population: Population, seeding: Seeding, slot: int, lane: int
) -> None:
    devices, blend, number = len(charging.gains), by_lane(seeding.blend), seeding.lane_starts[lane]
    # Later starts also try the less likely favourites.
    turn = (number >> 1) % min(devices, _FAVOURITES * (1 + (number >= LANES)))
    target = favourite = seeding.favourites[turn] if number >= 0 else slot
    if favourite == slot or draw(seeding) > seeding.focus:
        target, total = 0, 0.0
        for device in range(devices):
            preference = seeding.preferences[device][lane] * (device != slot)
            total += preference
            target = device if draw(seeding) * total < preference else target
    is_uplink, is_favourite = slot < devices, number >= 0 and slot == favourite
    is_quiet = number & 1 > 0 if is_favourite else is_uplink and draw(seeding) < _CHANCE_QUIET
    is_off = is_quiet and draw(seeding) < _chance_off(network)
    _seed_beams(network, charging.beams, population, seeding, slot, lane, target, is_quiet, is_off)
    # Aims that share a surface need not stay in phase with their direct paths; a lone aim should.
    if network.transmits[slot]:
        blend[_SIZE, devices + target, lane] += (0.9 + draw(seeding)) * (0.3 if is_quiet else 1.0)
        blend[_ANGLE, devices + target, lane] = (draw(seeding) - 0.5) * 2.5 * is_uplink
    if is_uplink:
        blend[_SIZE, slot, lane], blend[_ANGLE, slot, lane] = 1.0, (draw(seeding) - 0.5) * 3.5
    if seeding.due[slot, lane] & TIME and network.has_free_times:
        # Full duplex seldom wants downlink time, so most lanes begin with little.
        is_short = network.transmits[0] and not is_uplink and lane < LANES * 3 // 4
        root_time = (0.8 + 0.4 * draw(seeding)) * (0.3 if is_short else 1.3 if is_favourite else 1.0)
        by_lane(population.points)[network.slot_starts[slot], lane] = root_time


@inner
def _chance_off(network: ScaledNetwork) -> float:
    """That the HAP stops in a quiet slot. The harder its leak is to avoid, the more often that is best."""
    strongest, weakest = network.leaks[0], network.leaks[len(network.leaks) - 1]
    if network.white_leak > 0.1:
        return 0.9
    return 0.5 if strongest > STRONG_LEAK or weakest > 1 else 0.15 * (strongest > 0.3)


@inner
def _seed_beams(
    network: ScaledNetwork,
    aimed: View,
    population: Population,
    seeding: Seeding,
    slot: int,
    lane: int,
    target: int,
    is_quiet: bool,
    is_off: bool,
) -> None:
    (devices, antennas), points = aimed.shape, by_lane(population.points)
    at, norm = network.slot_starts[slot] + 1, 0.0
    for beam in range(network.beams):
        for antenna in range(antennas + 1):
            entry = 0.2 * complex(draw(seeding) - 0.5, draw(seeding) - 0.5)
            if antenna < antennas:
                leak = network.leaks[antenna] * network.leaks[antenna] + network.white_leak
                entry += aimed[(target + beam) % devices, antenna] * (0.3 if beam else 1.0)
                entry *= (0.1 if is_off else 1.0) / math.sqrt(1 + is_quiet * leak)
            elif is_quiet:
                entry = 1 + 0j if is_off else entry * math.sqrt(norm)
            points[at, lane], points[at + 1, lane] = entry.real, entry.imag
            at, norm = at + 2, norm + entry.real * entry.real + entry.imag * entry.imag
    for index in range(network.slot_starts[slot] + 1, at):
        points[index, lane] *= 1 / math.sqrt(norm)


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
