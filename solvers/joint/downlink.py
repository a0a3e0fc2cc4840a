"""From one slot's beams and phases to the power that each device harvests, and the derivatives back.

A compiled copy of `physics.harvested_power_w`, for a covariance that is a sum of beams.
"""

from solvers.compilation import inner
from solvers.joint.harvesting import harvest
from solvers.joint.lanes import Evaluation, Workspace
from solvers.joint.network import ScaledNetwork
from solvers.joint.products import multiply, squared_norm
from solvers.joint.simd import Lanes, View, conj, fill, flat, multiply_add, part, splat, sqrt


@inner
def charge(network: ScaledNetwork, slot: int, steepest: float, work: Workspace, harvests: View) -> None:
    devices, antennas, _ = network.device_hap.shape
    fill(harvests, splat(0.0))
    fill(work.harvest_slopes[slot], splat(0.0))
    if not network.transmits[slot]:
        return
    coefficients = work.coefficients[network.phase_owners[slot]]
    for beam in range(network.beams):
        sent, reflected, signal = work.beams[slot, beam], work.reflected[slot, beam], work.signals[slot, beam]
        multiply(network.hap_irs, sent, reflected, False)
        for element in range(len(reflected)):
            reflected[element] *= coefficients[element]
        multiply(network.hap_device, sent, signal, False)
        multiply(network.irs_device, reflected, signal, True)
    for device in range(devices):
        if device != slot:
            received = splat(0.0)
            for beam in range(network.beams):
                received += squared_norm(part(work.signals[slot, beam], device * antennas, antennas))
            harvests[device], work.harvest_slopes[slot, device] = harvest(network, device, received, steepest)


@inner
def charge_back(network: ScaledNetwork, slot: int, work: Workspace, found: Evaluation) -> Lanes:
    """Set the beams' gradients and add to the elements'. Returns the curvature that this gives the beams."""
    if not network.transmits[slot]:
        fill(flat(work.beam_gradients), splat(0j))
        return splat(0.0)
    (devices, antennas, _), owner = network.device_hap.shape, network.phase_owners[slot]
    coefficients, gradients, arriving = (
        work.coefficients[owner],
        work.element_gradients[owner],
        work.per_element,
    )
    for beam in range(network.beams):
        signal, reflected = work.signals[slot, beam], work.reflected[slot, beam]
        for device in range(devices):
            worth = found.times[slot] * found.prices[device] * work.harvest_slopes[slot, device]
            for antenna in range(antennas):
                signal[device * antennas + antenna] *= worth
        multiply(network.irs_device_adjoint, signal, arriving, False)
        for element in range(len(reflected)):
            gradients[element] = multiply_add(arriving[element], conj(reflected[element]), gradients[element])
            arriving[element] *= conj(coefficients[element])
        multiply(network.hap_device_adjoint, signal, work.beam_gradients[beam], False)
        multiply(network.hap_irs_adjoint, arriving, work.beam_gradients[beam], True)
    return sqrt(squared_norm(flat(work.beam_gradients)))
