"""From an element's phase to its coefficient, and the derivative back.

A compiled copy of `physics.reflection`. Another kind of surface changes this file alone.
"""

import math

from solvers.compilation import inner
from solvers.joint.network import TINY, ScaledNetwork
from solvers.joint.products import squared_norm
from solvers.joint.simd import Lanes, View, cis, exp, log, maximum, power_of, sqrt


@inner
def reflect(network: ScaledNetwork, phases: View, coefficients: View, amplitude_slopes: View) -> None:
    """On a lossy surface, also set the slopes of the amplitudes' logarithms."""
    for element in range(len(phases)):
        coefficients[element] = cis(phases[element])
    least, steepness, offset = (
        network.min_amplitude,
        network.amplitude_steepness,
        network.amplitude_offset_rad,
    )
    if least == 1:
        return
    turn = complex(math.cos(offset), -math.sin(offset))
    # Two short loops overlap better in the processor than one long one.
    for element in range(len(phases)):
        amplitude_slopes[element] = log(_height(coefficients[element] * turn))
    for element in range(len(phases)):
        turned, excess = (
            coefficients[element] * turn,
            exp(amplitude_slopes[element] * steepness) * (1 - least),
        )
        amplitude = excess + least
        amplitude_slopes[element] = (
            excess * turned.real * (steepness / 2) / (_height(turned) * amplitude + 1e-36)
        )
        coefficients[element] *= amplitude


@inner
def _height(turned: Lanes) -> Lanes:
    return maximum((turned.imag + 1.0) * 0.5, 1e-7)


@inner
def reflect_back(
    network: ScaledNetwork,
    element_gradients: View,
    amplitude_slopes: View,
    least_curvature: Lanes,
    gradient: View,
    inverse_curvatures: View,
) -> None:
    """An element adds a phasor to each signal, so its gradient's magnitude is also its curvature."""
    elements = len(gradient)
    least = 0.1 * sqrt(squared_norm(element_gradients) / elements) + least_curvature / elements + TINY
    for element in range(elements):
        gradient[element] = 2.0 * element_gradients[element].imag
        inverse_curvatures[element] = 0.8 / (sqrt(power_of(element_gradients[element])) + least)
    if network.min_amplitude != 1:
        for element in range(elements):
            gradient[element] += 2.0 * element_gradients[element].real * amplitude_slopes[element]
