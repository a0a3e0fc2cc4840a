"""The problem as the kernels see it: rotated, scaled to order one, and in single precision.

Inside this package the uplink slots come first, so that slot k is device k's, and the downlink sub-slots
follow. A search works on the first so many slots, and takes in more sub-slots only when they would pay.

A point is a flat vector with one block per slot:

    root time | beams | phases, if the slot is the first of its phase group

A slot's share of the frame is its root time squared, over the sum of all. Its beams are complex vectors,
scaled together to unit norm, with one entry more than there are antennas: power put there is not sent.
The antennas are rotated to the singular vectors of the self-interference channel, which makes it diagonal.
"""

from solvers.compilation import inner
from solvers.joint.simd import Struct, View, complex_rows, field, part

LINEAR, LOGISTIC, TABULATED = range(3)

TINY = 1e-18
"""Keeps divisions finite. Its square is still a normal single-precision number."""


class ScaledNetwork(Struct):
    """The units are what the best-placed device receives, and harvests, when a slot serves it alone."""

    # The downlink, to all K Nd antennas of the devices at once.
    hap_device = field("single complex", "KNd Nt")
    hap_irs = field("single complex", "M Nt")
    irs_device = field("single complex", "KNd M")
    hap_device_adjoint = field("single complex", "Nt KNd")
    hap_irs_adjoint = field("single complex", "Nt M")
    irs_device_adjoint = field("single complex", "M KNd")

    # The uplink, with a row for each sending antenna.
    device_hap = field("single complex", "K Nd Nr")
    device_irs = field("single complex", "K Nd M")
    irs_hap = field("single complex", "Nr M")
    irs_hap_adjoint = field("single complex", "M Nr")
    snr = field("real")
    """The signal-to-noise ratio at unit channel gain and unit device power."""
    leaks = field("real", "Nt")
    """The self-interference channel's singular values at full power, over the noise amplitude."""
    white_leak = field("real")
    """Self-interference that acts as noise: its power over the noise's when the HAP sends at full power."""
    tx_basis = field("complex", "Nt Nt")
    """Takes a rotated beam to the real antennas."""

    # The surface.
    min_amplitude = field("real")
    amplitude_steepness = field("real")
    amplitude_offset_rad = field("real")

    # The devices.
    harvester_kind = field("integer")
    harvester_si = field("real", "3 K")
    """Linear: the efficiency. Logistic: a, b and the saturation."""
    harvester = field("real", "K 3")
    """The same scaled, with a b in place of b. Tabulated: the units of the input and the output."""
    pieces = field("real", "pieces 5")
    """A tabulated harvester's curve, in watts."""
    aimed_harvests = field("real", "K")
    """What each device harvests when a slot is aimed at it."""
    thresholds = field("real", "K")
    """The received power at which each harvester's output rises fastest, within its reach."""
    steepness = field("real", "K")
    """There, the output grows like the input to this power."""
    has_bent_harvester = field("integer")
    """Whether any is far from linear over the powers that it can receive."""
    circuit_powers = field("real", "K")

    # Where the variables lie in a point, and which of them the scheme leaves free.
    slot_starts = field("integer", "2K+1")
    phase_owners = field("integer", "2K")
    """The slot whose block holds this slot's phases."""
    transmits = field("integer", "2K")
    beams = field("integer")
    has_free_phases = field("integer")
    has_free_times = field("integer")


@inner
def beam_variables(network: ScaledNetwork, point: View, slot: int) -> View:
    """(beams, Nt + 1), complex."""
    length = 2 * network.beams * (len(network.leaks) + 1)
    return complex_rows(part(point, network.slot_starts[slot] + 1, length), network.beams)


@inner
def phase_variables(network: ScaledNetwork, point: View, owner: int) -> View:
    elements = len(network.hap_irs)
    return part(point, network.slot_starts[owner + 1] - elements, elements)
