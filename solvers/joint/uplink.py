"""One device's uplink: its channel, whitened against self-interference and water-filled, and the way back.

With N = I + Z Z^H the disturbance, the rate is log det(I + U S U^H N^-1). Reflections along Z's columns give
an L with L^H L = N^-1, and Jacobi rotations V make the columns of L U V orthogonal: those are the modes.
"""

from typing import NamedTuple

from solvers.compilation import inner
from solvers.joint.downlink import add_product, set_product
from solvers.joint.model import Uplink
from solvers.joint.simd import (
    ComplexLanes,
    Grid,
    Lanes,
    any_lane,
    conj,
    fill,
    log1p,
    maximum,
    minimum,
    multiply_add,
    power_of,
    select,
    splat,
    sqrt,
)

TINY = 1e-18
"""Keeps divisions finite. Its square is still a normal single-precision number."""

_MOST_SWEEPS = 10


class Modes(NamedTuple):
    """What the way back needs of one device's uplink."""

    columns: Grid
    """(Nd + beams, Nr): the modes L U V, then the whitened self-interference L Z."""
    mirrors: Grid
    """(beams, Nr): L is the product of I - m m^H over these."""
    rotation: Grid
    """(Nd, Nd): each row is a column of V."""
    gains: Grid
    """(Nd,): each mode's signal-to-disturbance ratio at unit power."""
    powers: Grid
    """(Nd,)"""


@inner
def inner_product(left: Grid, right: Grid) -> ComplexLanes:
    total = splat(0j)
    for index in range(left.shape[0]):
        total = multiply_add(conj(left[index]), right[index], total)
    return total


@inner
def squared_norm(vector: Grid) -> Lanes:
    total = splat(0.0)
    for index in range(vector.shape[0]):
        total += power_of(vector[index])
    return total


@inner
def _reflect(mirror: Grid, vector: Grid) -> None:
    along = inner_product(mirror, vector)
    for index in range(vector.shape[0]):
        vector[index] -= along * mirror[index]


@inner
def _whiten(columns: Grid, mirrors: Grid) -> None:
    beams = mirrors.shape[0]
    for beam in range(beams):
        leak = columns[columns.shape[0] - beams + beam]
        root = sqrt(1.0 + squared_norm(leak))
        scale = 1.0 / sqrt(root * (1.0 + root))
        for antenna in range(leak.shape[0]):
            mirrors[beam, antenna] = leak[antenna] * scale
        for column in range(columns.shape[0]):
            _reflect(mirrors[beam], columns[column])


@inner
def _rotate(first: Grid, second: Grid, cosine: Lanes, sine: ComplexLanes) -> None:
    for index in range(first.shape[0]):
        a, b = first[index], second[index]
        first[index], second[index] = a * cosine - b * conj(sine), a * sine + b * cosine


@inner
def _orthogonalize(columns: Grid, rotation: Grid) -> None:
    """One-sided Jacobi. With two antennas, one rotation is exact."""
    count = rotation.shape[0]
    for mode in range(count):
        fill(rotation[mode], splat(0j))
        rotation[mode, mode] = splat(1 + 0j)
    for _ in range(_MOST_SWEEPS if count > 2 else 1):
        settled = True
        for first in range(count):
            for second in range(first + 1, count):
                a, b = squared_norm(columns[first]), squared_norm(columns[second])
                overlap = inner_product(columns[first], columns[second])
                if not any_lane(power_of(overlap) > 1e-11 * (a + b) * (a + b)):
                    continue
                settled, gap = False, (b - a) * 0.5
                root = sqrt(gap * gap + power_of(overlap)) + TINY
                tangent = overlap * (1.0 / (gap + select(gap < 0.0, 0.0 - root, root)))
                cosine = 1.0 / sqrt(1.0 + power_of(tangent))
                _rotate(columns[first], columns[second], cosine, tangent * cosine)
                _rotate(rotation[first], rotation[second], cosine, tangent * cosine)
        if settled:
            break


@inner
def find_modes(
    uplink: Uplink, device: int, beams: Grid, reflection: Grid, scratch: Grid, modes: Modes
) -> None:
    """Fill all of `modes` but the powers."""
    antennas, rx_antennas = modes.rotation.shape[0], modes.columns.shape[1]
    for antenna in range(antennas):
        for element in range(reflection.shape[0]):
            scratch[element] = reflection[element] * uplink.to_surface[device, antenna, element]
        for receiver in range(rx_antennas):
            modes.columns[antenna, receiver] = splat(uplink.direct[device, antenna, receiver])
        add_product(uplink.from_surface, scratch, modes.columns[antenna])
    for beam in range(beams.shape[0]):
        fill(modes.columns[antennas + beam], splat(0j))
        for receiver in range(min(rx_antennas, beams.shape[1])):
            modes.columns[antennas + beam, receiver] = beams[beam, receiver] * uplink.leak[receiver]
    _whiten(modes.columns, modes.mirrors)
    _orthogonalize(modes.columns, modes.rotation)
    for mode in range(antennas):
        modes.gains[mode] = maximum(squared_norm(modes.columns[mode]) * uplink.snr, TINY)


@inner
def water_fill(gains: Grid, power: Lanes, powers: Grid) -> tuple[Lanes, Lanes]:
    """Spread the power over the modes. Returns (the rate, its slope with respect to the power)."""
    count, shallowest = gains.shape[0], splat(1 / TINY)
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


@inner
def rate_back(
    uplink: Uplink,
    device: int,
    worth: Lanes,
    modes: Modes,
    reflection: Grid,
    scratch: Grid,
    channel_slope: Grid,
    pull: Grid,
    beam_slopes: Grid,
) -> None:
    """Add the derivatives of `worth` times the rate to the phases' pull and the beams' slopes."""
    antennas, beams, rx_antennas = modes.rotation.shape[0], modes.mirrors.shape[0], modes.columns.shape[1]
    receiver_weights = channel_slope[antennas]
    for antenna in range(antennas):
        fill(channel_slope[antenna], splat(0j))
    for mode in range(antennas):
        power = modes.powers[mode]
        weight = worth * (power * uplink.snr / (1.0 + modes.gains[mode] * power))
        for receiver in range(rx_antennas):
            receiver_weights[receiver] = modes.columns[mode, receiver] * weight
        for beam in range(beams - 1, -1, -1):
            _reflect(modes.mirrors[beam], receiver_weights)
        for antenna in range(antennas):
            for receiver in range(rx_antennas):
                channel_slope[antenna, receiver] += receiver_weights[receiver] * conj(
                    modes.rotation[mode, antenna]
                )
        for beam in range(beams):
            heard = inner_product(modes.columns[mode], modes.columns[antennas + beam])
            for receiver in range(min(rx_antennas, beam_slopes.shape[1])):
                beam_slopes[beam, receiver] -= receiver_weights[receiver] * heard * uplink.leak[receiver]
    for antenna in range(antennas):
        set_product(uplink.from_surface_adjoint, channel_slope[antenna], scratch)
        for element in range(reflection.shape[0]):
            reflected = reflection[element] * uplink.to_surface[device, antenna, element]
            pull[element] = multiply_add(scratch[element], conj(reflected), pull[element])
