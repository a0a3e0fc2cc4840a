"""Parametrised CVXPY problems, built once per shape and solved without memory."""

import warnings
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.arrays import Reals

# The outer loop stops at a relative gain of 1e-2, so the solvers' default 1e-8 buys nothing.
ECOS = {"solver": "ECOS", "abstol": 1e-6, "reltol": 1e-6, "feastol": 1e-7}
CLARABEL = {
    "solver": "CLARABEL",
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-6,
    "accept_unknown": True,
    "direct_solve_method": "qdldl",
    "max_threads": 1,
}
MOST_PROGRAMS = 32
# Compiling for reuse takes memory in proportion to its variables times its parameters. Above this,
# a problem is compiled anew with each solve's numbers, which by then costs less than solving it.
_MOST_VARIABLES_TIMES_PARAMETERS = 3e6


class Program:
    """A CVXPY problem whose parameters and answers go by name."""

    def __init__(self, problem: Any, settings: dict[str, Any], **answers: Any) -> None:
        self._problem, self._answers, self._parameters = problem, answers, problem.param_dict
        variables = sum(variable.size for variable in problem.variables())
        parameters = sum(parameter.size for parameter in self._parameters.values())
        reused = variables * parameters <= _MOST_VARIABLES_TIMES_PARAMETERS
        self._settings = settings | {"enforce_dpp": reused, "ignore_dpp": not reused, "canon_backend": "COO"}

    def solve(self, **values: Reals) -> dict[str, Reals] | None:
        """The answers, which may be inaccurate, or None if the solver has none."""
        from cvxpy import SolverError

        if not all(np.isfinite(value).all() for value in values.values()):
            return None
        for name, parameter in self._parameters.items():
            parameter.value = values[name].reshape(parameter.shape)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                # A warm start would keep Clarabel's scaling of the last problem, and change this answer.
                self._problem.solve(warm_start=False, **self._settings)
        except SolverError:
            return None
        except BaseException as error:
            # Clarabel reports some numerical failures as a Rust panic, whose class cannot be imported.
            if type(error).__name__ != "PanicException":
                raise
            return None
        finally:
            # Only a warm start would use the solver that CVXPY keeps, and it holds a factorisation.
            self._problem._solver_cache.clear()
        answers = {name: variable.value for name, variable in self._answers.items()}
        usable = all(value is not None and np.isfinite(value).all() for value in answers.values())
        return answers if usable else None


class Programs:
    """The programs that one algorithm has used most recently."""

    def __init__(self) -> None:
        self._cached = lru_cache(MOST_PROGRAMS)(lambda build, *shape: build(*shape))

    def get(self, build: Callable[..., Program], *shape: Hashable) -> Program:
        return self._cached(build, *shape)

    def __reduce__(self) -> tuple[type["Programs"], tuple[()]]:
        """A copy of an algorithm starts with an empty cache."""
        return Programs, ()
