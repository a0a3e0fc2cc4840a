"""From received to harvested power, with its slope: a compiled copy of `solvers.harvesters`."""

import math

from solvers.compilation import inner
from solvers.joint.network import LINEAR, LOGISTIC, TABULATED, TINY, ScaledNetwork
from solvers.joint.simd import LANES, Lanes, View, exp, expm1, log, splat, with_lane


@inner
def harvest(network: ScaledNetwork, device: int, received: Lanes, steepest: float) -> tuple[Lanes, Lanes]:
    """A step has no slope to climb, so a curve steeper than `steepest` is stretched about its threshold."""
    stretch = splat(1.0)
    if network.steepness[device] > steepest:
        power, threshold = steepest / network.steepness[device], network.thresholds[device]
        stretched = exp(log(received / threshold + TINY) * power) * threshold
        received, stretch = stretched, stretched * power / (received + TINY * threshold)
    parameters = network.harvester[device]
    if network.harvester_kind == LINEAR:
        output, slope = received * parameters[0], splat(parameters[0])
    elif network.harvester_kind == LOGISTIC:
        exponent, saturation = received * parameters[0], parameters[2]
        onset, rise = 0.0 - expm1(0.0 - exponent), 1.0 / (1.0 + exp(parameters[1] - exponent))
        output, slope = onset * rise * saturation, rise * (1.0 - onset * rise) * (saturation * parameters[0])
    else:
        output, slope = _look_up_lanes(network.pieces, parameters[0], parameters[1], received)
    return output, slope * stretch


@inner
def _look_up_lanes(
    pieces: View, input_unit_w: float, output_unit_w: float, received: Lanes
) -> tuple[Lanes, Lanes]:
    output = slope = splat(0.0)
    for lane in range(LANES):
        output_w, efficiency = _look_up(pieces, received[lane] * input_unit_w)
        output = with_lane(output, lane, output_w * (1 / output_unit_w))
        slope = with_lane(slope, lane, efficiency * (input_unit_w / output_unit_w))
    return output, slope


@inner
def _look_up(pieces: View, received_w: float) -> tuple[float, float]:
    piece, left = 0, len(pieces)
    while left > 1:
        piece += (left >> 1) * (pieces[piece + (left >> 1), 0] <= received_w)
        left -= left >> 1
    excess = received_w - pieces[piece, 0]
    constant, linear, square, cube = pieces[piece, 1], pieces[piece, 2], pieces[piece, 3], pieces[piece, 4]
    output_w = constant + excess * (linear + excess * (square + excess * cube))
    return max(output_w, 0.0), linear + excess * (2 * square + 3 * excess * cube)


@inner
def harvested_w(network: ScaledNetwork, device: int, received_w: float) -> float:
    """In double precision and SI units."""
    a, b, saturation = (
        network.harvester_si[0, device],
        network.harvester_si[1, device],
        network.harvester_si[2, device],
    )
    if network.harvester_kind == LINEAR:
        return a * received_w
    if network.harvester_kind == LOGISTIC:
        return saturation * -math.expm1(-a * received_w) / (1 + math.exp(a * (b - received_w)))
    return _look_up(network.pieces, received_w)[0]


@inner
def scale_harvester(
    network: ScaledNetwork, device: int, aimed: float, input_unit_w: float, output_unit_w: float
) -> None:
    """Set a device's parameters in the network's units. `aimed` is the most that it can receive."""
    parameters, given = network.harvester[device], network.harvester_si
    threshold, steepness = 1.0, 0.0
    if network.harvester_kind == TABULATED:
        parameters[0], parameters[1], fastest = input_unit_w, output_unit_w, 0.0
        for piece in range(len(network.pieces)):
            received_w, output_w = network.pieces[piece, 0], network.pieces[piece, 1]
            rise = received_w * network.pieces[piece, 2]
            if received_w <= aimed * input_unit_w and rise > fastest and output_w > 0:
                threshold, steepness, fastest = received_w / input_unit_w, 2 * rise / output_w, rise
    elif network.harvester_kind == LOGISTIC:
        # Past these bounds the shape within reach no longer changes, but single precision would lose it.
        a = min(max(given[0, device] * input_unit_w, 1e-9), 1e15)
        middle = min(given[1, device] * min(given[0, device], a / input_unit_w), a * aimed + 16)
        reached = -math.expm1(-a * aimed) / (1 + math.exp(middle - a * aimed))
        parameters[0], parameters[1], parameters[2] = (
            a,
            middle,
            network.aimed_harvests[device] / (reached + 1e-300),
        )
        threshold = min(middle / a, aimed)
        steepness = a * threshold
    else:
        parameters[0] = given[0, device] * input_unit_w / output_unit_w
    network.thresholds[device], network.steepness[device] = threshold, steepness
