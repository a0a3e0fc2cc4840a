"""The built-in algorithms by their names in a study file: their options, features and revisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from solvers.contract import sample_problem
from solvers.features import FEATURES, PAPER_FEATURES, unsupported
from solvers.harvesters import Harvester, MeasuredHarvester
from solvers.kernel_cache import compile_once
from solvers.pipeline import solve
from solvers.problem import Problem
from solvers.scheme import Scheme
from solvers.solution import Algorithm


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


def unsupported_key(name: str, *, objective: str, harvester: Harvester, has_floors: bool) -> str | None:
    if name not in ("mmse", "ew"):
        return None
    if objective != "sum":
        return f'objective = "{objective}"'
    if has_floors:
        return "min_throughput_bits above 0"
    return 'harvester.model = "measured"' if isinstance(harvester, MeasuredHarvester) else None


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
