"""Phases and beams that serve one device alone. Starting points are blends of these."""

import math

from solvers.compilation import inner
from solvers.joint.simd import Struct, View, field

_ROUNDS = 2


class Aims(Struct):
    """One direction of transmission, in the rotated antennas, and the best setting for each device.

    A surface link that all devices share has a first axis of length one.
    """

    direct = field("complex", "K receivers senders")
    from_surface = field("complex", "leaving receivers M")
    to_surface = field("complex", "arriving M senders")
    coefficients = field("complex", "K M")
    beams = field("complex", "K senders")
    """Of unit norm."""
    gains = field("real", "K")
    """The power gain that they reach on an ideal surface."""

    combiner = field("complex", "receivers")
    arriving = field("complex", "M")
    leaving = field("complex", "M")


@inner
def aim(aims: Aims) -> None:
    """Raise the top singular value of each device's cascaded channel, by turns in each of its parts."""
    for device in range(len(aims.gains)):
        direct, coefficients, beam = aims.direct[device], aims.coefficients[device], aims.beams[device]
        from_surface = aims.from_surface[device % len(aims.from_surface)]
        to_surface = aims.to_surface[device % len(aims.to_surface)]
        _guess(from_surface, aims.combiner)
        for element in range(len(coefficients)):
            coefficients[element] = 1
        _listen(aims, from_surface)
        _send(aims, direct, to_surface, coefficients, beam)
        for _ in range(_ROUNDS):
            _align(aims, direct, to_surface, beam, coefficients)
            _receive(aims, direct, from_surface, beam)
            _listen(aims, from_surface)
            aims.gains[device] = _send(aims, direct, to_surface, coefficients, beam)


@inner
def _guess(from_surface: View, combiner: View) -> None:
    """Start from where the paths come from. Uneven phases keep any regular array from being blind to it."""
    for receiver in range(len(combiner)):
        total = 0j
        for element in range(from_surface.shape[1]):
            total += from_surface[receiver, element] * from_surface[0, element].conjugate()
        combiner[receiver] = total
    _normalize(combiner)
    for receiver in range(len(combiner)):
        combiner[receiver] += complex(1.0, math.sin(1.0 + receiver * receiver)) * (0.1 / len(combiner))


@inner
def _listen(aims: Aims, from_surface: View) -> None:
    """What each element adds to the combiner's output."""
    for element in range(len(aims.leaving)):
        total = 0j
        for receiver in range(len(aims.combiner)):
            total += aims.combiner[receiver].conjugate() * from_surface[receiver, element]
        aims.leaving[element] = total


@inner
def _send(aims: Aims, direct: View, to_surface: View, coefficients: View, beam: View) -> float:
    """The best beam for the combiner and the coefficients. Returns its power gain."""
    for element in range(len(coefficients)):
        aims.arriving[element] = aims.leaving[element] * coefficients[element]
    for sender in range(len(beam)):
        total = 0j
        for receiver in range(len(aims.combiner)):
            total += aims.combiner[receiver].conjugate() * direct[receiver, sender]
        for element in range(len(coefficients)):
            total += aims.arriving[element] * to_surface[element, sender]
        beam[sender] = total.conjugate()
    return _normalize(beam)


@inner
def _align(aims: Aims, direct: View, to_surface: View, beam: View, coefficients: View) -> None:
    """Bring every element's path into phase with the direct one. `arriving` gets what each then reflects."""
    straight = 0j
    for receiver in range(len(aims.combiner)):
        for sender in range(len(beam)):
            straight += aims.combiner[receiver].conjugate() * direct[receiver, sender] * beam[sender]
    bearing = _unit(straight)
    for element in range(len(coefficients)):
        total = 0j
        for sender in range(len(beam)):
            total += to_surface[element, sender] * beam[sender]
        coefficients[element] = bearing * _unit(total * aims.leaving[element]).conjugate()
        aims.arriving[element] = total * coefficients[element]


@inner
def _receive(aims: Aims, direct: View, from_surface: View, beam: View) -> None:
    """The best combiner for the beam and the coefficients."""
    for receiver in range(len(aims.combiner)):
        total = 0j
        for sender in range(len(beam)):
            total += direct[receiver, sender] * beam[sender]
        for element in range(len(aims.arriving)):
            total += from_surface[receiver, element] * aims.arriving[element]
        aims.combiner[receiver] = total
    _normalize(aims.combiner)


@inner
def _unit(number: complex) -> complex:
    size = math.sqrt(number.real * number.real + number.imag * number.imag)
    return complex(number.real * (1 / size), number.imag * (1 / size)) if size > 0 else 1 + 0j


@inner
def power_in(vector: View) -> float:
    total = 0.0
    for index in range(len(vector)):
        total += vector[index].real * vector[index].real + vector[index].imag * vector[index].imag
    return total


@inner
def _normalize(vector: View) -> float:
    """Scale to unit norm, and return the squared norm that it had."""
    square = power_in(vector)
    for index in range(len(vector)):
        vector[index] = vector[index] * (1 / math.sqrt(square)) if square > 0 else 1 / math.sqrt(len(vector))
    return square
