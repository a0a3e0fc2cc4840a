"""Phases from a few states: fix them to the grid a few at a time, while the free ones make up for it."""

import numpy as np

from solvers.arrays import Integers
from solvers.joint.search import Search
from solvers.joint.simd import LANES
from solvers.joint.starts import EVERYTHING
from solvers.joint.strategy import Effort, add_downlink_slot

_REACHES = (0.3, 0.55, 0.75, 0.9, 1.001)
"""Stage by stage, a phase is fixed once it is within this share of the way to the midpoint between states."""
_STAGE_STEPS = 2

_FEW_PHASES = 48
"""Up to this many, a single phase matters enough to try changing each."""
_FRESH_LANES = 4
_JUMPS = 20


def discretize(search: Search, bits: int, effort: Effort) -> None:
    """From a search that has climbed with free phases, to one whose best lane is on the grid."""
    population, rows, spacing = search.population, search.phase_rows(), np.float32(2 * np.pi / 2**bits)
    rng, is_small = np.random.default_rng(search.seeding.random_key), rows.size <= _FEW_PHASES
    if is_small and population.slots == search.devices:
        # So coarse a surface may want the sub-slot that a continuous one did without.
        search.copy_best()
        search.seeding.due = 0
        add_downlink_slot(search)
        search.reseed()
        search.climb(effort.steps)
    for attempt in range(effort.roundings * (1 + is_small)):
        search.copy_best()
        if attempt and is_small:
            _start_afresh(search, rows, effort)
        # Turning a whole phase vector costs little, and rounds it differently.
        turns = (rng.random((len(rows), 1, LANES)) - 0.5) * (2 if attempt else 1)
        turns[:, :, 0] = 0
        population.points[rows] += spacing * turns
        _round_in_stages(search, rows, spacing)
        if search.can_cross:
            search.cross()
        search.climb(effort.steps)
    if is_small:
        for _ in range(effort.roundings * _JUMPS):
            _try_jumps(search, rows, spacing, effort, rng)
        _try_single_changes(search, rows, spacing, effort)
    search.climb(effort.last_steps, effort.tolerance)


def _start_afresh(search: Search, rows: Integers, effort: Effort) -> None:
    """Another continuous optimum may round better than the best one does."""
    population, is_fresh = search.population, np.arange(LANES) >= LANES - _FRESH_LANES
    search.seeding.due, search.seeding.charging_values = EVERYTHING * is_fresh, 1
    search.reseed()
    population.freedoms[rows] = is_fresh
    search.climb(effort.steps)


def _round_in_stages(search: Search, rows: Integers, spacing: np.float32) -> None:
    population = search.population
    for reach in _REACHES:
        phases = population.points[rows]
        nearest = np.rint(phases / spacing) * spacing
        is_fixed = np.abs(phases - nearest) <= reach * spacing / 2
        population.points[rows], population.freedoms[rows] = np.where(is_fixed, nearest, phases), ~is_fixed
        search.climb(_STAGE_STEPS)


def _try_jumps(
    search: Search, rows: Integers, spacing: np.float32, effort: Effort, rng: np.random.Generator
) -> None:
    """Some lanes start anew, on the grid. In the others but the best, about three phases move at once."""
    search.copy_best()
    points, is_fresh = search.population.points, np.arange(LANES) >= LANES - _FRESH_LANES
    search.seeding.due = EVERYTHING * is_fresh
    search.reseed()
    shape = (*rows.shape, LANES)
    jumps = (rng.random(shape) < np.where(is_fresh, 1, 3) / rows.size) * rng.choice((-1, 1), shape)
    jumps[..., 0] = 0
    points[rows] = (np.rint(points[rows] / spacing) + jumps) * spacing
    search.climb(effort.steps)


def _try_single_changes(search: Search, rows: Integers, spacing: np.float32, effort: Effort) -> None:
    """Move each phase to each neighbouring state in a lane of its own, and let the beams and times follow."""
    steps, length = (
        (spacing,) if spacing > 3 else (spacing, -spacing),
        search.network.slot_starts[search.population.slots],
    )
    changes = [(row, step) for row in rows.flat if row < length for step in steps]
    for first in range(0, 2 * len(changes), LANES - 1):
        search.copy_best()
        for lane in range(1, LANES):
            row, step = changes[(first + lane - 1) % len(changes)]
            search.population.points[row, lane] += step
        search.climb(effort.steps)
