"""The general solver's efforts, and its way from a program to a point."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from solvers.general.program import CompiledModel
from solvers.models import Phases
from solvers.problem import Channels
from solvers.scheme import Scheme
from solvers.solution import ModelSolution


class Allowance(NamedTuple):
    """In stages of the climb, never in time."""

    patience: int
    """How long the search goes on without a gain that matters."""
    most: int
    tolerance: float


_ALLOWANCES = {
    "fast": Allowance(patience=3, most=12, tolerance=1e-3),
    "default": Allowance(patience=12, most=150, tolerance=2e-5),
    "thorough": Allowance(patience=120, most=600, tolerance=1e-6),
}


class General:
    """Climbs any model from many starts, with gradients from JAX.

    `effort` is "fast", "default" or "thorough": a rule for when to stop that never looks at the clock.
    """

    def __init__(self, *, effort: Literal["fast", "default", "thorough"] = "default") -> None:
        if effort not in _ALLOWANCES:
            raise ValueError(f"effort must be one of {', '.join(_ALLOWANCES)}; got {effort!r}")
        self.allowance = _ALLOWANCES[effort]

    @staticmethod
    @cache
    def load() -> None:
        """Load the climb's kernel, so that no solve is timed while it does."""
        from solvers.general.ascent import advance, blocks_from, climbers

        evaluated = np.zeros((1, 2))
        evaluated.setflags(write=False)
        blocks = blocks_from(np.zeros(1, int), np.ones(1, bool))
        advance(climbers(1, blocks, 1, 0, 1), evaluated, blocks)

    def optimize(
        self, program: CompiledModel, channels: Channels, scheme: Scheme, rng: np.random.Generator
    ) -> ModelSolution | None:
        """None if the value or its gradient is nowhere finite."""
        from solvers.general.search import Race  # Numba loads with it, and a check has no need of that

        is_fixed = program.layout.blocks_of(Phases) & (scheme.irs == "random")
        with np.errstate(all="ignore"):
            found = Race(program, program.merit_on(channels), is_fixed, rng).run(*self.allowance)
        if found.free is None:
            return None
        return ModelSolution(
            variables={name: np.array(value) for name, value in program.layout.unpack(found.free).items()},
            iterations=len(found.trace_bits) - 1,
            converged=found.has_converged,
            trace_bits=found.trace_bits,
        )
