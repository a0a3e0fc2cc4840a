"""Where lanes start: at random, or at a good point with some blocks drawn afresh or taken from another.

Local optima differ mostly in what single slots do, such as which device each one charges. Blocks of different
variables are taken to belong to one slot if they have one index, counted from the start or from the end.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Reals
from solvers.general.layout import VariableLayout
from solvers.models import Ball, Phases, Shares

_ODDS = {"slot": 2, "slots": 6, "variable": 2, "crossing": 1, "block": 1, "quiet": 2, "all": 2}
"""Of what a child has new."""
_MOVES = [move for move, odds in _ODDS.items() for _ in range(odds)]


class Start(NamedTuple):
    free: Reals
    is_new: Flags
    """For each block."""
    is_quiet: Flags
    """The new blocks of a `Ball` that are to be turned up slowly from near zero."""
    leanings: Reals
    """(K,): further weights on the throughputs at first, in units of their mean weight."""
    fading: float
    """The share of a harvester's softness that is left after each stage."""


class Redrawer:
    def __init__(
        self, layout: VariableLayout, devices: int, is_fixed: Flags, rng: np.random.Generator
    ) -> None:
        self._layout, self._devices, self._is_fixed, self._rng = layout, devices, is_fixed, rng
        self._parts = [part for part in layout.parts if not is_fixed[part.blocks].all()]
        self._shares = [part for part in self._parts if isinstance(part.kind, Shares)]
        self._others = [part for part in self._parts if not isinstance(part.kind, Shares)] or self._parts
        self._is_ball = layout.blocks_of(Ball)
        self._outlives_exchange = (layout.blocks_of(Phases) | layout.blocks_of(Shares))[layout.block_of]
        self._fixed = layout.draw(rng, 1)[0]
        self._stock: list[Reals] = []
        self._slots = max((part.blocks.size for part in self._others), default=1)
        self._turns: dict[str, list[int]] = {}

    def fresh(self, *, is_quiet: bool = False, has_favourite: bool = False) -> Start:
        return self._start(self._draw(), np.ones(self._layout.blocks, bool), is_quiet, has_favourite)

    def child(self, parent: Reals, other: Reals) -> Start:
        """A changed copy of `parent`. `other` is another good point."""
        rng, source, is_new = self._rng, self._draw(), np.zeros(self._layout.blocks, bool)
        is_quiet, has_favourite = (rng.random(2) < (0.3, 0.5)).tolist()
        match _MOVES[rng.integers(len(_MOVES))] if self._parts else "all":
            case "slot":
                self._choose_slots(is_new, 1)
            case "slots":
                self._choose_slots(is_new, 1 + int(rng.integers(1, max(self._slots // 2, 2))))
            case "variable":
                is_new[self._others[rng.integers(len(self._others))].blocks] = True
            case "crossing":
                self._choose_slots(is_new, 1 + int(rng.integers(max(self._slots // 2, 1))))
                if not np.array_equal(other, parent):
                    source, is_quiet = other, False
            case "block":
                is_new[rng.choice(self._parts[rng.integers(len(self._parts))].blocks.ravel())] = True
            case "quiet":
                self._choose_slots(is_new, 1)
                if (is_new & self._is_ball).any():
                    is_new &= self._is_ball
                    is_quiet, has_favourite = True, False
            case "all":
                return self.fresh(is_quiet=is_quiet, has_favourite=has_favourite)
        child = np.where(is_new[self._layout.block_of], source, parent)
        # A share that has gone to zero has no slope left, and hides what its slot could earn.
        revive = (0.1, 0.3, 0.9)[rng.integers(3)]
        for part in self._shares:
            rows = child[part.numbers].reshape(-1, part.kind.shape[-1])
            squares = rows**2 / (rows**2).sum(axis=1, keepdims=True)
            rows[:] = np.sqrt((1 - revive) * squares + revive / rows.shape[1])
        return self._start(child, is_new, is_quiet, has_favourite)

    def exchange(self, parent: Reals, is_served: Flags) -> Start:
        """A start that leans toward other devices than `parent` serves: one less, or one in place of another.

        A starved device has no slope left in its beam or its power, so no small change brings it back.
        """
        served, starved = np.flatnonzero(is_served), np.flatnonzero(~is_served)
        turn = self._next(f"exchange among {served.tolist()}", len(served) * (len(starved) + 1))
        leaving, coming = divmod(turn, len(starved) + 1)
        leanings = np.where(is_served, 0.0, -1.0)
        leanings[served[leaving]], leanings[starved[coming : coming + 1]] = -1, 1
        free = np.where(self._outlives_exchange, parent, self._draw())
        return self._start(free, np.ones(self._layout.blocks, bool), False, False)._replace(leanings=leanings)

    def _start(self, free: Reals, is_new: Flags, is_quiet: bool, has_favourite: bool) -> Start:
        leanings = np.zeros(self._devices)
        if has_favourite:
            leanings[self._next("device", self._devices)] = self._devices
        return Start(
            free,
            is_new,
            is_new & self._is_ball & is_quiet,
            leanings,
            0.4 * (is_new.all() or self._rng.random() < 0.5),
        )

    def _draw(self) -> Reals:
        if not self._stock:
            self._stock = list(self._layout.draw(self._rng, 16))
        return np.where(self._is_fixed[self._layout.block_of], self._fixed, self._stock.pop())

    def _next(self, name: str, count: int) -> int:
        """At random, but none twice before all have had a turn."""
        turns = self._turns.setdefault(name, [])
        turns += [] if turns else self._rng.permutation(count).tolist()
        return turns.pop()

    def _choose_slots(self, is_new: Flags, count: int) -> None:
        for _ in range(count):
            slot, from_end = self._next("slot", self._slots), self._rng.random() < 0.5
            for part in self._others:
                blocks = part.blocks.ravel()
                index = slot - (self._slots - len(blocks)) * from_end
                if len(blocks) == 1:
                    is_new[blocks] |= slot == 0 or self._rng.random() < 0.25
                elif 0 <= index < len(blocks):
                    is_new[blocks[index]] = True
