"""The points that climb side by side, and the turning of their dials as they age.

Time passes in stages of a few steps. A lane starts young, with only its new blocks free. Once it has settled,
all are free; between stages its softness and rounding then fade, and its multipliers are updated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Flags, Integers, Reals
from solvers.general.ascent import advance, blocks_from, climbers, identities
from solvers.general.merit import LANES, dial_count, dials_of, readings_of
from solvers.general.program import CompiledModel
from solvers.general.redrawing import Start
from solvers.models import Phases, Shares

_STEPS = 6
"""In a stage."""
_SETTLED = 2
"""The age, in stages, at which all blocks become free."""
_LARGEST_MATRIX = 48
_QUIET, _LOUDER, _RISING_STAGES = 2e-3, 3.0, 6
"""A quiet block's first norm, the factor by which it rises after each stage, and its time to settle."""
_MARGIN = 2e-5
_LIMIT_TOLERANCE = 1e-9
_NEARLY_FEASIBLE = 1e-2
_STIFFER = 1.5

Rank = tuple[float, float]
"""Higher is better: minus the violation if that is large, and then the value."""


@dataclass(frozen=True)
class Point:
    """A place that a lane has reached, with all that a child inherits."""

    rank: Rank
    has_converged: bool
    free: Reals
    bits: Reals
    scale: float
    dials: Reals
    curvatures: Reals
    matrices: Reals

    @cached_property
    def is_served(self) -> Flags:
        return self.bits > 0.01 * self.bits.sum() / len(self.bits)

    @cached_property
    def starves_some(self) -> bool:
        """Whether it serves several devices, and not all."""
        return bool(1 < self.is_served.sum() < len(self.bits))

    def lowered(self, share: float) -> Rank:
        return self.rank[0] * (1 + 10 * share), self.rank[1] - share * self.scale


