"""The best times for fixed beams and phases, in double precision.

A device's throughput is the perspective of its concave rate, so this problem is convex, with floors and the
max-min objective too. A barrier method solves it. The last unknown is the least throughput / fair share.
"""

import math

import numpy as np

from solvers.arrays import Reals
from solvers.compilation import inner, kernel
from solvers.joint.model import Goal

_FIRST_BARRIER, _LAST_BARRIER, _SHRINK = 1e-4, 1e-9, 0.02
_MOST_NEWTON_STEPS = 40


def throughputs(harvests: Reals, gains: Reals, shares: Reals) -> Reals:
    """(K,), in nats per unit of time."""
    links = np.empty((4, len(gains)))
    _assess_links(harvests, gains, shares, links)
    return links[0]


@inner
def water_level(gains: Reals, power: float) -> tuple[float, int]:
    """(the strongest mode's power, how many modes get any). The others get less by `depth`."""
    wet, total = 1, power
    while wet < len(gains) and depth(gains, wet) < total / wet:
        total, wet = total + depth(gains, wet), wet + 1
    return total / wet, wet


@inner
def depth(gains: Reals, mode: int) -> float:
    return 1 / gains[mode] - 1 / gains[0]


@inner
def device_power(harvests: Reals, shares: Reals, device: int) -> float:
    """What the device can send with, if it spends all that it harvests."""
    slots, devices = harvests.shape
    energy = 0.0
    for slot in range(slots):
        energy += shares[slot] * harvests[slot, device]
    return energy / shares[devices + device] if shares[devices + device] > 0 else 0.0


@kernel
def _assess_links(harvests: Reals, gains: Reals, shares: Reals, links: Reals) -> None:
    """Rows of `links`: each device's throughput, its power, its rate's slope, and how many modes it uses."""
    for device in range(len(gains)):
        power, rate = device_power(harvests, shares, device), 0.0
        level, wet = water_level(gains[device], power)
        for mode in range(wet):
            rate += math.log1p(gains[device, mode] * (level - depth(gains[device], mode)))
        links[0, device], links[1, device] = shares[len(gains) + device] * rate, power
        links[2, device], links[3, device] = 1 / (level + 1 / gains[device, 0]), wet


@inner
def _merit(goal: Goal, unknowns: Reals, throughput: Reals, is_fair: bool, barrier: float) -> float:
    """The objective plus the barrier; NaN or -inf outside the constraints."""
    value, logs = unknowns[-1] if is_fair else 0.0, 0.0
    for slot in range(len(unknowns) - 1):
        logs += np.log(unknowns[slot])
    for device in range(len(throughput)):
        if not is_fair:
            value += goal.weights[device] * throughput[device]
        if goal.floors[device] > 0:
            logs += np.log(throughput[device] - goal.floors[device])
        if goal.fair_shares[device] > 0:
            logs += np.log(throughput[device] - goal.fair_shares[device] * unknowns[-1])
    return value + barrier * logs


@inner
def _add_outer(matrix: Reals, factor: float, vector: Reals) -> None:
    for row in range(len(vector)):
        for column in range(row + 1):
            matrix[row, column] += factor * vector[row] * vector[column]


@inner
def _linearize(
    harvests: Reals,
    goal: Goal,
    unknowns: Reals,
    links: Reals,
    is_fair: bool,
    barrier: float,
    gradient: Reals,
    hessian: Reals,
    vector: Reals,
) -> None:
    """Add the devices' part of the merit's gradient, and of the lower triangle of minus its Hessian."""
    devices = links.shape[1]
    for device in range(devices):
        throughput, power, slope, wet = links[0, device], links[1, device], links[2, device], links[3, device]
        own, weight = devices + device, 0.0 if is_fair else goal.weights[device]
        for slot in range(2 * devices):
            vector[slot] = slope * harvests[slot, device]
        vector[own], vector[-1] = throughput / unknowns[own] - slope * power, 0.0
        if goal.floors[device] > 0:
            slack = throughput - goal.floors[device]
            weight += barrier / slack
            _add_outer(hessian, barrier / slack**2, vector)
        if goal.fair_shares[device] > 0:
            slack, vector[-1] = (
                throughput - goal.fair_shares[device] * unknowns[-1],
                -goal.fair_shares[device],
            )
            weight += barrier / slack
            gradient[-1] += barrier / slack * vector[-1]
            _add_outer(hessian, barrier / slack**2, vector)
        for slot in range(2 * devices):
            gradient[slot] += weight * vector[slot]
        vector[own], vector[-1] = -slope * power, 0.0
        _add_outer(hessian, weight / (wet * unknowns[own]), vector)


