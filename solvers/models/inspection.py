"""What a model reads and reports, as far as that can be learned without JAX."""

import copy
from typing import Any, NamedTuple, TypeVar

import numpy as np

from solvers.arrays import Array
from solvers.models.catalogue import ModelError
from solvers.problem import Channels, Problem, with_channels
from solvers.scheme import Scheme
from solvers.solution import Result

Seen = TypeVar("Seen", Problem, Channels)


class ModelReport(NamedTuple):
    warnings: tuple[str, ...]
    metrics: tuple[str, ...]
    """Those that need a column of their own."""
    reads: frozenset[str]
    """The attributes of the problem and of its channels that it asks for."""
    where: str
    """The line that makes the `Outcome`."""


class Watched:
    """A model, with a record of what it reads."""

    def __init__(self, model: Any) -> None:
        self.model, self.reads = copy.copy(model), set[str]()

    def variables(self, problem: Problem) -> Any:
        return self.model.variables(self._watch_all(problem))

    def evaluate(self, problem: Problem, x: dict[str, Array]) -> Any:
        return self.model.evaluate(self._watch_all(problem), x)

    def _watch_all(self, problem: Problem) -> Problem:
        return self._watch(with_channels(problem, self._watch(problem.channels)))

    def _watch(self, original: Seen) -> Seen:
        def read(seen: Seen, name: str) -> Any:
            self.reads.add(name)
            return object.__getattribute__(seen, name)

        kind = type(original)
        seen: Seen = object.__new__(type(kind.__name__, (kind,), {"__getattribute__": read}))
        vars(seen).update(vars(original))
        return seen


def inspect_bundled(model: Any, problem: Problem, scheme: Scheme) -> ModelReport:
    """Evaluates it once, on NumPy. Only its options and its scheme can be at fault."""
    watched, rng = Watched(model), np.random.default_rng(0)
    problem = with_channels(problem, problem.channels)
    vars(problem)["scheme"] = scheme
    try:
        with np.errstate(all="ignore"):
            x = {name: kind.value(kind.draw(rng, 1)[0]) for name, kind in watched.variables(problem).items()}
            outcome = watched.evaluate(problem, x)
    except ValueError as error:
        raise ModelError(str(error)) from None
    where = type(model).__name__
    check_objective(outcome.objective, scheme, where)
    metrics = tuple(name for name in outcome.metrics if name not in Result.__annotations__)
    return ModelReport((), metrics, frozenset(watched.reads), where)


def check_objective(objective: object, scheme: Scheme, where: str) -> None:
    if scheme.objective == "max-min" and objective is not None:
        raise ModelError(
            f'{where}: the model has an objective of its own, so objective = "max-min" would have no effect. '
            "Remove one of them"
        )
