"""Fresh settings for chosen slots of chosen lanes: the starting points, and the jumps between local optima.

Local optima differ mainly in which device each slot charges, and in how each uplink slot meets its own
self-interference: by accepting it, by nulling it, or by switching the transmitter off. Both are drawn here.
"""

import math

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compilation import inner, kernel
from solvers.joint.aiming import Aims
from solvers.joint.model import BEAMS, PHASES, Choices, Model, Singles
from solvers.joint.simd import LANES, Grid, cis, compose, lanes_of, multiply_add, rough_angle, select, splat
from solvers.joint.workspace import phase_variables
from solvers.streams import branch, chance

_CHANCE_OFF, _CHANCE_NULLED = 0.2, 0.35
_HALF_DUPLEX_LANES = 2
"""The last lanes switch off in every uplink slot, so that full duplex cannot miss the half-duplex optimum."""

_SHARE, _ANGLE, _CHOSEN = range(3)


@inner
def _pick_target(appeal: Reals, slot: int, lane_key: np.uint64, slot_key: np.uint64) -> int:
    """A device other than the slot's own. The lane's slots share a taste, since optima favour few devices."""
    target, earliest = 0, np.inf
    for device in range(len(appeal)):
        taste = math.log(chance(lane_key, device)) ** 2
        arrival = -math.log(chance(slot_key, device)) / (appeal[device] * taste + 1e-300)
        if device != slot and arrival < earliest:
            target, earliest = device, arrival
    return target


@inner
def _seed_beams(
    model: Model, aimed: Complexes, slot: int, lane: int, target: int, key: np.uint64, points: Singles
) -> None:
    layout, leak, devices = model.layout, model.uplink.leak, len(aimed)
    mode = chance(key, 0) * (lane < LANES - _HALF_DUPLEX_LANES) if slot < devices and leak[0] > 1 else 1.0
    is_off, is_quiet = mode < _CHANCE_OFF, mode < _CHANCE_OFF + _CHANCE_NULLED
    first = layout.slot_start[slot] + 1
    at, norm = first, 0.0
    for beam in range(layout.beams):
        for antenna in range(layout.tx_antennas + 1):
            entry = 0.2 * complex(chance(key, 1 + at - first) - 0.5, chance(key, 2 + at - first) - 0.5)
            if antenna < layout.tx_antennas:
                entry += aimed[(target + beam) % devices, antenna] * (0.3 if beam else 1.0)
                entry *= (0.1 if is_off else 1.0) / math.sqrt(1 + is_quiet * leak[antenna] ** 2)
            elif is_quiet:
                entry = 1 + 0j if is_off else entry * math.sqrt(norm)
            points[at, lane], points[at + 1, lane] = entry.real, entry.imag
            at, norm = at + 2, norm + entry.real**2 + entry.imag**2
    for index in range(first, at):
        points[index, lane] /= math.sqrt(norm)


@inner
def _blend_phases(charging: Aims, sending: Aims, blend: Grid, phases: Grid) -> None:
    devices, is_chosen = len(charging.gains), blend[_CHOSEN, 0] > 0.0
    for index in range(2 * devices):
        factor = cis(blend[_ANGLE, index]) * blend[_SHARE, index]
        blend[_SHARE, index], blend[_ANGLE, index] = factor.real, factor.imag
    for element in range(phases.shape[0]):
        sent = charged = splat(0j)
        for device in range(devices):
            factor = compose(blend[_SHARE, device], blend[_ANGLE, device])
            sent = multiply_add(factor, sending.reflections[device, element], sent)
            factor = compose(blend[_SHARE, devices + device], blend[_ANGLE, devices + device])
            charged = multiply_add(factor, charging.reflections[device, element], charged)
        phases[element] = select(is_chosen, rough_angle(sent + charged), phases[element])


@kernel
def reseed(
    model: Model,
    charging: Aims,
    sending: Aims,
    appeal: Reals,
    chosen: Choices,
    key: int,
    points: Singles,
    blend: Singles,
) -> None:
    """Draw the chosen beams and phases afresh.

    A slot's new phases blend the aim at one device's harvester, drawn by its `appeal`, with the aim at the
    slot's sender. Slots that share phases share one blend, which counts only if their owner has `PHASES`.
    `blend` is scratch memory of shape (3, 2K, LANES).
    """
    layout, devices = model.layout, len(appeal)
    for owner in range(len(chosen)):
        if layout.phase_owner[owner] != owner:
            continue
        blend.fill(0)
        for slot in range(owner, len(chosen)):
            for lane in range(LANES):
                if layout.phase_owner[slot] != owner or not chosen[slot, lane] & BEAMS:
                    continue
                lane_key = branch(np.uint64(key), lane)
                slot_key = branch(branch(lane_key, devices), slot)
                target = _pick_target(appeal, slot, lane_key, branch(slot_key, 0))
                _seed_beams(model, charging.beams, slot, lane, target, branch(slot_key, 1), points)
                blend[_CHOSEN, 0, lane] = chosen[owner, lane] & PHASES
                if layout.transmits[slot]:
                    blend[_SHARE, devices + target, lane] = 0.3 + chance(slot_key, 2)
                    blend[_ANGLE, devices + target, lane] = _turn(chance(slot_key, 3), slot < devices)
                if slot < devices:
                    blend[_SHARE, slot, lane] = 1
                    blend[_ANGLE, slot, lane] = _turn(chance(slot_key, 4), True)
        if layout.free_phases:
            _blend_phases(
                charging, sending, lanes_of(blend), phase_variables(layout, lanes_of(points), owner)
            )


@inner
def _turn(fraction: float, is_shared: bool) -> float:
    """Aims that share a surface need not stay in phase with their direct paths; a lone aim should."""
    return (fraction - 0.5) * 2 * math.pi * is_shared