class Lanes:
    def __init__(self, program: CompiledModel, evaluate: Callable[[Reals], Reals], is_fixed: Flags) -> None:
        self._program, self._layout, self._evaluate = program, program.layout, evaluate
        layout, devices = program.layout, program.devices
        counts = [devices, *program.limit_sizes]
        lengths = np.bincount(layout.block_of)
        has_matrix = (lengths > 1) & (lengths <= _LARGEST_MATRIX) & ~layout.blocks_of(Phases)
        self._blocks = blocks_from(layout.block_of, has_matrix)
        self._identities = identities(self._blocks)
        # A small model can afford a long memory, and its limits need one.
        history = int(np.clip(6000 // layout.size, 8, 32))
        self._state = climbers(
            LANES, self._blocks, history, dial_count(devices, sum(counts)), 2 + devices + sum(counts)
        )
        self._rows = self._state.trials[:, layout.size :]
        self._dials, self._readings = (
            dials_of(self._rows, devices),
            readings_of(self._state.readings, devices),
        )
        self._may_move, self._waits = ~is_fixed, layout.blocks_of(Shares) | layout.is_amplitude
        self._has_constraints = bool(sum(program.limit_sizes) or program.floors.any())
        self._has_threshold = program.trace.harvester.has_threshold
        self.has_slow_dials = (
            self._has_constraints or self._has_threshold or program.max_min or program.has_kinks
        )
        # Many constraints of one kind share the blame, and so each has less weight.
        self._first_penalties = 2 / np.sqrt(np.repeat(counts, counts))
        self._errors = np.zeros((LANES, sum(counts)))
        self._is_unscaled = np.zeros(LANES, bool)
        self._is_quiet = np.zeros((LANES, layout.blocks), bool)
        self._leanings = np.zeros((LANES, devices))
        self._fadings = np.zeros(LANES)
        self._ages = np.zeros(LANES, int)
        self._gains = np.zeros((2, LANES))
        """Of the merit, in the last stage and the one before."""
        self._span = (0.0, 0.0)
        self.best_free: Reals | None = None
        """The best of all points that were evaluated on the true model: feasible, or else nearest to that."""
        self._best_rank = (-np.inf, -np.inf)
        self._trace_bits: list[float] = []

    def start(self, lane: int, start: Start, parent: Point | None) -> None:
        """Its new blocks settle first, with all else held, so that no slot is dropped for a poor start."""
        state, dials, devices = self._state, self._dials, self._program.devices
        state.points[lane], self._is_quiet[lane], self._fadings[lane] = (
            start.free,
            start.is_quiet,
            start.fading,
        )
        state.radii[lane], self._ages[lane] = self._layout.radius * np.where(start.is_quiet, _QUIET, 1), 0
        if start.is_quiet.any():
            self._layout.amplify(state.points[lane], start.is_quiet, _QUIET, from_one=True)
            self._ages[lane] = _SETTLED - _RISING_STAGES
        self._leanings[lane], self._is_unscaled[lane] = start.leanings, parent is None
        if parent is None:
            self._rows[lane], state.curvatures[lane], state.matrices[lane] = 0, 0, self._identities
            dials.scale[lane], dials.sharpness[lane], dials.shares[lane] = 1, 3, 1 / devices
        else:
            self._rows[lane], state.curvatures[lane] = parent.dials, parent.curvatures * ~start.is_new
            is_new = np.repeat(start.is_new, np.diff(self._blocks.corners))
            state.matrices[lane] = np.where(is_new, self._identities, parent.matrices)
            dials.shares[lane] = 0.9 * dials.shares[lane] + 0.1 / devices
            self._set_bonuses(lane, parent.bits)
        dials.penalties[lane] = np.maximum(self._first_penalties, np.minimum(dials.multipliers[lane], 1e3))
        dials.softness[lane], dials.rounding[lane], dials.margin[lane] = (
            1,
            0.2 * self._program.has_kinks,
            _MARGIN,
        )
        settling = start.is_new & self._may_move & ~self._waits
        state.is_free[lane] = settling if settling.any() else self._may_move
        self._gains[:, lane] = self._errors[lane] = np.inf
        self._refresh(lane, forget=True)

    def hurry(self, lanes: list[int]) -> None:
        """Let these young lanes settle a stage sooner, which is enough for an easy model."""
        self._ages[lanes] += 1

    def finish(self, point: Point) -> None:
        """Bring a point within its constraints, each lane with a wider margin and a stiffer penalty."""
        state, dials, order = self._state, self._dials, np.arange(LANES)
        state.points[:], self._rows[:], state.radii[:] = point.free, point.dials, self._layout.radius
        state.curvatures[:], state.matrices[:], state.is_free[:] = (
            point.curvatures,
            point.matrices,
            self._may_move,
        )
        dials.softness[:] = dials.rounding[:] = dials.bonuses[:] = self._is_unscaled[:] = 0
        dials.margin[:], self._ages[:] = _MARGIN * 2.5**order, 1000
        dials.penalties[:] *= 2.0 ** order[:, None]
        self._refresh(order, forget=True)
        for _ in range(6 if self.has_slow_dials else 1):
            self.climb()
            self.retune()

    def climb(self) -> None:
        """One stage."""
        state, readings = self._state, self._readings
        if self._is_unscaled.any():
            self._step()
            fresh = np.flatnonzero(self._is_unscaled)
            self._dials.scale[fresh] = self._sizes()[fresh]
            for lane in fresh.tolist():
                self._set_bonuses(lane, readings.bits[lane])
            state.curvatures[fresh] = self._is_unscaled[fresh] = 0
            self._refresh(fresh, forget=True)
        baselines, is_stale = readings.merit.copy(), state.is_stale.copy()
        trials, found = [], []
        for step in range(_STEPS):
            trials.append(state.trials.copy())
            found.append(self._step())
            if step == 0:
                baselines[is_stale] = readings.merit[is_stale]
        self._record(trials, np.stack(found))
        self._gains = np.stack([np.where(self.is_alive, readings.merit - baselines, 0), self._gains[0]])
        self._ages += 1

    def retune(self) -> None:
        """Set the dials for the next stage. Lanes that have just been started keep theirs."""
        state, dials, gains, before = self._state, self._dials, self._gains[0], self._rows.copy()
        is_due = ~state.is_stale & self.is_alive
        is_settled, is_released = is_due & (self._ages >= _SETTLED), is_due & (self._ages == _SETTLED)
        state.is_free[is_released], state.radii[is_released] = self._may_move, self._layout.radius
        state.remembered[is_released] = dials.bonuses[is_released] = 0
        is_rising = is_due & ~is_settled & self._is_quiet.any(axis=1)
        for lane in is_rising.nonzero()[0]:
            self._layout.amplify(state.points[lane], self._is_quiet[lane], _LOUDER)
            state.radii[lane] = np.minimum(_LOUDER * state.radii[lane], self._layout.radius)
        # A lane that is still on level ground keeps its slope a while longer.
        fades = is_settled & ((gains != 0) | (self._ages > 3 * _SETTLED))
        dials.softness[fades] *= self._fadings[fades] * self._has_threshold * (dials.softness[fades] > 0.02)
        sharpens = is_settled & (gains < 0.01 * dials.rounding * dials.scale)
        dials.rounding[sharpens] *= 0.25 * (dials.rounding[sharpens] > 1e-3)
        if self._program.max_min:
            self._update_shares(is_settled)
        if self._has_constraints:
            self._update_multipliers(is_settled)
        has_changed = (before != self._rows).any(axis=1) | is_released | is_rising
        sizes = np.maximum(self._sizes(), dials.scale / 4)
        is_rescaled = is_due & (abs(np.log(sizes / dials.scale)) > 0.2)
        dials.scale[is_rescaled] = sizes[is_rescaled]
        has_changed |= is_rescaled & (self._has_constraints | self._program.max_min)
        self._refresh(np.flatnonzero(has_changed), forget=False)

    @property
    def trace_bits(self) -> Reals:
        """For each step: the weighted throughput of the best point at the end of its stage."""
        return np.repeat(self._trace_bits, _STEPS)

    @property
    def is_alive(self) -> Flags:
        return self._readings.merit > -np.inf

    @property
    def may_lead(self) -> Flags:
        return self._is_grown & (self._dials.rounding < 0.02)

    def have_converged(self, tolerance: float) -> Flags:
        readings, slack = self._readings, tolerance * self._dials.scale
        is_level = (self._gains.sum(axis=0) <= slack) & (
            abs(readings.merit - readings.objective) <= 2 * slack
        )
        return is_level & self._is_grown & self._is_true & (readings.excesses.max(axis=1) <= _LIMIT_TOLERANCE)

    def have_failed(self) -> Flags:
        """Those that started where the merit is not finite, or that no pressure brings near to feasible."""
        is_far = self._readings.excesses.max(axis=1) > _NEARLY_FEASIBLE
        return ~self.is_alive | self._is_grown & is_far & (self._dials.multipliers.max(axis=1) > 1e3)

    def are_behind(self, value: float) -> Flags:
        """Those that would not reach this value in several stages at their present pace."""
        hopes = 6 * self._gains.mean(axis=0) + 2 * self._dials.rounding * self._dials.scale
        return self._is_grown & (self._readings.merit + hopes < value)

    def ranks(self) -> list[Rank]:
        """Each lane's objective, less twice what it would cost to mend its violations."""
        readings, dials = self._readings, self._dials
        violations = np.maximum(readings.excesses, 0)
        values = readings.objective - dials.scale * ((2 * dials.multipliers + 0.01) * violations).sum(axis=1)
        beyond = np.where(self.is_alive, np.maximum(violations.max(axis=1) - _NEARLY_FEASIBLE, 0), np.inf)
        return list(zip((-beyond).tolist(), values.tolist(), strict=True))

    def point(self, lane: int, rank: Rank, has_converged: bool = False) -> Point:
        state = self._state
        arrays = (
            state.points,
            self._readings.bits,
            self._dials.scale,
            self._rows,
            state.curvatures,
            state.matrices,
        )
        return Point(rank, has_converged, *(array[lane].copy() for array in arrays))

    @property
    def _is_grown(self) -> Flags:
        return self.is_alive & (self._ages > _SETTLED) & (self._dials.softness == 0)

    @property
    def _is_true(self) -> Flags:
        """Where the objective and the constraints are the model's own."""
        return (self._dials.rounding == 0) & (self._dials.softness * self._has_threshold == 0)

    def _step(self) -> Reals:
        evaluated = self._evaluate(self._state.trials)
        advance(self._state, evaluated, self._blocks)
        return evaluated[:, self._layout.size :]

    def _record(self, trials: list[Reals], rows: Reals) -> None:
        devices, bits = self._program.devices, self._trace_bits[-1] if self._trace_bits else 0.0
        readings = readings_of(rows, devices)
        # A little inside, since the scorer's arithmetic differs in the last digits.
        floors = readings.excesses[..., :devices].max(axis=-1) + 1e-12
        limits = readings.excesses[..., devices:].max(axis=-1, initial=-1) - _LIMIT_TOLERANCE / 2
        shortfalls = np.maximum(np.maximum(floors, limits), 0)
        counts = self._is_true & np.isfinite(shortfalls + readings.objective + readings.bits.sum(axis=-1))
        if counts.any():
            least = shortfalls[counts].min()
            objectives = np.where(counts & (shortfalls == least), readings.objective, -np.inf)
            step, lane = divmod(objectives.argmax(), LANES)
            if (rank := (-least, objectives[step, lane])) > self._best_rank:
                self._best_rank, self.best_free = rank, trials[step][lane, : self._layout.size]
                bits = self._program.weights @ readings.bits[step, lane]
        self._trace_bits.append(bits)

    def _refresh(self, lanes: int | Integers, *, forget: bool) -> None:
        state = self._state
        state.trials[lanes, : self._layout.size], state.is_stale[lanes] = state.points[lanes], True
        state.strides[lanes] = 1 if forget else np.maximum(state.strides[lanes], 0.01)
        if forget:
            state.remembered[lanes] = 0

    def _set_bonuses(self, lane: int, bits: Reals) -> None:
        total = abs(bits).sum()
        worth = self._dials.scale[lane] / total if total > 1e-100 else 1
        self._dials.bonuses[lane] = worth * self._leanings[lane]

    def _sizes(self) -> Reals:
        """Of each lane's objective; where that is zero, of the others'."""
        sizes = abs(self._readings.objective)
        if self._program.max_min:
            sizes = np.maximum(sizes, 0.03 * abs(self._readings.bits).mean(axis=1))
        # One that takes both signs, such as a profit or a logarithm, is not small for passing through zero.
        seen = self._readings.objective[self.is_alive]
        self._span = seen.min(initial=self._span[0]), seen.max(initial=self._span[1])
        sizes = np.where(self.is_alive, np.maximum(sizes, 0.3 * min(-self._span[0], self._span[1])), 0)
        return np.where(sizes > 1e-100, sizes, sizes.max() if sizes.max() > 1e-100 else self._dials.scale)

    def _update_shares(self, chosen: Flags) -> None:
        dials, bits = self._dials, self._readings.bits[chosen]
        ahead = (bits - bits.min(axis=1, keepdims=True)) * (dials.sharpness / dials.scale)[chosen, None]
        shares = dials.shares[chosen] * np.exp(-np.minimum(ahead, 2)) + 1e-6
        dials.shares[chosen] = shares / shares.sum(axis=1, keepdims=True)
        gaps = self._readings.merit - self._readings.objective
        dials.sharpness[chosen & (self._gains[0] < 0.1 * gaps) & (dials.sharpness < 300)] *= _STIFFER

    def _update_multipliers(self, chosen: Flags) -> None:
        dials = self._dials
        excesses = self._readings.excesses + dials.margin[:, None]
        steps = np.maximum(dials.penalties * excesses, -dials.multipliers)
        errors = abs(steps) / dials.penalties
        # Far from a limit a multiplier rises no faster, and well within one it falls by a share of itself.
        updated = (dials.multipliers + np.minimum(steps, dials.penalties)) * (1 + np.clip(excesses, -1, 0))
        dials.multipliers[chosen] = np.minimum(updated, 1e6)[chosen]
        # A penalty grows only where the climb has done its part, and the error has still not halved.
        is_level = self._gains[0] < dials.scale * (abs(steps) * errors).sum(axis=1)
        is_stuck = (chosen & is_level)[:, None] & (errors > 0.5 * self._errors) & (errors > _MARGIN)
        dials.penalties[is_stuck] = np.minimum(dials.penalties[is_stuck] * _STIFFER, 1e6)
        self._errors[chosen] = errors[chosen]
