"""The value of a point, its gradient, and an estimate of its curvature along each variable.

Each device spends all its energy and water-fills, so the times, beams and phases decide everything.
The curvatures shrink with a slot's time, so a short slot is tuned as fast as a long one and can win time
back. Their constant factors were set by experiment, and affect only the speed of the climb.
"""

from solvers.compilation import inner
from solvers.joint.downlink import charge, charge_back
from solvers.joint.goals import combine
from solvers.joint.lanes import Evaluation, Population, Workspace
from solvers.joint.network import TINY, ScaledNetwork, beam_variables, phase_variables
from solvers.joint.products import inner_product, squared_norm
from solvers.joint.reflection import reflect, reflect_back
from solvers.joint.simd import Lanes, compose, fill, flat, magnitude, maximum, splat, sqrt
from solvers.joint.transmit_power import spend
from solvers.joint.uplink import find_modes, rate_back

_LEAST_TIME = 1e-12


@inner
def evaluate(
    network: ScaledNetwork, population: Population, work: Workspace, found: Evaluation, goes_back: bool
) -> Lanes:
    """The value at `work.trial`. If it `goes_back`, it sets the trial's gradient and inverse curvatures."""
    devices, slots = len(found.prices), population.slots
    time_norm = _unpack(network, slots, work, found)
    for slot in range(slots):
        charge(network, slot, population.steepest, work, found.harvests[slot])
    for device in range(devices):
        find_modes(network, device, work, found.gains[device])
    for device in range(devices):
        send(network, population, device, work, found)
    value, goal_curvature = combine(population, found)

    time_price, time_curvature = price_time(work, found), splat(TINY)
    if not goes_back:
        return value
    size = magnitude(time_price)
    for slot in range(slots):
        curvature = 0.1 * (found.times[slot] + 0.005) * size + charge_back(network, slot, work, found)
        leak_curvature, slope = splat(0.0), 0.0 - time_price
        if slot < devices:
            worth = found.weights[slot] * found.times[slot] * found.duties[slot]
            leak_curvature, own_curvature = rate_back(network, slot, worth, found.gains[slot], work)
            slope, time_curvature = slope + work.time_slopes[slot], time_curvature + own_curvature
        for device in range(devices):
            slope += found.prices[device] * found.harvests[slot, device]
        work.time_slopes[slot] = slope
        _beams_back(network, slot, work, curvature, leak_curvature)
    time_curvature += size * goal_curvature
    for slot in range(slots):
        start, slope = network.slot_starts[slot], work.time_slopes[slot]
        work.trial_gradient[start] = 2.0 * work.trial[start] * slope / time_norm
        work.trial_inverse_curvatures[start] = time_norm / (time_curvature + 2.0 * magnitude(slope))
        if network.phase_owners[slot] == slot:
            reflect_back(
                network,
                work.element_gradients[slot],
                work.amplitude_slopes[slot],
                2e-4 * size,
                phase_variables(network, work.trial_gradient, slot),
                phase_variables(network, work.trial_inverse_curvatures, slot),
            )
    return value


@inner
def _unpack(network: ScaledNetwork, slots: int, work: Workspace, found: Evaluation) -> Lanes:
    """Coefficients, beams and times from the variables. Returns the sum of the squared root times."""
    total = splat(TINY)
    for slot in range(slots):
        root_time = work.trial[network.slot_starts[slot]]
        found.times[slot] = root_time * root_time
        total += found.times[slot]
        if network.phase_owners[slot] == slot:
            phases = phase_variables(network, work.trial, slot)
            reflect(network, phases, work.coefficients[slot], work.amplitude_slopes[slot])
            fill(work.element_gradients[slot], splat(0j))
        variables = beam_variables(network, work.trial, slot)
        work.beam_scales[slot] = network.transmits[slot] / sqrt(squared_norm(flat(variables)) + TINY)
        for beam in range(network.beams):
            for antenna in range(len(network.leaks)):
                work.beams[slot, beam, antenna] = variables[beam, antenna] * work.beam_scales[slot]
    for slot in range(slots):
        found.times[slot] = maximum(found.times[slot] / total, _LEAST_TIME)
    return total


@inner
def send(
    network: ScaledNetwork, population: Population, device: int, work: Workspace, found: Evaluation
) -> None:
    """One device's throughput, and the slopes of that with respect to its energy and its slot's time."""
    gains, energy, time = found.gains[device], splat(0.0), found.times[device]
    for slot in range(population.slots):
        energy += found.times[slot] * found.harvests[slot, device]
    rate, price, duty = spend(network, population, device, gains, energy / time, work.powers[device])
    found.throughputs[device], found.prices[device], found.duties[device] = time * rate, price, duty
    work.time_slopes[device] = rate - price * energy / time


@inner
def price_time(work: Workspace, found: Evaluation) -> Lanes:
    """Turn the slopes of the throughputs into the goal's. Returns what any slot's time has to earn."""
    time_price = splat(0.0)
    for device in range(len(found.prices)):
        found.prices[device] *= found.weights[device]
        work.time_slopes[device] *= found.weights[device]
        # Throughput is homogeneous in the times.
        time_price += found.weights[device] * found.throughputs[device]
    return time_price


@inner
def _beams_back(
    network: ScaledNetwork, slot: int, work: Workspace, curvature: Lanes, leak_curvature: Lanes
) -> None:
    """Carry the beams' gradients through their normalisation."""
    scale, antennas = work.beam_scales[slot], len(network.leaks)
    variables, gradient = (
        beam_variables(network, work.trial, slot),
        beam_variables(network, work.trial_gradient, slot),
    )
    inverse_curvatures = beam_variables(network, work.trial_inverse_curvatures, slot)
    outward = inner_product(flat(work.beams[slot]), flat(work.beam_gradients)).real
    for beam in range(network.beams):
        for antenna in range(antennas + 1):
            slope, total = variables[beam, antenna] * (0.0 - outward * scale), curvature
            if antenna < antennas:
                slope += work.beam_gradients[beam, antenna]
                total += leak_curvature * (
                    network.leaks[antenna] * network.leaks[antenna] + network.white_leak
                )
            gradient[beam, antenna] = slope * (2.0 * scale)
            inverse = 0.5 / (total * scale * scale + TINY)
            inverse_curvatures[beam, antenna] = compose(inverse, inverse)
