"""Phases and beams that serve one device alone. Starting points are blends of these."""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compilation import inner, kernel
from solvers.links import cascade

_ROUNDS = 2


class Aims(NamedTuple):
    """For each device, in one direction of transmission."""

    reflections: Complexes
    """(K, M)"""
    beams: Complexes
    """(K, sending antennas), of unit norm."""
    gains: Reals
    """(K,): the power gain that they reach."""


def aim(direct: Complexes, from_surface: Complexes, to_surface: Complexes) -> Aims:
    """Raise the top singular value of direct[k] + from_surface[k] diag(v) to_surface[k], for each k.

    A surface link that all devices share has a first axis of length one.
    """
    devices, _, senders = direct.shape
    aims = Aims(
        np.empty((devices, to_surface.shape[1]), complex),
        np.empty((devices, senders), complex),
        np.empty(devices),
    )
    _aim_each(direct, from_surface, to_surface, aims)
    return aims


@kernel
def _aim_each(direct: Complexes, from_surface: Complexes, to_surface: Complexes, aims: Aims) -> None:
    _, receivers, senders = direct.shape
    channel, combiner = np.empty((receivers, senders), np.complex128), np.empty(receivers, np.complex128)
    aims.reflections.fill(1)
    for device in range(len(direct)):
        left, right = from_surface[device % len(from_surface)], to_surface[device % len(to_surface)]
        reflection, beam = aims.reflections[device], aims.beams[device]
        for sender in range(senders):
            # Uneven phases, so that no regular array is blind to the first guess.
            beam[sender] = complex(1.0, 0.3 * math.sin(1.0 + sender * sender))
        for turn in range(_ROUNDS + 1):
            cascade(direct[device], left, reflection, right, channel)
            aims.gains[device] = _power_iterations(channel, beam, combiner)
            if turn < _ROUNDS:
                _align(direct[device], left, right, beam, combiner, reflection)


@inner
def _unit(number: complex) -> complex:
    size = math.sqrt(number.real**2 + number.imag**2)
    return number * (1 / size) if size > 0 else 1 + 0j


@inner
def _normalize(vector: Complexes) -> float:
    """Scale to unit norm, and return the squared norm that it had."""
    square = 0.0
    for entry in vector:
        square += entry.real**2 + entry.imag**2
    for index in range(len(vector)):
        vector[index] = vector[index] * (1 / math.sqrt(square)) if square > 0 else 1 / math.sqrt(len(vector))
    return square


@inner
def _power_iterations(channel: Complexes, beam: Complexes, combiner: Complexes) -> float:
    """Move the beam and the combiner toward the top singular vectors; return the power gain."""
    gain = 0.0
    for _ in range(3):
        for receiver in range(len(combiner)):
            combiner[receiver] = 0
            for sender in range(len(beam)):
                combiner[receiver] += channel[receiver, sender] * beam[sender]
        _normalize(combiner)
        for sender in range(len(beam)):
            beam[sender] = 0
            for receiver in range(len(combiner)):
                beam[sender] += channel[receiver, sender].conjugate() * combiner[receiver]
        gain = _normalize(beam)
    return gain


@inner
def _align(
    direct: Complexes,
    left: Complexes,
    right: Complexes,
    beam: Complexes,
    combiner: Complexes,
    reflection: Complexes,
) -> None:
    """Bring every element's path into phase with the direct one."""
    straight = 0j
    for receiver in range(len(combiner)):
        for sender in range(len(beam)):
            straight += combiner[receiver].conjugate() * direct[receiver, sender] * beam[sender]
    bearing = _unit(straight)
    for element in range(len(reflection)):
        arriving = leaving = 0j
        for sender in range(len(beam)):
            arriving += right[element, sender] * beam[sender]
        for receiver in range(len(combiner)):
            leaving += combiner[receiver].conjugate() * left[receiver, element]
        reflection[element] = _unit(bearing * (arriving * leaving).conjugate())
