"""From the devices' throughputs to one smooth value. Least throughputs and floors use multipliers."""

import numpy as np

from solvers.compilation import inner
from solvers.joint.model import Goal
from solvers.joint.simd import Grid, Lanes, exp, log, maximum, minimum, splat
from solvers.joint.uplink import TINY

FAIR, FLOOR = range(2)
"""The rows of the multipliers."""

_SHARPNESS = 4.0
"""The least throughput is smoothed to the power mean with minus this exponent."""
_PENALTY = 6.0
"""How steeply a relative shortfall from a floor is charged."""


@inner
def appraise(goal: Goal, throughputs: Grid, multipliers: Grid, weights: Grid, updated: Grid) -> Lanes:
    """The goal's value. Sets `weights` to its slopes, and `updated` to the multipliers for the next climb."""
    devices, value, is_fair = throughputs.shape[0], splat(0.0), False
    for device in range(devices):
        weights[device] = splat(goal.weights[device])
        value += throughputs[device] * goal.weights[device]
        is_fair |= goal.fair_shares[device] > 0
    if is_fair:
        value = _smooth_least(goal, throughputs, multipliers[FAIR], weights, updated[FAIR])
    for device in range(devices):
        floor = goal.floors[device]
        if floor > 0:
            # The augmented Lagrangian, with the multiplier as the extra weight that the device has earned.
            old = multipliers[FLOOR, device]
            new = maximum(old + (1.0 - throughputs[device] * (1 / floor)) * _PENALTY, 0.0)
            value -= (new * new - old * old) * (floor / (2 * _PENALTY))
            weights[device] += new
            updated[FLOOR, device] = new
    return value


@inner
def added_stiffness(goal: Goal) -> float:
    """Roughly the curvature that the goal itself gives the root times, over the price of time."""
    stiffness = 0.0
    for device in range(len(goal.floors)):
        stiffness = max(
            stiffness, 3 * _SHARPNESS * (goal.fair_shares[device] > 0), _PENALTY * (goal.floors[device] > 0)
        )
    return stiffness


@inner
def _smooth_least(goal: Goal, throughputs: Grid, multipliers: Grid, weights: Grid, updated: Grid) -> Lanes:
    """A weighted power mean of throughput / share. With the right multipliers it peaks at max-min."""
    devices, least, total = throughputs.shape[0], splat(np.inf), splat(0.0)
    for device in range(devices):
        if goal.fair_shares[device] > 0:
            least = minimum((throughputs[device] + TINY) / goal.fair_shares[device], least)
    for device in range(devices):
        updated[device] = splat(0.0)
        if goal.fair_shares[device] > 0:
            lead = (throughputs[device] + TINY) / (least * goal.fair_shares[device])
            updated[device] = multipliers[device] * exp(log(lead) * -_SHARPNESS)
            total += updated[device]
    value = least * exp(log(total) * (-1 / _SHARPNESS))
    for device in range(devices):
        updated[device] /= total
        weights[device] = value * updated[device] / (throughputs[device] + TINY)
    return value