@inner
def _factor(matrix: Reals) -> None:
    """Cholesky, in place. A pivot that rounding has eaten freezes its unknown."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= matrix[row, earlier] * matrix[column, earlier]
            if column < row:
                matrix[row, column] = rest / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(rest) if rest > 1e-15 * matrix[row, row] else 1e150


@inner
def _substitute(factor: Reals, vector: Reals) -> None:
    for row in range(len(vector)):
        for column in range(row):
            vector[row] -= factor[row, column] * vector[column]
        vector[row] /= factor[row, row]
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * vector[row]


@kernel
def best_times(harvests: Reals, gains: Reals, goal: Goal, start: Reals) -> Reals:
    """Shares of the frame, downlink first. `harvests` is (2K, K) in watts, `gains` (K, Nd) per watt, falling.

    `start` has to be positive, to sum to one, and to exceed the goal's floors if there are any.
    """
    slots, least = len(start), np.inf
    vectors, hessian, links = (
        np.empty((5, slots + 1)),
        np.empty((slots + 1, slots + 1)),
        np.empty((4, len(gains))),
    )
    unknowns, gradient, direction, balance, trial = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    for slot in range(slots):
        unknowns[slot] = start[slot]
    _assess_links(harvests, gains, unknowns, links)
    for device in range(len(gains)):
        if goal.fair_shares[device] > 0:
            least = min(least, links[0, device] / goal.fair_shares[device])
    is_fair = least < np.inf
    unknowns[-1] = 0.99 * least if is_fair else 0.0
    scale = _merit(goal, unknowns, links[0], is_fair, 0.0)
    # The start is near the optimum of a plain sum, but may be far from that under constraints.
    barrier = previous = _FIRST_BARRIER * scale / (_SHRINK**2 if is_fair or goal.floors.any() else 1.0)
    while 0 < _LAST_BARRIER * scale * _SHRINK < barrier:
        for _ in range(_MOST_NEWTON_STEPS):
            # The frame is always full, so the terms in `scale` change nothing but keep the system regular.
            for row in range(slots + 1):
                gradient[row] = barrier / unknowns[row] - scale if row < slots else 1.0 * is_fair
                for column in range(row + 1):
                    hessian[row, column] = scale if row < slots else 0.0
                hessian[row, row] += previous / unknowns[row] ** 2 if row < slots else 1.0 - is_fair
            # Right after a cut, the old barrier's curvature predicts the new centre; its own would overshoot.
            previous = barrier
            _linearize(harvests, goal, unknowns, links, is_fair, barrier, gradient, hessian, trial)
            _factor(hessian)
            for row in range(slots + 1):
                direction[row], balance[row] = gradient[row], row < slots
            _substitute(hessian, direction)
            _substitute(hessian, balance)
            excess = spread = promise = 0.0
            for row in range(slots):
                excess, spread = excess + direction[row], spread + balance[row]
            for row in range(slots + 1):
                direction[row] -= excess / spread * balance[row]
                promise += direction[row] * gradient[row]
            merit, length = _merit(goal, unknowns, links[0], is_fair, barrier), 1.0
            while length > 1e-6:
                for row in range(slots + 1):
                    trial[row] = unknowns[row] + length * direction[row]
                _assess_links(harvests, gains, trial, links)
                if _merit(goal, trial, links[0], is_fair, barrier) >= merit + 0.01 * length * promise:
                    break
                length *= 0.5
            else:
                _assess_links(harvests, gains, unknowns, links)
                break
            for row in range(slots + 1):
                unknowns[row] = trial[row]
            if promise < 0.5 * barrier:
                break
        barrier *= _SHRINK
    return unknowns[:slots]
