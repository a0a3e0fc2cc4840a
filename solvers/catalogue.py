"""The built-in algorithms by their names in a study file: their options, features and revisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from solvers.contract import sample_problem
from solvers.features import FEATURES, PAPER_FEATURES, unsupported
from solvers.kernel_cache import compile_once
from solvers.pipeline import score, solve
from solvers.problem import Problem
from solvers.scheme import Scheme
from solvers.solution import Algorithm, Solution


@dataclass(frozen=True)
class Entry:
    class_name: str
    options: tuple[str, ...]
    """The scheme keys that the class takes as keyword arguments."""
    supports: frozenset[str]
    revision: int
    """Raise it with every change that alters the algorithm's results."""


BUILT_IN = {
    "joint": Entry("Joint", ("effort",), FEATURES, revision=2),
    "mmse": Entry("Mmse", ("start", "tolerance"), PAPER_FEATURES, revision=1),
    "ew": Entry("ElementWise", ("start", "tolerance"), PAPER_FEATURES, revision=1),
}


def create_algorithm(name: str, **options: object) -> Algorithm:
    return getattr(import_module("solvers"), BUILT_IN[name].class_name)(**options)


def refusal(name: str, problem: Problem, scheme: Scheme) -> str | None:
    """The study key, with its value, that a built-in algorithm cannot honour without changing its method."""
    return unsupported(BUILT_IN[name].supports, problem, scheme) if name in BUILT_IN else None


def ensure_compiled(names: Iterable[str], announce: Callable[[str], None] = lambda message: None) -> None:
    """Fill the kernel cache for these algorithms, one process at a time. Immediate once that is done."""
    # Every study needs the streams and the scorer, which the joint solver's trial compiles.
    wanted = {"joint", *names}
    for name in filter(wanted.__contains__, BUILT_IN):
        message = f"Compiling the {name} solver for this processor. This happens once per install."
        compile_once(name, partial(_compile, name), partial(announce, message))


def _compile(name: str) -> None:
    warm_up(create_algorithm(name))


def warm_up(algorithm: Algorithm) -> None:
    """Solve a tiny problem, so that no real row pays for loading kernels."""
    for scheme in (Scheme(), Scheme(irs="random")):
        solve(sample_problem(0), scheme, algorithm=algorithm)


def warm_up_scorer() -> None:
    """Likewise for the streams and the scorer, which plug-ins need too."""
    silence = np.zeros((2, 1, 1), complex)
    idle = Solution(tau_s=np.zeros(2), phases_rad=np.zeros((2, 1)), hap_cov=silence, device_cov=silence[:1])
    score(sample_problem(0, sizes=(1, 1, 1, 1, 1)), idle)
