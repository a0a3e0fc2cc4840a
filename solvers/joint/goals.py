"""From the devices' throughputs to one smooth value. Least throughputs and floors use multipliers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Reals
from solvers.compilation import inner
from solvers.joint.lanes import FAIR, FLOOR, Evaluation, Population
from solvers.joint.network import TINY
from solvers.joint.simd import Lanes, exp, log, maximum, minimum, splat

_SHARPNESS = 4.0
"""The least throughput is smoothed to the power mean with minus this exponent."""
_PENALTY = 6.0
"""How steeply a relative shortfall from a floor is charged."""


@dataclass(frozen=True, eq=False)
class Goal:
    """What to maximise, in terms of the devices' throughputs in nats per unit of time."""

    weights: Reals
    """(K,): of the weighted sum."""
    fair_shares: Reals
    """(K,): if any is positive, maximise the least throughput / share instead, over those devices."""
    floors: Reals
    """(K,): 0 where a device has none."""

    @cached_property
    def is_fair(self) -> bool:
        return bool(self.fair_shares.any())

    @cached_property
    def has_floors(self) -> bool:
        return bool(self.floors.any())

    @cached_property
    def is_plain_sum(self) -> bool:
        return not (self.is_fair or self.has_floors)


@inner
def combine(population: Population, found: Evaluation) -> tuple[Lanes, float]:
    """The goal's value, and roughly the curvature that it gives the root times over the price of time.

    Also sets the goal's slopes, and the multipliers for the next climb.
    """
    value, curvature = splat(0.0), 0.0
    for device in range(len(population.weights)):
        found.weights[device] = splat(population.weights[device])
        found.multipliers[FAIR, device] = found.multipliers[FLOOR, device] = splat(0.0)
        value += found.throughputs[device] * population.weights[device]
    if population.is_fair:
        value, curvature = _smooth_least(population, found), 3 * _SHARPNESS
    for device in range(len(population.floors)):
        floor = population.floors[device]
        if floor > 0:
            # The augmented Lagrangian, with the multiplier as the extra weight that the device has earned.
            old = population.multipliers[FLOOR, device]
            new = maximum(old + (1.0 - found.throughputs[device] * (1 / floor)) * _PENALTY, 0.0)
            value -= (new * new - old * old) * (floor / (2 * _PENALTY))
            found.weights[device] += new
            found.multipliers[FLOOR, device], curvature = new, max(curvature, _PENALTY)
    return value, curvature


@inner
def _smooth_least(population: Population, found: Evaluation) -> Lanes:
    """A weighted power mean of throughput / share. With the right multipliers it peaks at max-min."""
    shares, updated = population.fair_shares, found.multipliers[FAIR]
    least, total = splat(np.inf), splat(0.0)
    for device in range(len(shares)):
        if shares[device] > 0:
            least = minimum((found.throughputs[device] + TINY) / shares[device], least)
    for device in range(len(shares)):
        if shares[device] > 0:
            lead = (found.throughputs[device] + TINY) / (least * shares[device])
            updated[device] = population.multipliers[FAIR, device] * exp(log(lead) * -_SHARPNESS)
            total += updated[device]
    value = least * exp(log(total) * (-1 / _SHARPNESS))
    for device in range(len(shares)):
        updated[device] /= total
        found.weights[device] = value * updated[device] / (found.throughputs[device] + TINY)
    return value
