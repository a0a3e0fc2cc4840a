"""Small models, written as two functions."""

from dataclasses import dataclass
from typing import Any

from solvers import solve
from solvers.contract import sample_problem


@dataclass
class Toy:
    kinds: dict
    outcome: Any

    def variables(self, problem):
        return self.kinds

    def evaluate(self, problem, x):
        return self.outcome(**x)


def solve_toy(kinds, outcome, scheme=None, *, algorithm=None, seed=0, **system):
    """With three devices."""
    problem = sample_problem(0, sizes=(3, 1, 1, 1, 1), **system)
    return solve(problem, scheme, model=Toy(kinds, outcome), algorithm=algorithm, seed=seed)
