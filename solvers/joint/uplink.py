"""One device's uplink, whitened against self-interference and split into modes, and the derivatives back.

A compiled copy of `physics.uplink_gram`. With N = I + Z Z^H the disturbance, the rate is
log det(I + U S U^H N^-1). For each column of Z in turn, a Householder mirror turns it onto one axis, and that
axis is shrunk. This gives an L with L^H L = N^-1 in which nothing cancels, however strong Z is. Jacobi
rotations V then make the columns of L U V orthogonal: those are the modes.
"""

from solvers.compilation import inner
from solvers.joint.lanes import Workspace
from solvers.joint.network import TINY, ScaledNetwork
from solvers.joint.products import inner_product, multiply, squared_norm
from solvers.joint.simd import (
    ComplexLanes,
    Lanes,
    View,
    any_lane,
    conj,
    fill,
    flat,
    maximum,
    multiply_add,
    power_of,
    select,
    splat,
    sqrt,
)

_MOST_SWEEPS = 10


@inner
def find_modes(network: ScaledNetwork, device: int, work: Workspace, gains: View) -> None:
    (_, antennas, rx_antennas), beams = network.device_hap.shape, work.beams[device]
    coefficients, reflected = work.coefficients[network.phase_owners[device]], work.per_element
    columns = work.columns[device]
    for antenna in range(antennas):
        arriving = network.device_irs[device, antenna]
        for element in range(len(reflected)):
            reflected[element] = coefficients[element] * arriving[element]
        for receiver in range(rx_antennas):
            columns[antenna, receiver] = splat(network.device_hap[device, antenna, receiver])
        multiply(network.irs_hap, reflected, columns[antenna], True)
    for beam in range(_leaking_beams(network)):
        for receiver in range(rx_antennas):
            is_leaking = receiver < len(network.leaks)
            leak = beams[beam, receiver] * network.leaks[receiver] if is_leaking else splat(0j)
            columns[antennas + beam, receiver] = leak
    for beam in range(_leaking_beams(network)):
        work.shrinks[device, beam] = _whiten(
            columns, antennas + beam, beam % rx_antennas, work.mirrors[device, beam]
        )
    _orthogonalize(columns, work.rotations[device])
    work.snrs[device] = network.snr / (1.0 + squared_norm(flat(beams)) * network.white_leak)
    for mode in range(antennas):
        gains[mode] = maximum(squared_norm(columns[mode]) * work.snrs[device], TINY)


@inner
def _leaking_beams(network: ScaledNetwork) -> int:
    return network.beams if network.leaks[0] > 0 else 0


@inner
def _mirror(mirror: View, vector: View) -> None:
    along = inner_product(mirror, vector)
    for index in range(len(vector)):
        vector[index] -= along * mirror[index]


@inner
def _whiten(columns: View, leak_column: int, axis: int, mirror: View) -> Lanes:
    """Whiten all columns against one of them. Returns what the axis was shrunk by."""
    leak = columns[leak_column]
    # A silent beam still needs a direction.
    leak[axis] += 1e-12
    power, pivot = squared_norm(leak), sqrt(power_of(leak[axis])) + TINY
    norm, shrink = sqrt(power), 1.0 / sqrt(1.0 + power)
    turned, scale = leak[axis] * (norm / pivot), 1.0 / sqrt(norm * (norm + pivot))
    for index in range(len(leak)):
        mirror[index] = leak[index] * scale
    mirror[axis] += turned * scale
    for column in range(len(columns)):
        _mirror(mirror, columns[column])
        columns[column, axis] *= shrink
    fill(leak, splat(0j))
    leak[axis] -= turned * shrink
    return shrink


@inner
def _rotate(first: View, second: View, cosine: Lanes, sine: ComplexLanes) -> None:
    for index in range(len(first)):
        a, b = first[index], second[index]
        first[index], second[index] = a * cosine - b * conj(sine), a * sine + b * cosine


