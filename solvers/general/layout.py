"""Where each variable's free numbers lie in one vector, and the blocks that they fall into.

A block is what one slot or one device has of a variable. Its numbers share a step length, and are redrawn
together.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, Flags, Integers, Reals, namespace
from solvers.models.variables import Ball, Box, Free, Normalized, Phases, Shares, Variable

_LONGEST_LIST = 32
"""A plain vector up to this length is taken to hold one number for each slot or device."""


class Segment(NamedTuple):
    """One variable that has any numbers."""

    name: str
    kind: Variable
    numbers: slice
    blocks: Integers
    """Their numbers, in an array with the axes along which the variable is divided."""


class VariableLayout:
    def __init__(self, variables: dict[str, Variable], irs_elements: int) -> None:
        self.variables = variables
        self._ends = np.cumsum([math.prod(kind.free_shape) for kind in variables.values()]).tolist()
        self.size = self._ends[-1]
        self.parts: list[Segment] = []
        self.block_of: Integers = np.zeros(self.size, np.int64)
        reaches = np.ones(self.size)
        self.blocks = 0
        for (name, kind), start, end in zip(variables.items(), [0, *self._ends], self._ends, strict=False):
            if end > start:
                shape = _block_shape(kind, irs_elements)
                blocks = self.blocks + np.arange(math.prod(shape)).reshape(shape)
                self.block_of[start:end] = np.broadcast_to(blocks, kind.free_shape).ravel()
                reaches[start:end] = 0.5 / kind.free_shape[-1] if isinstance(kind, Normalized) else 0.25
                reaches[start:end] *= 4 if isinstance(kind, Phases) else 1
                self.parts.append(Segment(name, kind, slice(start, end), np.atleast_1d(blocks.squeeze())))
                self.blocks += blocks.size
        self.radius: Reals = np.sqrt(np.bincount(self.block_of, reaches, self.blocks))
        """The length of a bold step, for each block."""
        angles = {kind.shape[-1:] for kind in variables.values() if isinstance(kind, Phases)} - {(), (1,)}
        self.is_amplitude = np.zeros(self.blocks, bool)
        """A `Box` that is as long as some phases. If it falls to zero, they have no slope left."""
        for part in self.parts:
            self.is_amplitude[part.blocks] = isinstance(part.kind, Box) and part.kind.shape[-1:] in angles

    def unpack(self, free: Array) -> dict[str, Array]:
        pieces = namespace(free).split(free, self._ends[:-1])
        return {
            name: kind.value(piece.reshape(kind.free_shape))
            for (name, kind), piece in zip(self.variables.items(), pieces, strict=True)
        }

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        free = np.empty((count, self.size))
        for part in self.parts:
            free[:, part.numbers] = part.kind.draw(rng, count).reshape(count, -1)
        # Some starts stray far from the middle, for a model that is finite or sloped only there.
        spreads = (rng.random((count, 1)) < 0.25) * rng.uniform(0, 1.5, (count, 1))
        for part in self.parts:
            if isinstance(part.kind, Shares | Free):
                free[:, part.numbers] *= np.exp(spreads * rng.standard_normal(free[:, part.numbers].shape))
        self.normalize(free)
        return free

    def normalize(self, free: Reals) -> None:
        """Give length one to each row whose direction alone counts. No value changes."""
        for part in self.parts:
            if isinstance(part.kind, Normalized):
                rows = free[..., part.numbers].reshape(*free.shape[:-1], -1, part.kind.free_shape[-1])
                # On rows this short, np.linalg.norm mostly costs its own overhead.
                rows /= np.sqrt((rows * rows).sum(axis=-1, keepdims=True))

    def amplify(self, free: Reals, chosen: Flags, factor: float, *, from_one: bool = False) -> None:
        """Multiply the chosen blocks of each `Ball`, while they are small; or `from_one`, set the norm."""
        for part in self.parts:
            if isinstance(part.kind, Ball):
                rows = free[part.numbers].reshape(-1, part.kind.free_shape[-1])
                is_chosen = chosen[self.block_of[part.numbers][:: rows.shape[1]]]
                if from_one:
                    rows[is_chosen, -1] = np.linalg.norm(rows[is_chosen, :-1], axis=1)
                rows[is_chosen, :-1] *= factor
        self.normalize(free)

    def blocks_of(self, kind: type[Variable]) -> Flags:
        chosen = np.zeros(self.blocks, bool)
        for part in self.parts:
            chosen[part.blocks] = isinstance(part.kind, kind)
        return chosen


def _block_shape(kind: Variable, irs_elements: int) -> tuple[int, ...]:
    """The variable's shape, with 1 for each axis within a block: over elements, or along a vector."""
    within = [length == irs_elements > 4 for length in kind.shape]
    if within and (isinstance(kind, Normalized) or not any(within)):
        is_list = len(within) == 1 and kind.shape[0] <= _LONGEST_LIST and not isinstance(kind, Phases)
        within[-1] = isinstance(kind, Normalized) or not is_list
    if sum(within) > 1 and within[0] and not isinstance(kind, Normalized):
        within[0] = False  # as many slots as elements
    return tuple(1 if inner else length for inner, length in zip(within, kind.shape, strict=True))
