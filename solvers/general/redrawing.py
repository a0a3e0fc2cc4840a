"""Jumps between local optima: a good point with some of its blocks drawn afresh, or taken from elsewhere.

Local optima differ mostly in what single slots do, such as which device each one charges. Blocks of different
variables are taken to belong to one slot if they have one index, counted from the start or from the end.
"""

import numpy as np

from solvers.arrays import Flags, Reals
from solvers.general.layout import VariableLayout
from solvers.general.tune import T
from solvers.models import Shares


class Redrawer:
    def __init__(self, layout: VariableLayout, is_fixed: Flags, rng: np.random.Generator) -> None:
        self._layout, self._is_fixed, self._rng = layout, is_fixed, rng
        self._parts = [part for part in layout.parts if not is_fixed[part.blocks].all()]
        self._shares = [part for part in self._parts if isinstance(part.kind, Shares)]
        self._others = [part for part in self._parts if not isinstance(part.kind, Shares)] or self._parts
        self._fixed = layout.draw(rng, 1)[0]
        self._stock: list[Reals] = []
        self._slots = max((part.blocks.size for part in self._others), default=1)
        self._turns: list[int] = []

    def fresh(self) -> Reals:
        if not self._stock:
            self._stock = list(self._layout.draw(self._rng, 16))
        return np.where(self._is_fixed[self._layout.block_of], self._fixed, self._stock.pop())

    def child(self, parent: Reals, other: Reals) -> tuple[Reals, Flags]:
        """A changed copy of `parent`, and which of its blocks are new. `other` is another good point."""
        rng, block_of = self._rng, self._layout.block_of
        source, is_new = self.fresh(), np.zeros(self._layout.blocks, bool)
        fresh = source
        odds = np.array(T.moves, float)
        self.move = move = (
            int(np.searchsorted(odds.cumsum() / odds.sum(), rng.random())) if self._parts else 5
        )
        match move:
            case 0:
                self._choose_slot(is_new)
            case 1:
                for _ in range(1 + rng.integers(1, max(self._slots // 2, 2))):
                    self._choose_slot(is_new)
            case 2:
                is_new[self._others[rng.integers(len(self._others))].blocks] = True
            case 3:
                source = other
                for _ in range(1 + rng.integers(max(self._slots // 2, 1))):
                    self._choose_slot(is_new)
                if np.array_equal(other, parent):
                    source = fresh
            case 4:
                part = self._parts[rng.integers(len(self._parts))]
                is_new[rng.choice(part.blocks.ravel())] = True
            case 5:
                is_new[:] = True
        child = np.where(is_new[block_of], source, parent)
        # A share that has gone to zero has no slope left, and hides what its slot could earn.
        for part in self._shares:
            rows = child[part.numbers].reshape(-1, part.kind.shape[-1])
            squares = rows**2 / (rows**2).sum(axis=1, keepdims=True)
            rows[:] = np.sqrt((1 - T.revive) * squares + T.revive / rows.shape[1])
        return child, is_new

    def _choose_slot(self, is_new: Flags) -> None:
        if not self._turns:
            self._turns = self._rng.permutation(self._slots).tolist()
        slot, from_end = self._turns.pop(), self._rng.random() < 0.5
        for part in self._others:
            blocks = part.blocks.ravel()
            index = slot - (self._slots - len(blocks)) * from_end
            if len(blocks) == 1:
                is_new[blocks] |= slot == 0 or self._rng.random() < 0.25
            elif 0 <= index < len(blocks):
                is_new[blocks[index]] = True
