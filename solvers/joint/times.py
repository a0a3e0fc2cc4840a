"""The best times for fixed beams and phases, in double precision.

A device's throughput is the perspective of its concave rate, so once it is settled which devices send, this
problem is convex, with floors and the max-min objective too. A barrier method solves it. The last unknown is
the least throughput / fair share. `assess` is a compiled copy of `physics.transmit_power_w` and
`physics.water_levels`.
"""

import math

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.simd import Struct, View, field

_FIRST_BARRIER, _LAST_BARRIER, _SHRINK = 1e-4, 1e-9, 0.02
_MOST_NEWTON_STEPS = 40
_NEGLIGIBLE_SHARE = 1e-6


class TimeProblem(Struct):
    """In SI units, with the slots in the problem's order."""

    harvests = field("real", "2K K")
    gains = field("real", "K Nd")
    """Per watt, falling."""
    circuit_powers = field("real", "K")
    is_on = field("integer", "K")
    weights = field("real", "K")
    fair_shares = field("real", "K")
    floors = field("real", "K")
    unknowns = field("real", "2K+1")
    """The slots' shares of the frame come first."""

    # What `assess` finds.
    throughputs = field("real", "K")
    powers = field("real", "K")
    """Negative where a device cannot pay for its circuits."""
    mode_powers = field("real", "K Nd")
    slopes = field("real", "K")
    wet_modes = field("real", "K")

    previous = field("real", "2K+1")
    gradient = field("real", "2K+1")
    hessian = field("real", "2K+1 2K+1")
    direction = field("real", "2K+1")
    vector = field("real", "2K+1")


@kernel
def assess(times: TimeProblem) -> None:
    """Each device spends all that it harvests, and water-fills."""
    devices, modes = times.gains.shape
    for device in range(devices):
        gains, share, energy = times.gains[device], times.unknowns[devices + device], 0.0
        for slot in range(2 * devices):
            energy += times.unknowns[slot] * times.harvests[slot, device]
        is_sending = share > 0 and times.is_on[device] > 0
        times.powers[device] = power = energy / share - times.circuit_powers[device] if is_sending else 0.0
        # Depths count from the strongest mode, so that a weak channel's power is not lost to rounding.
        wet, total, rate = 1.0, max(power, 0.0), 0.0
        for mode in range(1, modes):
            depth = 1 / gains[mode] - 1 / gains[0]
            if depth < total / wet:
                total, wet = total + depth, wet + 1
        for mode in range(modes):
            filled = max(total / wet - (1 / gains[mode] - 1 / gains[0]), 0.0)
            times.mode_powers[device, mode], rate = filled, rate + math.log1p(gains[mode] * filled)
        times.throughputs[device], times.wet_modes[device] = share * rate, wet
        times.slopes[device] = times.is_on[device] / (total / wet + 1 / gains[0])


@inner
def _merit(times: TimeProblem, is_fair: bool, barrier: float) -> float:
    """The objective plus the barrier, if there is one; NaN or -inf outside the constraints."""
    devices = len(times.gains)
    least = times.unknowns[2 * devices]
    value, logs = least if is_fair else 0.0, 0.0
    for device in range(devices):
        throughput, share = times.throughputs[device], times.unknowns[devices + device]
        if not is_fair:
            value += times.weights[device] * throughput
        logs += math.log(times.unknowns[device]) + math.log(share)
        if times.circuit_powers[device] > 0 and times.is_on[device]:
            logs += math.log(times.powers[device] * share)
        if times.floors[device] > 0:
            logs += math.log(throughput - times.floors[device])
        if times.fair_shares[device] > 0:
            logs += math.log(throughput - times.fair_shares[device] * least)
    return value + barrier * logs if barrier else value


@inner
def _add_term(times: TimeProblem, slope: float, curvature: float) -> None:
    """Add a function of `vector` . unknowns to the gradient and the lower triangle of minus the Hessian."""
    vector = times.vector
    for row in range(len(vector)):
        times.gradient[row] += slope * vector[row]
        scaled, entries = curvature * vector[row], times.hessian[row]
        for column in range((row + 1) * (curvature != 0)):
            entries[column] += scaled * vector[column]


@inner
def _linearize(times: TimeProblem, device: int, is_fair: bool, barrier: float) -> None:
    """Add one device's part of the merit's derivatives."""
    devices, vector, circuit = len(times.gains), times.vector, times.circuit_powers[device]
    own, last, slope, throughput = (
        devices + device,
        2 * devices,
        times.slopes[device],
        times.throughputs[device],
    )
    share, power = times.unknowns[own], times.powers[device]
    for slot in range(last):
        vector[slot] = times.harvests[slot, device]
    vector[own], vector[last] = -circuit, 0.0
    if circuit > 0 and times.is_on[device]:
        _add_term(times, barrier / (power * share), barrier / (power * share) / (power * share))
    for slot in range(last):
        vector[slot] *= slope
    vector[own] = throughput / share - slope * (power + circuit)
    weight = 0.0 if is_fair else times.weights[device]
    _add_term(times, weight, 0.0)
    if times.floors[device] > 0:
        slack = throughput - times.floors[device]
        _add_term(times, barrier / slack, barrier / slack / slack)
        weight += barrier / slack
    if times.fair_shares[device] > 0:
        vector[last] = -times.fair_shares[device]
        slack = throughput + vector[last] * times.unknowns[last]
        _add_term(times, barrier / slack, barrier / slack / slack)
        weight += barrier / slack
    vector[own], vector[last] = -slope * (power + circuit), 0.0
    _add_term(times, 0.0, weight / (times.wet_modes[device] * share))


