"""What the kernels keep for each of the points that climb together, one in each SIMD lane."""

from solvers.compilation import inner
from solvers.joint.simd import Mask, Struct, field, magnitude, splat

FAIR, FLOOR = range(2)
"""The rows of the multipliers."""


class Population(Struct):
    points = field("lanes", "variables")
    multipliers = field("lanes", "2 K")
    is_on = field("lanes", "K")
    """1 or 0. It counts only for a device with circuit power, and only once `may_pause` is off."""
    freedoms = field("lanes", "variables")
    """A variable moves where this is 1."""
    slots = field("integer")
    """Only the first so many take part."""

    # What they climb: the fields of `Goal`, and two relaxations that the search ends without.
    weights = field("real", "K")
    fair_shares = field("real", "K")
    floors = field("real", "K")
    is_fair = field("integer")
    may_pause = field("integer")
    """Whether a device may save circuit power by sending for only a part of its slot."""
    steepest = field("real")
    """A harvester that is steeper than this is flattened to it."""

    # What the last climb reached.
    values = field("lanes")
    gradients = field("lanes", "variables")
    best = field("integer")
    lead = field("real")
    """Of the best lane's value, over that of any lane on its way to another optimum."""
    trace = field("real", "steps")
    """The best lane's weighted sum at the start and after each step."""


class Evaluation(Struct):
    """What the objective finds on its way, as far as the search wants to know it."""

    throughputs = field("lanes", "K")
    weights = field("lanes", "K")
    """The goal's slope with respect to each throughput."""
    prices = field("lanes", "K")
    """The goal's slope with respect to each device's energy."""
    duties = field("lanes", "K")
    """The share of its slot in which each device sends."""
    multipliers = field("lanes", "2 K")
    """For the next climb."""
    gains = field("lanes", "K Nd")
    """Each uplink mode's signal-to-disturbance ratio at unit power."""
    times = field("lanes", "2K")
    harvests = field("lanes", "2K K")


class Workspace(Struct):
    """What the way back needs of the way forward, and scratch memory.

    A complex gradient is the derivative with respect to the conjugate.
    """

    # The surface.
    coefficients = field("complex lanes", "2K M")
    amplitude_slopes = field("lanes", "2K M")
    """Of the logarithm of the amplitude, with respect to the phase."""
    element_gradients = field("complex lanes", "2K M")
    """With respect to the logarithm of each coefficient, so the imaginary part is the phase's."""
    per_element = field("complex lanes", "M")

    # The downlink.
    beams = field("complex lanes", "2K beams Nt")
    beam_scales = field("lanes", "2K")
    beam_gradients = field("complex lanes", "beams Nt")
    reflected = field("complex lanes", "2K beams M")
    signals = field("complex lanes", "2K beams KNd")
    harvest_slopes = field("lanes", "2K K")

    # The uplink; `uplink.py` has the symbols.
    columns = field("complex lanes", "K Nd+beams Nr")
    """The modes L U V, then the whitened self-interference L Z."""
    mirrors = field("complex lanes", "K beams Nr")
    shrinks = field("lanes", "K beams")
    rotations = field("complex lanes", "K Nd Nd")
    """Each row is a column of V."""
    snrs = field("lanes", "K")
    """`ScaledNetwork.snr`, less what white self-interference takes."""
    powers = field("lanes", "K Nd")
    channel_gradient = field("complex lanes", "Nd Nr")
    combiner = field("complex lanes", "Nr")
    time_slopes = field("lanes", "2K")

    # The climb.
    inverse_curvatures = field("lanes", "variables")
    trial = field("lanes", "variables")
    trial_gradient = field("lanes", "variables")
    trial_inverse_curvatures = field("lanes", "variables")
    move = field("lanes", "variables")
    drop = field("lanes", "variables")
    """Of the gradient, along the move."""


@inner
def is_elsewhere(found: Evaluation, slots: int, lane: int) -> Mask:
    """Lanes with much the same times as this one are on their way to the same optimum. These are not."""
    distance = splat(0.0)
    for slot in range(slots):
        distance += magnitude(found.times[slot] - found.times[slot][lane])
    return distance > 0.1
