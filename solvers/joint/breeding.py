"""The next generation of lanes: the best distinct points, new starts, and changed copies of the best."""

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.lanes import Evaluation, Population, is_elsewhere
from solvers.joint.network import ScaledNetwork
from solvers.joint.simd import (
    LANES,
    Lanes,
    View,
    best_lane,
    by_lane,
    flat,
    part,
    select,
    shuffle,
    splat,
    with_lane,
)
from solvers.joint.starts import BEAMS, EVERYTHING, PHASES, Seeding, draw, value_charging

_HOPELESS = 0.04
"""A lane this far behind is not kept."""
_MOST_RESEEDED = 4


@kernel
def breed(
    network: ScaledNetwork,
    population: Population,
    seeding: Seeding,
    found: Evaluation,
    most_kept: int,
    fresh: int,
    steady: int,
) -> float:
    """Lane 0 gets the best point, and the next lanes its rivals. Returns the best value.

    Of the lanes that are left, `fresh` start anew. The rest get copies of the best with a few slots due for
    reseeding: in the last `steady`, beams only.
    """
    values, kept = population.values, 0
    lane = best_lane(values)
    sources, best = splat(lane), values[lane]
    value_charging(network, seeding, found, lane)
    while not kept or (kept < most_kept and values[lane] > best - _HOPELESS * abs(best)):
        sources, kept, values = with_lane(sources, kept, lane), kept + 1, with_lane(values, lane, -np.inf)
        if network.has_free_times:
            values = select(is_elsewhere(found, population.slots, lane), values, -np.inf)
        lane = best_lane(values)
    _inherit(part(population.points, 0, network.slot_starts[population.slots]), sources)
    _inherit(flat(population.multipliers), sources)
    _inherit(population.is_on, sources)
    for lane in range(LANES):
        for slot in range(len(seeding.due)):
            seeding.due[slot, lane] = EVERYTHING * (kept <= lane < kept + fresh)
        if lane >= kept + fresh:
            _choose_slots(network, population, seeding, lane, lane >= LANES - steady)
    return best


@inner
def _inherit(rows: View, sources: Lanes) -> None:
    for row in range(len(rows)):
        rows[row] = shuffle(rows[row], sources)


@inner
def _choose_slots(
    network: ScaledNetwork, population: Population, seeding: Seeding, lane: int, keeps_phases: bool
) -> None:
    """Mark a few slots for reseeding, the long ones more often, and give each enough time to matter."""
    points, due, longest = by_lane(population.points), seeding.due, 0.0
    for slot in range(population.slots):
        longest = max(longest, abs(1.0 * points[network.slot_starts[slot], lane]))
    wanted = 1 + int(_MOST_RESEEDED * draw(seeding))
    for _ in range(4 * _MOST_RESEEDED):
        slot = int(population.slots * draw(seeding))
        root_time = abs(1.0 * points[network.slot_starts[slot], lane])
        if wanted and not due[slot, lane] & BEAMS and 2 * draw(seeding) < 1 + root_time / longest:
            due[slot, lane] |= BEAMS
            due[network.phase_owners[slot], lane] |= 0 if keeps_phases else PHASES
            wanted -= 1
            if network.has_free_times:
                fresh = longest * (0.2 + 0.8 * draw(seeding))
                points[network.slot_starts[slot], lane] = max(root_time, fresh)
