"""Phases from a few states: fix them to the grid a few at a time, while the free ones make up for it."""

import numpy as np

from solvers.joint.breeding import KEPT
from solvers.joint.population import Population
from solvers.joint.search import Budget, can_cross
from solvers.joint.simd import LANES

_REACHES = (0.3, 0.55, 0.75, 0.9, 1.0)
"""Stage by stage, a phase is fixed once it is within this share of the way to the midpoint between states."""
O = dict(steps=3, rounds=2, rot=1.0, rot2=1.0, jit=0.0, cross=6, n2=8, reach=_REACHES, fresh=0)


def discretize(population: Population, bits: int, budget: Budget) -> None:
    rows, spacing, rng = population.phase_rows(), np.float32(2 * np.pi / 2**bits), population.rng
    population.state[:] = population.state[:, [population.best]]
    for round_ in range(O["rounds"] + 1):
        turns = (O["rot2"] if round_ else O["rot"]) * spacing * (rng.random((len(rows), 1, LANES)) - 0.5)
        turns[:, :, 0] = 0
        is_held = np.arange(LANES) < (KEPT if round_ else 0)
        if round_:
            population.points[rows] += np.where(
                is_held, 0, turns + O["jit"] * spacing * (rng.random((*rows.shape, LANES)) - 0.5)
            )
            population.freedoms[rows] = ~is_held
            population.climb(O["fresh"] + 1)
        else:
            population.points[rows] += turns
        for reach in O["reach"]:
            phases = population.points[rows]
            nearest = np.round(phases / spacing) * spacing
            is_fixed = np.abs(phases - nearest) <= reach * 0.5001 * spacing
            population.points[rows] = np.where(is_fixed, nearest, phases)
            population.freedoms[rows] = ~is_fixed
            population.climb(O["steps"])
        if can_cross(population):
            population.breed(LANES - KEPT)
        population.climb(O["n2"])
        if round_ < O["rounds"]:
            population.state[:] = population.state[:, [population.best]]
    population.climb(budget.last_steps, budget.tolerance)
