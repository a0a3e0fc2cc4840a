"""The points that climb side by side, and the turning of their dials as they age.

Time passes in stages of a few steps. Between stages a lane's softness fades and its multipliers are updated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Reals
from solvers.general.ascent import advance, blocks_from, climbers, identities
from solvers.general.merit import LANES, dial_count, dials_of, readings_of
from solvers.general.program import CompiledModel
from solvers.general.redrawing import Start
from solvers.general.tune import T, vector
from solvers.models import Phases, Shares

MARGIN = 2e-5
LIMIT_TOLERANCE = 1e-9
_NEARLY_FEASIBLE = 1e-2


class Point(NamedTuple):
    """A place that a lane has reached, with all that a child inherits."""

    rank: tuple[float, float]
    """Higher is better: minus the violation if that is large, and then the value."""
    free: Reals
    dials: Reals
    curvatures: Reals
    matrices: Reals
    bits: Reals
    has_converged: bool = False


class Lanes:
    def __init__(self, program: CompiledModel, evaluate: Callable[[Reals], Reals], is_fixed: Flags) -> None:
        self._program, self._evaluate, self._is_fixed = program, evaluate, is_fixed
        layout, devices, sizes = program.layout, program.devices, program.limit_sizes
        constraints = devices + sum(sizes)
        lengths = np.bincount(layout.block_of)
        has_matrix = (lengths > 1) & (lengths <= T.dense) & ~layout.blocks_of(Phases)
        self._blocks = blocks_from(layout.block_of, has_matrix)
        self._identities = identities(self._blocks)
        self._state = climbers(
            LANES, self._blocks, dial_count(devices, constraints), 2 + devices + constraints
        )
        self._rows = self._state.trials[:, layout.size :]
        self.dials, self.readings = dials_of(self._rows, devices), readings_of(self._state.readings, devices)
        self._is_share = layout.blocks_of(Shares)
        self.has_constraints = bool(sum(sizes) or program.floors.any())
        # Many constraints of one kind share the blame, and so each has less weight.
        self._first_penalties = T.rho / np.sqrt(np.repeat([devices, *sizes], [devices, *sizes]))
        self._violated = np.zeros((LANES, constraints))
        self._is_unscaled = np.zeros(LANES, bool)
        self._is_quiet = np.zeros((LANES, layout.blocks), bool)
        self._favours = np.zeros((LANES, devices), bool)
        self._fadings = np.zeros(LANES)
        self.ages = np.zeros(LANES, int)
        self.gains = np.zeros((2, LANES))
        """Of the merit, in the last stage and the one before."""
        self.best_free: Reals | None = None
        """The best of all points that were evaluated on the true model: feasible, or else nearest to that."""
        self.best_rank = (-np.inf, -np.inf)
        self.trace_bits: list[float] = []
        self._tune = vector()

    def start(self, lane: int, start: Start, parent: Point | None) -> None:
        """Its new blocks settle first, with all else held, so that no slot is dropped for a poor start."""
        state, dials = self._state, self.dials
        layout, devices, is_new = self._program.layout, self._program.devices, start.is_new
        parent = None if is_new.all() else parent
        state.points[lane], self._is_quiet[lane] = start.free, start.is_quiet
        state.radii[lane] = layout.radius * np.where(start.is_quiet, T.quiet, 1)
        if start.is_quiet.any():
            layout.amplify(state.points[lane], start.is_quiet, T.quiet, from_one=True)
        if parent is None:
            self._rows[lane] = state.curvatures[lane] = 0
            state.matrices[lane] = self._identities
            dials.scale[lane], dials.sharpness[lane], dials.shares[lane] = 1, T.sharp, 1 / devices
        else:
            self._rows[lane], state.curvatures[lane] = parent.dials, parent.curvatures * ~is_new
            is_reset = np.repeat(is_new & (T.inherit < 1) | (T.inherit < 0), np.diff(self._blocks.corners))
            state.matrices[lane] = np.where(is_reset, self._identities, parent.matrices)
            dials.shares[lane] = 0.9 * dials.shares[lane] + 0.1 / devices
        dials.penalties[lane] = np.maximum(self._first_penalties, np.minimum(dials.multipliers[lane], 1e3))
        dials.softness[lane], dials.rounding[lane], dials.margin[lane] = (
            1,
            T.rounding * self._program.has_kinks,
            MARGIN,
        )
        self._fadings[lane] = start.fading
        self._favours[lane] = np.arange(devices) == start.favourite
        settling = is_new & ~self._is_share & ~self._is_fixed
        state.is_free[lane] = settling if settling.any() else ~self._is_fixed
        self.ages[lane], self.gains[:, lane], self._violated[lane] = 0, np.inf, np.inf
        self._is_unscaled[lane] = parent is None
        self._set_bonuses(lane, parent.bits if parent else np.zeros(devices))
        if start.is_quiet.any():
            self.ages[lane] = T.settle - round(np.log(2 / T.quiet) / np.log(T.F))
        self._refresh(lane, forget=True)

    def resume(self, lane: int, point: Point, margin: float, stiffening: float) -> None:
        """Climb on from a point, on the true model."""
        state, dials = self._state, self.dials
        state.points[lane], self._rows[lane], state.curvatures[lane] = (
            point.free,
            point.dials,
            point.curvatures,
        )
        state.matrices[lane], state.radii[lane] = point.matrices, self._program.layout.radius
        self._is_unscaled[lane] = False
        dials.softness[lane], dials.rounding[lane], dials.margin[lane], dials.bonuses[lane] = 0, 0, margin, 0
        dials.penalties[lane] *= stiffening
        state.is_free[lane], self.ages[lane], self.gains[:, lane] = ~self._is_fixed, 1000, np.inf
        self._refresh(lane, forget=True)

    def climb(self) -> None:
        """One stage."""
        state = self._state
        if self._is_unscaled.any():
            self._step()
            fresh = np.flatnonzero(self._is_unscaled)
            self.dials.scale[fresh] = self._sizes()[fresh]
            for lane in fresh:
                self._set_bonuses(lane, self.readings.bits[lane])
            state.curvatures[fresh] = self._is_unscaled[fresh] = 0
            self._refresh(fresh, forget=True)
        is_true = self.is_true
        baselines, is_stale = self.readings.merit.copy(), state.is_stale.copy()
        for step in range(T.tick):
            self._step(is_true if self.has_constraints else None)
            if step == 0:
                baselines[is_stale] = self.readings.merit[is_stale]
        self._record(state.points, state.readings, is_true & self.is_alive)
        with np.errstate(invalid="ignore"):
            self.gains = np.stack(
                [np.where(self.is_alive, self.readings.merit - baselines, 0), self.gains[0]]
            )
        self.ages += 1

    def retune(self) -> None:
        """Set the dials for the next stage. Lanes that have just been started keep theirs."""
        state, dials, before = self._state, self.dials, self._rows.copy()
        is_due = ~state.is_stale & self.is_alive
        released = is_due & (self.ages == T.settle)
        state.is_free[released] = ~self._is_fixed
        is_grown = is_due & (self.ages >= T.settle)
        layout, is_rising = self._program.layout, is_due & ~is_grown & self._is_quiet.any(axis=1)
        state.radii[released] = layout.radius
        for lane in np.flatnonzero(is_rising):
            layout.amplify(state.points[lane], self._is_quiet[lane], T.F)
            state.radii[lane] = np.minimum(T.F * state.radii[lane], layout.radius)
        dials.bonuses[is_grown] = 0
        is_slow = self.gains[0] < 0.02 * dials.scale
        fading = self._fadings * self._program.trace.harvester.has_threshold
        fades = is_grown & ((self.gains[0] != 0) | (self.ages > 3 * T.settle))
        dials.softness[fades] *= fading[fades] * (dials.softness[fades] > 0.02)
        sharpened = is_grown & (self.gains[0] < 0.01 * dials.rounding * dials.scale)
        dials.rounding[sharpened] *= 0.25 * (dials.rounding[sharpened] > 1e-3)
        if self._program.max_min:
            self._update_shares(is_grown)
        if self.has_constraints:
            self._update_multipliers(is_grown, is_slow)
        changed = (before != self._rows).any(axis=1)
        sizes = np.clip(self._sizes(), dials.scale / 4, None)
        rescaled = is_due & (abs(np.log(sizes / dials.scale)) > 0.2)
        dials.scale[rescaled] = sizes[rescaled]
        changed |= rescaled & (self.has_constraints | self._program.max_min)
        self._refresh(np.flatnonzero(changed | released | is_rising), forget=False)
        state.remembered[released] = 0

    @property
    def is_alive(self) -> Flags:
        return self.readings.merit > -np.inf

    @property
    def is_true(self) -> Flags:
        """Where the objective and the constraints are the model's own."""
        return (self.dials.rounding == 0) & (
            (self.dials.softness == 0) | ~np.bool_(self._program.trace.harvester.has_threshold)
        )

    def have_converged(self, tolerance: float) -> Flags:
        readings, slack = self.readings, tolerance * self.dials.scale
        is_level = (self.gains.sum(axis=0) <= slack) & (abs(readings.merit - readings.objective) <= 2 * slack)
        return (
            is_level
            & self.is_true
            & (self.ages > T.settle)
            & (readings.excesses.max(axis=1) <= LIMIT_TOLERANCE)
        )

    def ranks(self) -> list[tuple[float, float]]:
        """Each lane's objective, less twice what it would cost to mend its violations."""
        readings, dials = self.readings, self.dials
        violations = np.maximum(readings.excesses, 0)
        values = readings.objective - dials.scale * ((2 * dials.multipliers + 0.01) * violations).sum(axis=1)
        beyond = np.where(self.is_alive, np.maximum(violations.max(axis=1) - _NEARLY_FEASIBLE, 0), np.inf)
        return list(zip((-beyond).tolist(), values.tolist(), strict=True))

    def point(self, lane: int, rank: tuple[float, float], has_converged: bool) -> Point:
        state = self._state
        return Point(
            rank,
            state.points[lane].copy(),
            self._rows[lane].copy(),
            state.curvatures[lane].copy(),
            state.matrices[lane].copy(),
            self.readings.bits[lane].copy(),
            has_converged,
        )

    def _step(self, is_true: Flags | None = None) -> None:
        state, layout = self._state, self._program.layout
        evaluated = self._evaluate(state.trials)
        if is_true is not None:
            self._record(state.trials, evaluated[:, layout.size :], is_true)
        advance(state, evaluated, self._blocks, self._tune)
        self.trace_bits.append(self._program.weights @ self.readings.bits[self.readings.merit.argmax()])

    def _record(self, points: Reals, rows: Reals, counts: Flags) -> None:
        readings = readings_of(rows, self._program.devices)
        devices = self._program.devices
        floors = readings.excesses[:, :devices].max(axis=1) + 1e-12
        limits = readings.excesses[:, devices:].max(axis=1, initial=-1) - LIMIT_TOLERANCE / 2
        shortfalls = -np.maximum(np.maximum(floors, limits), 0)
        for lane in np.flatnonzero(counts & np.isfinite(shortfalls + readings.objective)):
            if (rank := (shortfalls[lane], readings.objective[lane])) > self.best_rank:
                self.best_rank, self.best_free = rank, points[lane, : self._program.layout.size].copy()

    def _refresh(self, lanes: int | np.ndarray, *, forget: bool) -> None:
        state = self._state
        state.trials[lanes, : state.points.shape[1]], state.is_stale[lanes] = state.points[lanes], True
        state.strides[lanes] = 1 if forget else np.maximum(state.strides[lanes], 0.01)
        if forget:
            state.remembered[lanes] = 0

    def _set_bonuses(self, lane: int, bits: Reals) -> None:
        total = abs(bits).sum()
        worth = self.dials.scale[lane] / total if total > 1e-100 else 1
        self.dials.bonuses[lane] = T.bonus * len(bits) * worth * self._favours[lane]

    def _sizes(self) -> Reals:
        """Of each lane's objective; where that is zero, of the others'."""
        sizes = abs(self.readings.objective)
        if self._program.max_min:
            sizes = np.maximum(sizes, 0.03 * abs(self.readings.bits).mean(axis=1))
        sizes = np.where(self.is_alive, sizes, 0)
        return np.where(sizes > 1e-100, sizes, sizes.max() if sizes.max() > 1e-100 else self.dials.scale)

    def _update_shares(self, chosen: Flags) -> None:
        dials, bits = self.dials, self.readings.bits[chosen]
        ahead = (bits - bits.min(axis=1, keepdims=True)) * (dials.sharpness / dials.scale)[chosen, None]
        shares = dials.shares[chosen] * np.exp(-np.minimum(ahead, 2)) + 1e-6
        dials.shares[chosen] = shares / shares.sum(axis=1, keepdims=True)
        gaps = self.readings.merit - self.readings.objective
        dials.sharpness[chosen & (self.gains[0] < 0.1 * gaps) & (dials.sharpness < 300)] *= T.grow

    def _update_multipliers(self, chosen: Flags, is_slow: Flags) -> None:
        dials = self.dials
        excesses = self.readings.excesses + dials.margin[:, None]
        steps = np.maximum(dials.penalties * excesses, -dials.multipliers)
        errors = abs(steps) / dials.penalties
        dials.multipliers[chosen] = np.minimum(dials.multipliers + steps, 1e6)[chosen]
        # A penalty grows only where the climb has done its part, and the error has still not halved.
        is_settled = self.gains[0] < dials.scale * (steps * errors * np.sign(steps)).sum(axis=1)
        is_stuck = (chosen & is_settled)[:, None] & (errors > 0.5 * self._violated) & (errors > MARGIN)
        dials.penalties[is_stuck] = np.minimum(dials.penalties[is_stuck] * T.grow, 1e6)
        self._violated[chosen] = errors[chosen]
