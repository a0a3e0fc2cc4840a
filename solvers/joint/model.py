"""The problem as the kernels see it: rotated, scaled to order one, and in single precision.

Inside this package the uplink slots come first, so that slot k is device k's, and the downlink sub-slots
follow. A search works on the first so many slots, and takes in more sub-slots only when they would pay.

A point is a flat vector with one block per slot:

    root time | beams | phases, if the slot is the first of its phase group

A slot's share of the frame is its root time squared, over the sum of all. Its beams are complex vectors,
scaled together to unit norm, with one entry more than there are antennas: power put there is not sent.
The antennas are rotated to the singular vectors of the self-interference channel, which makes it diagonal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Flags, Integers, Reals

Singles = NDArray[np.float32]
SingleComplexes = NDArray[np.complex64]
Choices = NDArray[np.uint8]
"""(slots, LANES): what to draw afresh, as a sum of `BEAMS` and `PHASES`."""

BEAMS, PHASES = 1, 2
LINEAR, LOGISTIC, MEASURED = range(3)


class Link(NamedTuple):
    """outputs = direct @ inputs + from_surface @ (reflection * (to_surface @ inputs)), and its adjoints."""

    direct: SingleComplexes
    to_surface: SingleComplexes
    from_surface: SingleComplexes
    direct_adjoint: SingleComplexes
    to_surface_adjoint: SingleComplexes
    from_surface_adjoint: SingleComplexes


class Uplink(NamedTuple):
    direct: SingleComplexes
    """(K, Nd, Nr)"""
    to_surface: SingleComplexes
    """(K, Nd, M)"""
    from_surface: SingleComplexes
    """(Nr, M)"""
    from_surface_adjoint: SingleComplexes
    leak: Reals
    """(max(Nt, Nr),): the self-interference's singular values at full power, over the noise amplitude."""
    snr: float
    """The signal-to-noise ratio at unit channel gain and unit device power."""


class Rectifier(NamedTuple):
    """The harvester, from scaled received power to scaled device power."""

    kind: int
    table: Reals
    """A row per device: (efficiency) or (a, b, saturation); or a row per piece of a measured curve."""


class Layout(NamedTuple):
    slot_start: Integers
    """(2K + 1,): where each slot's block begins in a point."""
    phase_owner: Integers
    """(2K,): the slot whose block holds this slot's phases."""
    transmits: Flags
    """(2K,)"""
    free_phases: bool
    free_times: bool
    beams: int
    tx_antennas: int
    elements: int


class Model(NamedTuple):
    layout: Layout
    downlink: Link
    """To all devices' antennas at once: K Nd outputs."""
    uplink: Uplink
    rectifier: Rectifier


class Goal(NamedTuple):
    """What to maximise, in terms of the devices' throughputs in nats per unit of time."""

    weights: Reals
    """(K,): of the weighted sum."""
    fair_shares: Reals
    """(K,): if any is positive, maximise the least throughput / share instead, over those devices."""
    floors: Reals
    """(K,): 0 where a device has none."""

    @property
    def is_plain_sum(self) -> bool:
        return not (np.count_nonzero(self.fair_shares) or np.count_nonzero(self.floors))
