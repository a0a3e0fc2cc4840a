"""The value of a point, its gradient, and an estimate of its curvature along each variable.

Each device spends all its energy and water-fills, so the times, beams and phases decide everything.
A complex "slope" is the derivative with respect to the conjugate. An element's "pull" is its slope times the
conjugate of its reflection: the imaginary part turns the phase, and the magnitude is the stiffness.
"""

from solvers.compilation import inner
from solvers.joint.downlink import harvest, propagate, propagate_back
from solvers.joint.goals import added_stiffness, appraise
from solvers.joint.model import Goal, Layout, Model
from solvers.joint.simd import (
    Grid,
    Lanes,
    cis,
    compose,
    fill,
    maximum,
    power_of,
    splat,
    sqrt,
    sub_grid,
)
from solvers.joint.uplink import TINY, Modes, find_modes, inner_product, rate_back, squared_norm, water_fill
from solvers.joint.workspace import Survey, Workspace, beam_variables, phase_variables

_LEAST_TIME = 1e-12


@inner
def _modes(work: Workspace, survey: Survey, device: int) -> Modes:
    return Modes(
        work.columns[device],
        work.mirrors[device],
        work.rotations[device],
        survey.gains[device],
        work.powers[device],
    )


@inner
def _unpack(layout: Layout, point: Grid, work: Workspace, times: Grid) -> Lanes:
    """Reflections, beams and times from the variables. Returns the sum of the squared root times."""
    total = splat(TINY)
    for slot in range(times.shape[0]):
        times[slot] = point[layout.slot_start[slot]] * point[layout.slot_start[slot]]
        total += times[slot]
        if layout.phase_owner[slot] == slot:
            phases = phase_variables(layout, point, slot)
            for element in range(layout.elements):
                work.reflections[slot, element] = cis(phases[element])
            fill(work.pulls[slot], splat(0j))
        variables, norm = beam_variables(layout, point, slot), splat(TINY)
        for beam in range(layout.beams):
            norm += squared_norm(variables[beam])
        work.beam_scales[slot] = (1.0 if layout.transmits[slot] else 0.0) / sqrt(norm)
        for beam in range(layout.beams):
            for antenna in range(layout.tx_antennas):
                work.beams[slot, beam, antenna] = variables[beam, antenna] * work.beam_scales[slot]
    for slot in range(times.shape[0]):
        times[slot] = maximum(times[slot] / total, _LEAST_TIME)
    return total


@inner
def _charge(model: Model, slot: int, work: Workspace, harvests: Grid) -> None:
    """The power that each device harvests in one slot."""
    layout, (devices, antennas, _) = model.layout, model.uplink.direct.shape
    fill(harvests, splat(0.0))
    fill(work.harvest_slopes[slot], splat(0.0))
    if not layout.transmits[slot]:
        return
    reflection = work.reflections[layout.phase_owner[slot]]
    for beam in range(layout.beams):
        propagate(
            model.downlink,
            work.beams[slot, beam],
            reflection,
            work.reflected[slot, beam],
            work.signals[slot, beam],
        )
    for device in range(devices):
        if device != slot:
            received = splat(0.0)
            for beam in range(layout.beams):
                received += squared_norm(sub_grid(work.signals[slot, beam], device * antennas, antennas))
            harvests[device], work.harvest_slopes[slot, device] = harvest(model.rectifier, device, received)


@inner
def _charge_back(model: Model, slot: int, work: Workspace, survey: Survey) -> Lanes:
    """Set the beams' slopes and add to the pulls. Returns how stiffly the energy's worth holds the beams."""
    layout, (devices, antennas, _) = model.layout, model.uplink.direct.shape
    owner, stiffness = layout.phase_owner[slot], splat(0.0)
    for beam in range(layout.beams):
        signal, slope = work.signals[slot, beam], work.beam_slopes[beam]
        for device in range(devices):
            worth = survey.times[slot] * survey.prices[device] * work.harvest_slopes[slot, device]
            for antenna in range(device * antennas, (device + 1) * antennas):
                signal[antenna] *= worth
        reflected = work.reflected[slot, beam]
        propagate_back(
            model.downlink, signal, work.reflections[owner], reflected, work.scratch, work.pulls[owner], slope
        )
        stiffness += squared_norm(slope)
    return sqrt(stiffness)


@inner
def _beam_gradient(
    model: Model,
    slot: int,
    point: Grid,
    work: Workspace,
    stiffness: Lanes,
    wariness: Lanes,
    gradient: Grid,
    compliance: Grid,
) -> None:
    """Carry the beams' slopes through their normalisation. `wariness` is the stiffness per unit of leak."""
    layout, scale, outward = model.layout, work.beam_scales[slot], splat(0.0)
    variables, slopes = beam_variables(layout, point, slot), beam_variables(layout, gradient, slot)
    for beam in range(layout.beams):
        outward += inner_product(work.beams[slot, beam], work.beam_slopes[beam]).real
    for beam in range(layout.beams):
        for antenna in range(layout.tx_antennas + 1):
            slope, total = variables[beam, antenna] * (0.0 - outward * scale), stiffness
            if antenna < layout.tx_antennas:
                slope += work.beam_slopes[beam, antenna]
                total += wariness * model.uplink.leak[antenna] ** 2
            slopes[beam, antenna] = slope * (2.0 * scale)
            give = 0.5 / (total * scale * scale + TINY)
            beam_variables(layout, compliance, slot)[beam, antenna] = compose(give, give)


