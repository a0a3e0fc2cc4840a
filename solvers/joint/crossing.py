"""Better points from the slots that the lanes already have.

A slot's beams and phases matter only through its harvests and its uplink's gains, which the last climb has
found for every lane. So a mix of slots from several lanes is valued without touching a channel, for a small
part of what a step of the climb costs. Given a price for each device's energy, every slot can even be chosen
on its own. Each lane tries the best mix at its own prices, then at prices drawn around those.
"""

from solvers.compilation import inner, kernel
from solvers.joint.goals import combine
from solvers.joint.lanes import Evaluation, Population, Workspace
from solvers.joint.network import TINY, ScaledNetwork
from solvers.joint.objective import price_time, send
from solvers.joint.simd import (
    LANES,
    Lanes,
    Struct,
    exp,
    field,
    lane_numbers,
    log,
    magnitude,
    maximum,
    minimum,
    select,
    shuffle,
    splat,
    sqrt,
)
from solvers.joint.starts import Seeding, draw_lanes

_TRIALS = 4
_PRICE_SPREAD = 4.0
"""The range of the logarithm of a drawn price."""
_TIME_STEPS = 5


class Mixes(Struct):
    """Each lane's best mix so far, and the one that it is trying."""

    donors = field("lanes", "2K")
    """The lane that each slot comes from."""
    times = field("lanes", "2K")
    prices = field("lanes", "K")
    trial_donors = field("lanes", "2K")
    trial_prices = field("lanes", "K")


@kernel
def cross(
    network: ScaledNetwork,
    population: Population,
    seeding: Seeding,
    mixes: Mixes,
    work: Workspace,
    trial: Evaluation,
    found: Evaluation,
) -> None:
    """Move each lane to its best mix, and raise its value by what that gains."""
    slots, devices = population.slots, len(mixes.prices)
    first = best = splat(0.0)
    # The first attempt is the lane as it stands.
    for attempt in range(_TRIALS + 1):
        spread = _PRICE_SPREAD * (attempt > 1)
        for device in range(devices):
            mixes.trial_prices[device] = mixes.prices[device] * exp((draw_lanes(seeding) - 0.5) * spread)
        for slot in range(slots):
            owner = network.phase_owners[slot]
            donors = mixes.trial_donors[owner]
            if owner == slot:
                donors = _best_donors(network, mixes, found, slot) if attempt else lane_numbers()
            mixes.trial_donors[slot] = donors
            for device in range(devices):
                trial.harvests[slot, device] = shuffle(found.harvests[slot, device], donors)
            for mode in range(found.gains.shape[1] * (slot < devices)):
                trial.gains[slot, mode] = shuffle(found.gains[slot, mode], donors)
            trial.times[slot] = mixes.times[slot] if attempt else found.times[slot]
        steps = _TIME_STEPS if attempt and network.has_free_times else 0
        value = _settle_times(network, population, mixes, work, trial, steps)
        if not attempt:
            first = best = value
        gained = value > best if attempt else splat(1.0) > 0.0
        best = select(gained, value, best)
        for slot in range(slots):
            mixes.donors[slot] = select(gained, mixes.trial_donors[slot], mixes.donors[slot])
            mixes.times[slot] = select(gained, trial.times[slot], mixes.times[slot])
        for device in range(devices):
            mixes.prices[device] = select(gained, trial.prices[device], mixes.prices[device])
    population.values += maximum(best - first, 0.0)
    for slot in range(slots):
        start, donors = network.slot_starts[slot], mixes.donors[slot]
        for row in range(start + 1, network.slot_starts[slot + 1]):
            population.points[row] = shuffle(population.points[row], donors)
        if network.has_free_times:
            population.points[start] = sqrt(mixes.times[slot] * devices)
        found.times[slot] = mixes.times[slot]
    for device in range(devices):
        found.prices[device] = mixes.prices[device]


@inner
def _best_donors(network: ScaledNetwork, mixes: Mixes, found: Evaluation, slot: int) -> Lanes:
    """The lane in which the slot earns most per unit of time, at each lane's trial prices."""
    prices, most, donors = mixes.trial_prices, splat(-1.0), lane_numbers()
    for donor in range(LANES):
        earnings = splat(0.0)
        if slot < len(prices):
            weight = found.weights[slot]
            for mode in range(found.gains.shape[1]):
                # The rate less the cost of the power, at the water level that this price sets.
                filled = maximum(weight / prices[slot] * found.gains[slot, mode][donor], 1.0)
                earnings += (log(filled) - 1.0 + 1.0 / filled) * weight
            earnings = maximum(earnings - prices[slot] * network.circuit_powers[slot], 0.0)
        for device in range(len(prices)):
            earnings += prices[device] * found.harvests[slot, device][donor]
        donors, most = select(earnings > most, donor, donors), maximum(earnings, most)
    return donors


@inner
def _settle_times(
    network: ScaledNetwork, population: Population, mixes: Mixes, work: Workspace, mix: Evaluation, steps: int
) -> Lanes:
    """Stretch the slots that earn more than the price of time, and shrink the others. Returns the value."""
    slots, devices, times = population.slots, len(mix.prices), mix.times
    # A slot that had dropped out gets the chance to return.
    for slot in range(slots * (steps > 0)):
        times[slot] += 0.02 / slots
    while True:
        total = splat(0.0)
        for slot in range(slots):
            total += times[slot]
        for slot in range(slots):
            times[slot] = maximum(times[slot] / total, 1e-12)
        for device in range(devices):
            send(network, population, device, work, mix)
        value, goal_curvature = combine(population, mix)
        time_price = price_time(work, mix)
        if not steps:
            return value
        steps -= 1
        for slot in range(slots):
            earnings = splat(0.0)
            for device in range(devices):
                earnings += mix.prices[device] * mix.harvests[slot, device]
            curvature = earnings + magnitude(time_price) * (0.02 + 0.3 * goal_curvature) + TINY
            if slot < devices:
                own = mix.weights[slot] * mix.throughputs[slot] / times[slot]
                earnings, curvature = (
                    earnings + work.time_slopes[slot],
                    curvature + own - work.time_slopes[slot],
                )
            times[slot] *= exp(minimum(maximum((earnings - time_price) * 0.8 / curvature, -1.5), 1.5))