@inner
def _factor(matrix: View) -> None:
    """Cholesky, in place, with the diagonal inverted. A pivot that rounding has eaten freezes its unknown."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for earlier in range(column):
                rest -= matrix[row, earlier] * matrix[column, earlier]
            if column < row:
                matrix[row, column] = rest * matrix[column, column]
            else:
                matrix[row, row] = 1 / math.sqrt(rest) if rest > 1e-15 * matrix[row, row] else 0.0


@inner
def _substitute(factor: View, vector: View) -> None:
    for row in range(len(vector)):
        rest = vector[row]
        for column in range(row):
            rest -= factor[row, column] * vector[column]
        vector[row] = rest * factor[row, row]
    for done in range(len(vector)):
        row = len(vector) - 1 - done
        vector[row] = entry = vector[row] * factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * entry


@inner
def _newton_direction(
    times: TimeProblem, is_fair: bool, scale: float, barrier: float, old_barrier: float
) -> float:
    """Set a direction that keeps the frame full, and return what it promises."""
    slots, unknowns, direction, balance = len(times.harvests), times.unknowns, times.direction, times.vector
    # The frame is always full, so the terms in `scale` change nothing but keep the system regular.
    # Right after a cut, the old barrier's curvature predicts the new centre; its own would overshoot.
    for row in range(slots + 1):
        times.gradient[row] = barrier / unknowns[row] - scale if row < slots else 1.0 * is_fair
        for column in range(row + 1):
            times.hessian[row, column] = scale if row < slots else 0.0
        times.hessian[row, row] += (
            old_barrier / unknowns[row] / unknowns[row] if row < slots else 1.0 - is_fair
        )
    for device in range(len(times.gains)):
        _linearize(times, device, is_fair, barrier)
    _factor(times.hessian)
    for row in range(slots + 1):
        direction[row], balance[row] = times.gradient[row], 1.0 * (row < slots)
    _substitute(times.hessian, direction)
    _substitute(times.hessian, balance)
    excess = spread = promise = 0.0
    for row in range(slots):
        excess, spread = excess + direction[row], spread + balance[row]
    for row in range(slots + 1):
        direction[row] -= excess / spread * balance[row]
        promise += direction[row] * times.gradient[row]
    return promise


@inner
def _step(times: TimeProblem, is_fair: bool, barrier: float, promise: float) -> bool:
    """Go along the direction as far as pays. Returns whether any length did."""
    unknowns, merit, length = times.unknowns, _merit(times, is_fair, barrier), 1.0
    for row in range(len(unknowns)):
        times.previous[row] = unknowns[row]
    while True:
        for row in range(len(unknowns)):
            unknowns[row] = (
                times.previous[row] + length * times.direction[row] if length else times.previous[row]
            )
        assess(times)
        if not length or _merit(times, is_fair, barrier) >= merit + 0.01 * length * promise:
            return length > 0
        length = 0.5 * length if length > 1e-6 else 0.0


@inner
def _fill_frame(times: TimeProblem, least_share: float) -> None:
    total = 0.0
    for slot in range(len(times.harvests)):
        times.unknowns[slot] = times.previous[slot] * (times.previous[slot] >= least_share)
        total += times.unknowns[slot]
    for slot in range(len(times.harvests)):
        times.unknowns[slot] /= total
    assess(times)


@kernel
def optimize_times(times: TimeProblem) -> None:
    """The shares have to start positive, sum to one, exceed any floors, and pay for the circuits."""
    slots, least, has_floors = len(times.harvests), np.inf, False
    assess(times)
    for device in range(len(times.gains)):
        has_floors |= times.floors[device] > 0
        if times.fair_shares[device] > 0:
            least = min(least, times.throughputs[device] / times.fair_shares[device])
    is_fair = least < np.inf
    times.unknowns[slots] = 0.99 * least if is_fair else 0.0
    scale, is_plain_sum = _merit(times, is_fair, 0.0), not (is_fair or has_floors)
    # The start is near the optimum of a plain sum, but may be far from that under constraints.
    barrier = old_barrier = _FIRST_BARRIER * scale / (1.0 if is_plain_sum else _SHRINK * _SHRINK)
    while 0 < _LAST_BARRIER * scale * _SHRINK < barrier:
        for _ in range(_MOST_NEWTON_STEPS):
            promise = _newton_direction(times, is_fair, scale, barrier, old_barrier)
            old_barrier = barrier
            if not _step(times, is_fair, barrier, promise) or promise < 0.5 * barrier:
                break
        barrier *= _SHRINK
    # The barrier leaves a sliver of time in every slot that should have none.
    value = _merit(times, is_fair, 0.0)
    for slot in range(slots):
        times.previous[slot] = times.unknowns[slot]
    _fill_frame(times, _NEGLIGIBLE_SHARE * is_plain_sum)
    if not _merit(times, is_fair, 0.0) >= value * (1 - 1e-7):
        _fill_frame(times, 0.0)