@inner
def _send(model: Model, device: int, work: Workspace, survey: Survey) -> None:
    """One device's throughput, and the slopes of that with respect to its energy and its slot's time."""
    modes, energy, time = _modes(work, survey, device), splat(0.0), survey.times[device]
    reflection = work.reflections[model.layout.phase_owner[device]]
    find_modes(model.uplink, device, work.beams[device], reflection, work.scratch, modes)
    for slot in range(survey.times.shape[0]):
        energy += survey.times[slot] * survey.harvests[slot, device]
    rate, survey.prices[device] = water_fill(modes.gains, energy / time, modes.powers)
    survey.throughputs[device] = time * rate
    work.time_slopes[device] = rate - survey.prices[device] * energy / time


@inner
def _send_back(model: Model, device: int, work: Workspace, survey: Survey) -> tuple[Lanes, Lanes]:
    """Add the rate's part to the slopes. Returns the stiffness that it gives the leak, and the times."""
    modes, owner = _modes(work, survey, device), model.layout.phase_owner[device]
    worth = survey.weights[device] * survey.times[device]
    reflection, pull = work.reflections[owner], work.pulls[owner]
    rate_back(
        model.uplink,
        device,
        worth,
        modes,
        reflection,
        work.scratch,
        work.channel_slope,
        pull,
        work.beam_slopes,
    )
    wariness = time_stiffness = splat(0.0)
    for mode in range(modes.gains.shape[0]):
        snr = modes.gains[mode] * modes.powers[mode]
        saturation = snr / (1.0 + snr)
        wariness, time_stiffness = wariness + saturation, time_stiffness + saturation * saturation
    # 1 / sqrt(1 + leaked power): once the receiver has to null the leak, more of it costs little.
    quiet = 1.0 - squared_norm(modes.mirrors[0])
    return 0.5 * worth * wariness * quiet * quiet, 6.0 * worth * time_stiffness


@inner
def _phase_gradient(pulls: Grid, least_stiffness: Lanes, gradient: Grid, compliance: Grid) -> None:
    elements = pulls.shape[0]
    least = 0.1 * sqrt(squared_norm(pulls) / max(elements, 1)) + least_stiffness / max(elements, 1) + TINY
    for element in range(elements):
        gradient[element] = 2.0 * pulls[element].imag
        compliance[element] = 0.8 / (sqrt(power_of(pulls[element])) + least)


@inner
def evaluate(
    model: Model,
    goal: Goal,
    multipliers: Grid,
    point: Grid,
    work: Workspace,
    survey: Survey,
    gradient: Grid,
    compliance: Grid,
) -> Lanes:
    """Returns the value. `compliance` is one over the estimated curvature, and preconditions the climb.

    The curvatures shrink with a slot's time, so a short slot is tuned as fast as a long one and can win
    time back. Their constant factors were set by experiment, and affect only the speed of the climb.
    """
    layout, devices, slots = model.layout, survey.prices.shape[0], survey.times.shape[0]
    time_norm = _unpack(layout, point, work, survey.times)
    for slot in range(slots):
        _charge(model, slot, work, survey.harvests[slot])
    for device in range(devices):
        _send(model, device, work, survey)
    value = appraise(goal, survey.throughputs, multipliers, survey.weights, survey.multipliers)

    # Throughput is homogeneous in the times, so this is what any slot's time has to earn.
    time_price, time_stiffness = splat(0.0), splat(TINY)
    for device in range(devices):
        survey.prices[device] *= survey.weights[device]
        work.time_slopes[device] *= survey.weights[device]
        time_price += survey.weights[device] * survey.throughputs[device]
    for slot in range(slots):
        stiffness, wariness, slope = (
            0.1 * (survey.times[slot] + 0.005) * time_price,
            splat(0.0),
            0.0 - time_price,
        )
        if layout.transmits[slot]:
            stiffness += _charge_back(model, slot, work, survey)
        else:
            for beam in range(layout.beams):
                fill(work.beam_slopes[beam], splat(0j))
        if slot < devices:
            wariness, own_stiffness = _send_back(model, slot, work, survey)
            slope, time_stiffness = slope + work.time_slopes[slot], time_stiffness + own_stiffness
        for device in range(devices):
            slope += survey.prices[device] * survey.harvests[slot, device]
        work.time_slopes[slot] = slope
        _beam_gradient(model, slot, point, work, stiffness, wariness, gradient, compliance)
    time_stiffness += time_price * added_stiffness(goal)
    for slot in range(slots):
        start, slope = layout.slot_start[slot], work.time_slopes[slot]
        gradient[start] = 2.0 * point[start] * slope / time_norm
        compliance[start] = time_norm / (time_stiffness + 2.0 * maximum(slope, 0.0 - slope))
        if layout.phase_owner[slot] == slot:
            turns, gives = phase_variables(layout, gradient, slot), phase_variables(layout, compliance, slot)
            _phase_gradient(work.pulls[slot], 2e-4 * time_price, turns, gives)
    return value
