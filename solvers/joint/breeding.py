"""The next generation of lanes, from the best of the last.

Given a price for each device's energy, every slot can be valued on its own. So a child of one lane can take,
slot by slot, the setting from whichever lane earns most at that parent's prices.
"""

import math

from solvers.compilation import inner, kernel
from solvers.joint.lanes import BEAMS, PHASES, Evaluation, Population, Workspace
from solvers.joint.network import TINY, ScaledNetwork
from solvers.joint.simd import (
    LANES,
    Lanes,
    View,
    by_lane,
    flat,
    log,
    maximum,
    part,
    shuffle,
    splat,
    with_lane,
)
from solvers.joint.starts import draw

_PRICE_SPREAD = 1.0
_MOST_RESEEDED = 4


@kernel
def breed(
    network: ScaledNetwork,
    population: Population,
    work: Workspace,
    found: Evaluation,
    parents: int,
    crossed: int,
    steady: int,
) -> None:
    """Lane 0 gets the best point, and `crossed` lanes get children of the best few `parents`.

    The rest get copies of the best, with a few slots due for reseeding: in the last `steady`, beams only.
    """
    values, ranking, sources = population.values, work.ranking, splat(0.0)
    for lane in range(LANES):
        rank = 0
        for other in range(LANES):
            rank += values[other] > values[lane] or (values[other] == values[lane] and other < lane)
        ranking[rank] = lane
    for child in range(LANES):
        sources = with_lane(sources, child, ranking[(child - 1) % parents if 0 < child <= crossed else 0])
    points = part(population.points, 0, network.slot_starts[population.slots])
    for index in range(len(points)):
        work.trial[index] = points[index]
    _inherit(points, sources)
    _inherit(flat(population.multipliers), sources)
    _inherit(population.is_on, sources)
    for child in range(LANES):
        for slot in range(len(population.due)):
            population.due[slot, child] = 0
        if child > crossed:
            _choose_slots(network, population, child, child >= LANES - steady)
        elif child:
            _cross(network, population, work, found, ranking[(child - 1) % parents], child, child <= parents)
    value_charging(network, population, found, ranking[0])


@inner
def value_charging(network: ScaledNetwork, population: Population, found: Evaluation, lane: int) -> None:
    """Set the charging values at this lane's prices."""
    time_price = 0.0
    for device in range(len(found.prices)):
        time_price += found.weights[device][lane] * found.throughputs[device][lane]
    for device in range(len(found.prices)):
        earned = found.prices[device][lane] * network.aimed_harvests[device]
        population.charging_values[device] = earned / (abs(time_price) + TINY)


@inner
def _inherit(rows: View, sources: Lanes) -> None:
    for row in range(len(rows)):
        rows[row] = shuffle(rows[row], sources)


@inner
def _earnings(
    network: ScaledNetwork, found: Evaluation, slot: int, parent: int, device: int, jitter: float
) -> Lanes:
    """What the slot earns with one device per unit of time in each lane, at the parent's prices."""
    weight, price = found.weights[device][parent], found.prices[device][parent] * jitter
    if device != slot:
        return found.harvests[slot, device] * price
    total = splat(-price * network.circuit_powers[device])
    for mode in range(found.gains.shape[1]):
        # The rate less the cost of the power, at the water level that this price sets.
        filled = maximum(found.gains[device, mode] * (weight / price), 1.0)
        total += (log(filled) - 1.0 + 1.0 / filled) * weight
    return maximum(total, 0.0)


@inner
def _cross(
    network: ScaledNetwork,
    population: Population,
    work: Workspace,
    found: Evaluation,
    parent: int,
    child: int,
    is_pure: bool,
) -> None:
    """A pure child takes the best of every slot. Another takes some, at jittered prices."""
    old, new, jitters = by_lane(work.trial), by_lane(population.points), work.jitters
    for device in range(len(jitters)):
        jitters[device] = 1.0 if is_pure else math.exp(_PRICE_SPREAD * (draw(population) - 0.5))
    for owner in range(population.slots):
        if network.phase_owners[owner] != owner or not (is_pure or draw(population) < 0.6):
            continue
        earnings, donor = splat(0.0), parent
        for device in range(len(jitters)):
            earnings += _earnings(network, found, owner, parent, device, jitters[device])
        for lane in range(LANES):
            donor = lane if earnings[lane] > earnings[donor] else donor
        for slot in range(owner, population.slots):
            if network.phase_owners[slot] == owner:
                for row in range(network.slot_starts[slot] + 1, network.slot_starts[slot + 1]):
                    new[row, child] = old[row, donor]


@inner
def _choose_slots(network: ScaledNetwork, population: Population, child: int, keeps_phases: bool) -> None:
    """Mark a few slots for reseeding, the long ones more often, and give each enough time to matter."""
    points, due, longest = by_lane(population.points), population.due, 0.0
    for slot in range(population.slots):
        longest = max(longest, abs(points[network.slot_starts[slot], child]))
    wanted = 1 + int(_MOST_RESEEDED * draw(population))
    for _ in range(4 * _MOST_RESEEDED):
        slot = int(population.slots * draw(population))
        root_time = abs(points[network.slot_starts[slot], child])
        if wanted and not due[slot, child] & BEAMS and 2 * draw(population) < 1 + root_time / longest:
            due[slot, child] |= BEAMS
            due[network.phase_owners[slot], child] |= 0 if keeps_phases else PHASES
            wanted -= 1
            if network.has_free_times:
                fresh = longest * (0.2 + 0.8 * draw(population))
                points[network.slot_starts[slot], child] = max(root_time, fresh)
