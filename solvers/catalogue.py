"""The built-in algorithms by their names in a study file: their options, limits and revisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from solvers.compilation import cache_folder
from solvers.contract import sample_problem
from solvers.harvesters import Harvester, MeasuredHarvester
from solvers.pipeline import solve
from solvers.scheme import Scheme
from solvers.solution import Algorithm


@dataclass(frozen=True)
class Entry:
    class_name: str
    options: tuple[str, ...]
    """The scheme keys that the class takes as keyword arguments."""
    revision: int
    """Raise it with every change that alters the algorithm's results."""


BUILT_IN = {
    "joint": Entry("Joint", ("effort",), revision=1),
    "mmse": Entry("Mmse", ("start", "tolerance"), revision=1),
    "ew": Entry("ElementWise", ("start", "tolerance"), revision=1),
}


def create_algorithm(name: str, **options: object) -> Algorithm:
    return getattr(import_module("solvers"), BUILT_IN[name].class_name)(**options)


def unsupported_key(name: str, *, objective: str, harvester: Harvester, has_floors: bool) -> str | None:
    """The study key, with its value, that the named algorithm cannot honour without changing its method."""
    if name not in ("mmse", "ew"):
        return None
    if objective != "sum":
        return f'objective = "{objective}"'
    if has_floors:
        return "min_throughput_bits above 0"
    return 'harvester.model = "measured"' if isinstance(harvester, MeasuredHarvester) else None


def ensure_compiled(names: Iterable[str], announce: Callable[[str], None] = lambda message: None) -> None:
    """Fill the kernel cache for these algorithms, one process at a time. Immediate once that is done."""
    from filelock import FileLock

    # Every study needs the streams and the scorer, which the joint solver's trial compiles.
    for name in sorted({"joint", *names} & BUILT_IN.keys()):
        marker = cache_folder() / f"{name}.compiled"
        if marker.exists():
            continue
        announce(f"Compiling the {name} solver for this processor. This happens once per install.")
        with FileLock(cache_folder() / "compile.lock"):
            if not marker.exists():
                warm_up(create_algorithm(name))
                marker.touch()


def warm_up(algorithm: Algorithm) -> None:
    """Solve a tiny problem, so that no real row pays for loading kernels."""
    for scheme in (Scheme(), Scheme(irs="random")):
        solve(sample_problem(0), scheme, algorithm=algorithm)
