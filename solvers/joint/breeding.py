"""The next generation of lanes, from the best of the last.

Given a price for each device's energy, every slot can be valued on its own. So a child of one lane can take,
slot by slot, the setting from whichever lane earns most at that parent's prices.
"""

import math

import numpy as np

from solvers.arrays import Integers
from solvers.compilation import inner, kernel
from solvers.joint.model import BEAMS, PHASES, Choices, Layout, Model, Singles
from solvers.joint.simd import LANES, Lanes, lanes_of, log, maximum, splat
from solvers.joint.workspace import Survey, carve_survey
from solvers.streams import branch, chance

KEPT = 2
"""The best lanes live on unchanged."""

_PARENTS = 4
_PRICE_SPREAD = 1.0
_MOST_RESEEDED = 4


@inner
def _earnings(survey: Survey, slot: int, parent: int, spread: float, key: np.uint64) -> Lanes:
    """What the slot earns per unit of time in each lane, at the parent's prices, jittered by `spread`."""
    total = splat(0.0)
    for device in range(survey.prices.shape[0]):
        weight = survey.weights[device][parent]
        price = survey.prices[device][parent] * math.exp(spread * (chance(key, device) - 0.5))
        total += survey.harvests[slot, device] * price
        for mode in range(survey.gains.shape[1] if device == slot else 0):
            # The rate less the cost of the power, at the water level that this price sets.
            filled = maximum(survey.gains[device, mode] * (weight / price), 1.0)
            total += (log(filled) - 1.0 + 1.0 / filled) * weight
    return total


@inner
def _cross(
    layout: Layout,
    survey: Survey,
    old: Singles,
    parent: int,
    child: int,
    is_pure: bool,
    key: np.uint64,
    state: Singles,
) -> None:
    slots = survey.times.shape[0]
    for owner in range(slots):
        if layout.phase_owner[owner] != owner or not (is_pure or chance(branch(key, 0), owner) < 0.6):
            continue
        earnings, donor = (
            _earnings(survey, owner, parent, 0.0 if is_pure else _PRICE_SPREAD, branch(key, 1)),
            parent,
        )
        for lane in range(LANES):
            donor = lane if earnings[lane] > earnings[donor] else donor
        for slot in range(owner, slots):
            if layout.phase_owner[slot] == owner:
                for row in range(layout.slot_start[slot] + 1, layout.slot_start[slot + 1]):
                    state[row, child] = old[row, donor]


@inner
def _choose_slots(
    layout: Layout, child: int, keeps_phases: bool, key: np.uint64, state: Singles, chosen: Choices
) -> None:
    """Mark a few slots for reseeding, the long ones more often, and give each enough time to matter."""
    slots, longest = len(chosen), 0.0
    for slot in range(slots):
        longest = max(longest, abs(state[layout.slot_start[slot], child]))
    wanted = 1 + int(_MOST_RESEEDED * chance(key, 0))
    for attempt in range(1, 100):
        slot = int(slots * chance(branch(key, attempt), 0))
        root_time = abs(state[layout.slot_start[slot], child])
        if (
            wanted
            and not chosen[slot, child] & BEAMS
            and 2 * chance(branch(key, attempt), 1) < 1 + root_time / longest
        ):
            chosen[slot, child] |= BEAMS
            chosen[layout.phase_owner[slot], child] |= 0 if keeps_phases else PHASES
            wanted -= 1
            if layout.free_times:
                state[layout.slot_start[slot], child] = max(
                    root_time, longest * (0.2 + 0.8 * chance(branch(key, attempt), 2))
                )


@kernel
def breed(
    model: Model,
    old: Singles,
    survey_start: int,
    ranking: Integers,
    crossed: int,
    steady: int,
    key: int,
    state: Singles,
    chosen: Choices,
) -> None:
    """Fill `state` from `old`: the kept lanes, `crossed` children, and then copies of the best to reseed.

    `chosen`, of shape (slots, LANES), gets the slots to reseed; in the last `steady` lanes, their beams only.
    """
    survey, _ = carve_survey(lanes_of(old), survey_start, model, len(chosen))
    for child in range(LANES):
        is_crossed, child_key = KEPT <= child < KEPT + crossed, branch(np.uint64(key), child)
        parent = ranking[child if child < KEPT else (child - KEPT) % _PARENTS if is_crossed else 0]
        for row in range(len(state)):
            state[row, child] = old[row, parent]
        if is_crossed:
            _cross(model.layout, survey, old, parent, child, child < KEPT + _PARENTS, child_key, state)
        elif child >= KEPT:
            _choose_slots(model.layout, child, child >= LANES - steady, child_key, state, chosen)
