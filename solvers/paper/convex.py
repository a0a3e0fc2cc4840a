"""Parametrised CVXPY problems, built once per shape and solved without memory."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.arrays import Reals

Settings = dict[str, Any]

# The outer loop stops at a relative gain of 1e-2, so the solvers' default of 1e-8 buys nothing.
ECOS_ROUGH = ({"solver": "ECOS", "abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-7},)
ECOS = ({"solver": "ECOS"},)
_CLARABEL: Settings = {
    "solver": "CLARABEL",
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-6,
    "direct_solve_method": "qdldl",
    "max_threads": 1,
}
# The problems come scaled. Clarabel can still stall in exponential cones, and shorter steps get it through.
CLARABEL = (
    _CLARABEL | {"equilibrate_enable": False},
    _CLARABEL | {"max_step_fraction": 0.8, "accept_unknown": True},
)
MOST_PROGRAMS = 32
# Compiling for reuse takes memory in proportion to its variables times its parameters. Above this,
# a problem is compiled anew with each solve's numbers, which by then costs less than solving it.
_MOST_VARIABLES_TIMES_PARAMETERS = 3e6


class Program:
    """A CVXPY problem whose parameters and answers go by name. Its solver settings are tried in turn."""

    def __init__(self, problem: Any, attempts: Sequence[Settings], **answers: Any) -> None:
        self._problem, self._answers, self._parameters = problem, answers, problem.param_dict
        variables = sum(variable.size for variable in problem.variables())
        parameters = sum(parameter.size for parameter in self._parameters.values())
        reused = variables * parameters <= _MOST_VARIABLES_TIMES_PARAMETERS
        # A warm start would keep Clarabel's scaling of the last problem, and so change this one's answer.
        always = {
            "warm_start": False,
            "enforce_dpp": reused,
            "ignore_dpp": not reused,
            "canon_backend": "COO",
        }
        self._attempts = [settings | always for settings in attempts]

    def solve(self, **values: Reals) -> dict[str, Reals] | None:
        """The answers, which may be inaccurate, or None if the solver has none."""
        if not all(np.isfinite(value).all() for value in values.values()):
            return None
        for name, parameter in self._parameters.items():
            parameter.value = values[name].reshape(parameter.shape)
        for settings in self._attempts:
            if self._attempt(settings):
                return {name: variable.value for name, variable in self._answers.items()}
        return None

    def _attempt(self, settings: Settings) -> bool:
        from cvxpy import SolverError

        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                self._problem.solve(**settings)
        except BaseException as error:
            # Clarabel reports some numerical failures as a Rust panic, whose class cannot be imported.
            if isinstance(error, SolverError) or type(error).__name__ == "PanicException":
                return False
            raise
        finally:
            # CVXPY keeps the solver and its factorisation, for a warm start.
            self._problem._solver_cache.clear()
        values = [variable.value for variable in self._answers.values()]
        return all(value is not None and np.isfinite(value).all() for value in values)


class Programs:
    """The programs that one algorithm has used most recently."""

    def __init__(self) -> None:
        self._cached = lru_cache(MOST_PROGRAMS)(lambda build, *shape: build(*shape))

    def get(self, build: Callable[..., Program], *shape: Hashable) -> Program:
        return self._cached(build, *shape)

    def __reduce__(self) -> tuple[type["Programs"], tuple[()]]:
        """A copy of an algorithm starts with an empty cache."""
        return Programs, ()
