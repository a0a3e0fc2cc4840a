"""Sixteen points that climb together, and what the last climb found at each."""

import threading

import numpy as np

from solvers.arrays import Integers, Reals
from solvers.joint.ascent import GAIN, VALUE, climb
from solvers.joint.breeding import breed
from solvers.joint.goals import FAIR, FLOOR
from solvers.joint.model import Choices, Goal, Singles
from solvers.joint.preparation import Setup, slot_order
from solvers.joint.simd import LANES
from solvers.joint.starts import reseed

WORTHWHILE_APPEAL = 0.6
"""Below this a downlink sub-slot cannot earn its time, even by charging several devices at once."""

_STEPS_PER_MULTIPLIER = 8
_LEAST_MULTIPLIER = 1e-4

# Fresh memory for every solve would cost more in page faults than several steps do.
_scratch = threading.local()


def _aligned_rows(rows: int) -> Singles:
    """(rows, LANES) of zeros, with each row on one cache line."""
    memory = np.zeros((rows + 1) * LANES, np.float32)
    start = -memory.__array_interface__["data"][0] % 64 // 4
    return memory[start : start + rows * LANES].reshape(rows, LANES)


class Population:
    """Every array has the lanes on its last axis, and the slots in the kernels' order.

    Only the first `slots` slots take part. A variable moves where its entry in `freedoms` is 1.
    """

    def __init__(self, setup: Setup, goal: Goal, slots: int, rng: np.random.Generator) -> None:
        self.setup, self.slots, self.rng = setup, slots, rng
        self.traces: list[Reals] = []
        self.layout = layout = setup.model.layout
        devices, antennas, _ = setup.model.uplink.direct.shape
        length = int(layout.slot_start[-1])
        self.time_rows = layout.slot_start[:-1]

        # One block holds all that belongs to a lane, so that a lane is copied whole.
        self._survey_start = start = length + 2 + 2 * devices
        rows = start + devices * (5 + antennas) + 2 * devices * (1 + devices)
        memory = _aligned_rows(rows + 2 * length)
        self.state, self.freedoms, self.gradients = memory[:rows], memory[rows:-length], memory[-length:]
        self.points, self._outcome = memory[:length], memory[length : length + 2]
        self._multipliers = memory[length + 2 : start].reshape(2, devices, LANES)
        self._survey = memory[start:rows]
        # The leading fields of workspace.Survey.
        leading = self._survey[: 5 * devices].reshape(5, devices, LANES)
        self.throughputs, self.weights, self.prices = leading[0], leading[1], leading[2]
        self._next_multipliers = leading[3:]
        self.values, self.recent_gains = self._outcome[VALUE], self._outcome[GAIN]

        self.freedoms.fill(1)
        if not layout.free_times:
            self.freedoms[self.time_rows] = 0
        fixed_phases = setup.restrictions.fixed_phases_rad
        if fixed_phases is not None:
            self.freedoms[self.phase_rows()] = 0
            self.points[self.phase_rows()] = fixed_phases[slot_order(devices)][self._owners()][:, :, None]
        self.goal, self._has_multipliers = goal, not goal.is_plain_sum
        if self._has_multipliers:
            is_counted = goal.fair_shares > 0
            self._multipliers[FAIR], self._multipliers[FLOOR] = (
                (is_counted / max(is_counted.sum(), 1))[:, None],
                0,
            )

    @property
    def best(self) -> int:
        return int(self.values.argmax())

    def _owners(self) -> Integers:
        return np.flatnonzero(self.layout.phase_owner == np.arange(len(self.time_rows)))

    def phase_rows(self) -> Integers:
        """(phase groups, M): where the phases lie in a point."""
        return self.layout.slot_start[self._owners() + 1, None] + np.arange(-self.layout.elements, 0)

    def climb(self, steps: int, tolerance: float = -1.0, least_steps: int = 4) -> None:
        """Take this many steps, or fewer once a step gains the best lane under `tolerance` of its value."""
        if not self._has_multipliers:
            self._climb(steps, tolerance, least_steps)
            return
        for taken in range(0, steps, _STEPS_PER_MULTIPLIER):
            self._climb(min(steps, _STEPS_PER_MULTIPLIER), -1.0, 0)
            # A multiplier that is still too high rewards a surplus, which must not sway the ranking.
            surplus = np.maximum(self.throughputs - self.goal.floors[:, None], 0)
            self.values -= (self._multipliers[FLOOR] * surplus).sum(axis=0)
            change = np.abs(self._next_multipliers - self._multipliers)[:, :, self.best].max()
            self._multipliers[:] = self._next_multipliers
            # These change by factors, so one that reached zero could never return.
            np.maximum(self._multipliers[FAIR], _LEAST_MULTIPLIER, out=self._multipliers[FAIR])
            gain = self.recent_gains[self.best] / (abs(self.values[self.best]) + 1e-30)
            if taken >= least_steps and max(0.1 * change, gain) < tolerance:
                break

    def _climb(self, steps: int, tolerance: float, least_steps: int) -> None:
        if not hasattr(_scratch, "memory"):
            _scratch.memory = _aligned_rows(1)
        lanes = (self.points, self.gradients, self.freedoms, self._multipliers, self._survey, self._outcome)
        trace = np.empty(steps + 1)
        taken = climb(
            self.setup.model, self.goal, self.slots, *lanes, _scratch.memory, trace, tolerance, least_steps
        )
        if taken < 0:
            _scratch.memory = _aligned_rows(-taken)
            self._climb(steps, tolerance, least_steps)
        else:
            self.traces.append(trace[: taken + 1])

    def copy_best(self) -> None:
        self.state[:] = self.state[:, [self.best]]

    def _key(self) -> int:
        return self.rng.bit_generator.random_raw() >> 1

    def breed(self, *, crossed: int, steady: int = 0) -> Choices:
        """Make the next generation, best lane first. Returns what is due for reseeding."""
        chosen, ranking = np.zeros((self.slots, LANES), np.uint8), (-self.values).argsort(kind="stable")
        breed(
            self.setup.model,
            self.state.copy(),
            self._survey_start,
            ranking,
            crossed,
            steady,
            self._key(),
            self.state,
            chosen,
        )
        return chosen

    def reseed(self, chosen: Choices, appeal: Reals) -> None:
        setup, blend = self.setup, np.empty((3, len(self.time_rows), LANES), np.float32)
        reseed(setup.model, setup.charging, setup.sending, appeal, chosen, self._key(), self.points, blend)

    def appeal(self, lane: int) -> Reals:
        """(K,): what a slot aimed at each device would earn at this lane's prices, over the price of time."""
        time_price = float(self.weights[:, lane] @ self.throughputs[:, lane])
        return self.prices[:, lane] * self.setup.aimed_harvests / (time_price + 1e-300)
