"""One channel realization in, one scored solution out. No files and no Ray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solvers.constraints import ConstraintError, repair
from solvers.harvesters import LinearHarvester, LogisticHarvester, MeasuredHarvester
from solvers.physics import best_device_cov
from solvers.pipeline import score, solve
from solvers.problem import Channels, Problem
from solvers.scheme import Restrictions, Scheme
from solvers.solution import Algorithm, Result, Solution

if TYPE_CHECKING:
    from solvers.contract import check_algorithm
    from solvers.joint import Joint
    from solvers.paper import ElementWise, Mmse

__all__ = [
    "Algorithm",
    "Channels",
    "ConstraintError",
    "ElementWise",
    "Joint",
    "LinearHarvester",
    "LogisticHarvester",
    "MeasuredHarvester",
    "Mmse",
    "Problem",
    "Restrictions",
    "Result",
    "Scheme",
    "Solution",
    "best_device_cov",
    "check_algorithm",
    "repair",
    "score",
    "solve",
]

# These bring in Numba or CVXPY, which take a second or more.
_LOADED_ON_USE = {
    "ElementWise": "paper",
    "Joint": "joint",
    "Mmse": "paper",
    "check_algorithm": "contract",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module 'solvers' has no attribute {name!r}")
    return getattr(import_module(f"solvers.{_LOADED_ON_USE[name]}"), name)
