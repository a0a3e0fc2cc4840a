"""From a device's energy to its transmit power and its rate, with the derivative.

A compiled copy of `physics.transmit_power_w` and `physics.water_levels`. Another way for a device to spend
its energy changes this file, and `times.py` for the last step.
"""

import math

from solvers.compilation import inner
from solvers.joint.lanes import Population
from solvers.joint.network import TINY, ScaledNetwork
from solvers.joint.simd import Lanes, View, log1p, maximum, minimum, select, splat, sqrt

_EFFICIENCY_ROUNDS = 3


@inner
def spend(
    network: ScaledNetwork, population: Population, device: int, gains: View, budget: Lanes, powers: View
) -> tuple[Lanes, Lanes, Lanes]:
    """Spread `budget`, the energy over the slot's time, over the modes.

    Returns the slot's mean rate, its slope with respect to the budget, and the share of the slot in use.
    """
    circuit = network.circuit_powers[device]
    if circuit == 0:
        rate, slope = water_fill(gains, budget, powers)
        return rate, slope, splat(1.0)
    if population.may_pause:
        # The concave envelope: on a small budget, send at the most efficient power for as long as it lasts.
        power = maximum(budget - circuit, _efficient_power(gains, circuit, powers))
        rate, slope = water_fill(gains, power, powers)
        duty = minimum(budget / (power + circuit), 1.0)
        return rate * duty, select(duty < 0.9999, rate / (power + circuit), slope), duty
    rate, slope = water_fill(gains, maximum(budget - circuit, 0.0), powers)
    # A device that is on but cannot pay for its circuits is fined, so that the climb finds it the energy.
    # The least throughput has to stay positive, and takes a small reward for what is paid in its place.
    fine, deficit = math.log1p(network.snr * circuit), maximum(1.0 - budget / circuit, 0.0)
    if population.is_fair:
        fine *= 1e-3
        rate += fine
    is_on = population.is_on[device]
    return (rate - deficit * fine) * is_on, select(deficit > 0.0, fine / circuit, slope) * is_on, is_on


@inner
def _efficient_power(gains: View, circuit: float, powers: View) -> Lanes:
    """The power with the most rate per energy, by Dinkelbach's iteration."""
    strongest = splat(TINY)
    for mode in range(len(gains)):
        strongest = maximum(gains[mode], strongest)
    power = sqrt((2 * circuit) / strongest) + 0.25 * circuit
    for _ in range(_EFFICIENCY_ROUNDS):
        level, total = (power + circuit) / (water_fill(gains, power, powers)[0] + TINY), splat(0.0)
        for mode in range(len(gains)):
            total += maximum(level - 1.0 / gains[mode], 0.0)
        power = minimum(maximum(total, 0.1 * power), 10.0 * power)
    return power


@inner
def water_fill(gains: View, power: Lanes, powers: View) -> tuple[Lanes, Lanes]:
    """Spread the power over the modes. Returns (the rate, its slope with respect to the power)."""
    count, shallowest = len(gains), splat(1 / TINY)
    for mode in range(count):
        powers[mode] = 1.0 / gains[mode]
        shallowest = minimum(powers[mode], shallowest)
    # Each pass drops the modes that the last level left dry. Depths count from the strongest mode.
    level = power + TINY * TINY
    for _ in range(count):
        total, wet = power, splat(0.0)
        for mode in range(count):
            depth = powers[mode] - shallowest
            total, wet = total + select(depth > level, 0.0, depth), wet + select(depth > level, 0.0, 1.0)
        level = total / wet
    rate = splat(0.0)
    for mode in range(count):
        powers[mode] = maximum(level - (powers[mode] - shallowest), 0.0)
        rate += log1p(gains[mode] * powers[mode])
    return rate, 1.0 / (level + shallowest)