@inner
def _orthogonalize(columns: View, rotation: View) -> None:
    """One-sided Jacobi. With two antennas, one rotation is exact."""
    count = len(rotation)
    fill(flat(rotation), splat(0j))
    for mode in range(count):
        rotation[mode, mode] = splat(1 + 0j)
    for _ in range(_MOST_SWEEPS if count > 2 else 1):
        settled = True
        for first in range(count):
            for second in range(first + 1, count):
                a, b = squared_norm(columns[first]), squared_norm(columns[second])
                # Relative to the columns, whose fourth powers may be past single precision.
                scale = 1.0 / (a + b + TINY * TINY)
                overlap, gap = inner_product(columns[first], columns[second]) * scale, (b - a) * 0.5 * scale
                if not any_lane(power_of(overlap) > 1e-11):
                    continue
                settled, root = False, sqrt(gap * gap + power_of(overlap)) + TINY
                tangent = overlap * (1.0 / (gap + select(gap < 0.0, 0.0 - root, root)))
                cosine = 1.0 / sqrt(1.0 + power_of(tangent))
                _rotate(columns[first], columns[second], cosine, tangent * cosine)
                _rotate(rotation[first], rotation[second], cosine, tangent * cosine)
        if settled:
            break


@inner
def rate_back(
    network: ScaledNetwork, device: int, worth: Lanes, gains: View, work: Workspace
) -> tuple[Lanes, Lanes]:
    """Add the derivatives of `worth` times the rate to the elements' and the beams' gradients.

    Returns the curvatures that the rate gives the leaked amplitude and the root time.
    """
    _, antennas, rx_antennas = network.device_hap.shape
    columns, combiner, snr = work.columns[device], work.combiner, work.snrs[device]
    fill(flat(work.channel_gradient), splat(0j))
    leak_curvature = time_curvature = splat(0.0)
    for mode in range(antennas):
        power = work.powers[device, mode]
        damping = 1.0 / (1.0 + gains[mode] * power)
        saturation = gains[mode] * power * damping
        leak_curvature, time_curvature = leak_curvature + saturation, time_curvature + saturation * saturation
        for receiver in range(rx_antennas):
            combiner[receiver] = columns[mode, receiver] * (worth * (power * damping * snr))
        for earlier in range(_leaking_beams(network)):
            beam = network.beams - 1 - earlier
            combiner[beam % rx_antennas] *= work.shrinks[device, beam]
            _mirror(work.mirrors[device, beam], combiner)
        for antenna in range(antennas):
            for receiver in range(rx_antennas):
                share = conj(work.rotations[device, mode, antenna])
                work.channel_gradient[antenna, receiver] += combiner[receiver] * share
        for beam in range(_leaking_beams(network)):
            heard = inner_product(columns[mode], columns[antennas + beam])
            for receiver in range(min(rx_antennas, len(network.leaks))):
                work.beam_gradients[beam, receiver] -= combiner[receiver] * (heard * network.leaks[receiver])
    _elements_back(network, device, work)

    # Once the receiver has to null the leak, or it drowns the noise, more of it costs little.
    leak_curvature *= worth * (snr / network.snr)
    if network.white_leak > 0:
        beams, gradients = flat(work.beams[device]), flat(work.beam_gradients)
        for index in range(len(beams)):
            gradients[index] -= beams[index] * (leak_curvature * network.white_leak)
    if _leaking_beams(network):
        leak_curvature *= work.shrinks[device, 0] * work.shrinks[device, 0]
    return 0.5 * leak_curvature, 6.0 * worth * time_curvature


@inner
def _elements_back(network: ScaledNetwork, device: int, work: Workspace) -> None:
    owner, leaving = network.phase_owners[device], work.per_element
    coefficients, gradients = work.coefficients[owner], work.element_gradients[owner]
    for antenna in range(len(work.channel_gradient)):
        arriving = network.device_irs[device, antenna]
        multiply(network.irs_hap_adjoint, work.channel_gradient[antenna], leaving, False)
        for element in range(len(leaving)):
            reflected = coefficients[element] * arriving[element]
            gradients[element] = multiply_add(leaving[element], conj(reflected), gradients[element])
