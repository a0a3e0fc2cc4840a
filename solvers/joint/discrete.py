"""Phases from a few states: fix them to the grid a few at a time, while the free ones make up for it."""

import numpy as np

from solvers.arrays import Integers
from solvers.joint.breeding import KEPT
from solvers.joint.population import Population
from solvers.joint.search import Budget, can_cross, everything
from solvers.joint.simd import LANES

_REACHES = (0.3, 0.55, 0.75, 0.9, 1.001)
"""Stage by stage, a phase is fixed once it is within this share of the way to the midpoint between states."""
_STAGE_STEPS = 2

_FEW_PHASES = 48
"""Up to this many, a single phase matters enough to try changing each."""
_FRESH_LANES = 8


def discretize(population: Population, bits: int, budget: Budget) -> None:
    """From a population that has climbed with free phases, to one whose best lane is on the grid."""
    rows, spacing = population.phase_rows(), np.float32(2 * np.pi / 2**bits)
    is_small = rows.size <= _FEW_PHASES
    for attempt in range(budget.rounds + 1 + 2 * is_small):
        population.copy_best()
        if attempt and is_small:
            _start_afresh(population, rows, budget)
        # Turning a whole phase vector costs little, and rounds it differently.
        turns = (population.rng.random((len(rows), 1, LANES)) - 0.5) * (2 if attempt else 1)
        turns[:, :, :KEPT] = 0
        population.points[rows] += spacing * turns
        _round_in_stages(population, rows, spacing)
        if can_cross(population):
            population.breed(crossed=LANES - KEPT)
        population.climb(budget.round_steps)
    if is_small:
        _try_single_changes(population, rows, spacing, budget)
    population.climb(budget.last_steps, budget.tolerance)


def _start_afresh(population: Population, rows: Integers, budget: Budget) -> None:
    """Another continuous optimum may round better than the best one does."""
    is_fresh = np.arange(LANES) >= LANES - _FRESH_LANES
    population.reseed(everything(population.slots) * is_fresh, np.ones(len(population.prices)))
    if population.layout.free_times:
        population.points[population.time_rows[: population.slots], -_FRESH_LANES:] = 1
    population.freedoms[rows] = is_fresh
    population.climb(budget.round_steps // 2)


def _round_in_stages(population: Population, rows: Integers, spacing: np.float32) -> None:
    for reach in _REACHES:
        phases = population.points[rows]
        nearest = np.rint(phases / spacing) * spacing
        is_fixed = np.abs(phases - nearest) <= reach * spacing / 2
        population.points[rows], population.freedoms[rows] = np.where(is_fixed, nearest, phases), ~is_fixed
        population.climb(_STAGE_STEPS)


def _try_single_changes(population: Population, rows: Integers, spacing: np.float32, budget: Budget) -> None:
    """Move each phase to each neighbouring state in a lane of its own, and let the beams and times follow."""
    steps = (spacing,) if spacing > 3 else (spacing, -spacing)
    changes = [
        (row, step)
        for row in rows.flat
        if row < population.layout.slot_start[population.slots]
        for step in steps
    ]
    for first in range(0, 2 * len(changes), LANES - 1):
        population.copy_best()
        for lane in range(1, LANES):
            row, step = changes[(first + lane - 1) % len(changes)]
            population.points[row, lane] += step
        population.climb(budget.round_steps // 2)
