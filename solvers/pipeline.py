"""From a problem and a scheme to a scored result."""

import math
import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.constraints import fit_energy
from solvers.features import unsupported
from solvers.mismatch import repair_times
from solvers.problem import Channels, Problem, with_channels
from solvers.scheme import Scheme, assume_harvester, assume_surface, restrict
from solvers.solution import Algorithm, Result, Solution

if TYPE_CHECKING:
    from solvers.scorer import Verdict

_PROPOSED = Scheme()


@cache
def _compiled() -> tuple[Callable[..., "Verdict"], Callable[..., np.random.Generator]]:
    """Numba loads with the first solve, which keeps reading a study quick."""
    from solvers.scorer import judge
    from solvers.streams import generator

    return judge, generator


def solve(
    problem: Problem,
    scheme: Scheme | None = None,
    *,
    algorithm: Algorithm | None = None,
    estimates: Channels | None = None,
    seed: int = 0,
    realization: int = 0,
    model: Any = None,
) -> Result:
    """Solve one realization and score the solution; by default the proposed scheme, with `Joint()`.

    With `estimates`, the algorithm sees those; the problem's own channels still decide the score. `seed` and
    `realization` key all randomness. With a `model`, that defines the network. Raises `ConstraintError` if
    the solution breaks a constraint by more than one part in 1,000, and `ValueError` if the algorithm has
    `supports` and the problem uses something else.

    >>> link, no_surface = [[[1e-2]]], {"hap_irs": [[0]], "irs_hap": [[0]], "irs_device": [[[0]]]}
    >>> problem = Problem(Channels(hap_device=link, device_hap=link, **no_surface))
    >>> result = solve(problem, Scheme(time="equal"))
    >>> round(result.throughput_bits, 2), result.device_time_s.tolist()
    (7.67, [0.5])
    """
    scheme = scheme or _PROPOSED
    if model is not None:
        from solvers.general import solve_model

        return solve_model(
            model,
            problem,
            scheme,
            algorithm=algorithm,
            estimates=estimates,
            seed=seed,
            realization=realization,
        )
    if algorithm is None:
        from solvers.joint import Joint

        algorithm = Joint()
    supports = getattr(algorithm, "supports", None)
    if supports is not None and (key := unsupported(supports, problem, scheme)):
        raise ValueError(f'{type(algorithm).__name__} cannot honour {key}; use algorithm = "joint"')

    judge, generator = _compiled()
    problem = _with_surface(problem, scheme)
    estimated = _with_surface(with_channels(problem, estimates), scheme) if estimates else problem
    estimated = assume_surface(estimated, scheme)
    if scheme.floor_margin:
        estimated = replace(
            estimated, min_throughput_bits=problem.min_throughput_bits * (1 + scheme.floor_margin)
        )
    assumed = assume_harvester(estimated, scheme)
    restrictions = restrict(problem, scheme, seed=seed, realization=realization)
    rng = generator(seed, realization)

    began = time.perf_counter()
    solution = algorithm.solve(assumed, restrictions, rng)
    solve_seconds = time.perf_counter() - began

    planned = achieved = judge(assumed, restrictions, solution)
    if assumed is not problem:
        solution = planned.solution
        if assumed is not estimated:
            solution = repair_times(estimated, restrictions, solution)
        if estimates or estimated.irs_min_amplitude != problem.irs_min_amplitude:
            solution = fit_energy(problem, solution)
        achieved = judge(problem, restrictions, solution)
    return _result(problem, planned, achieved, solve_seconds)


def score(problem: Problem, solution: Solution, scheme: Scheme | None = None) -> Result:
    """What a run would store for a solution of your own, on the problem's true channels and hardware.

    Like a run, it repairs violations up to one part in 1,000 and raises `ConstraintError` for larger ones.
    Under `irs="random"` it takes the solution's phases for the random ones.
    """
    scheme = scheme or _PROPOSED
    problem = _with_surface(problem, scheme)
    restrictions = replace(restrict(problem, scheme), fixed_phases_rad=None)
    verdict = _compiled()[0](problem, restrictions, solution)
    return _result(problem, verdict, verdict, 0.0)


def _with_surface(problem: Problem, scheme: Scheme) -> Problem:
    return with_channels(problem, problem.channels.without_surface()) if scheme.irs == "none" else problem


def _result(problem: Problem, planned: "Verdict", achieved: "Verdict", solve_seconds: float) -> Result:
    solution, devices = achieved.solution, problem.channels.devices
    feasible = not np.count_nonzero(achieved.throughputs_bits < problem.min_throughput_bits)
    throughput = float(problem.weights.dot(achieved.throughputs_bits))
    return Result(
        status="infeasible" if not feasible else "converged" if solution.converged else "max_iterations",
        throughput_bits=throughput if feasible else 0.0,
        device_throughput_bits=achieved.throughputs_bits,
        planned_throughput_bits=(
            throughput if planned is achieved else float(problem.weights.dot(planned.throughputs_bits))
        ),
        downlink_time_s=math.fsum(solution.tau_s[:devices].tolist()),
        solve_seconds=solve_seconds,
        solution=solution,
        harvested_energy_j=achieved.harvested_energy_j,
        device_time_s=np.array(solution.tau_s[devices:], float),
        hap_energy_j=achieved.hap_energy_j,
        metrics=_plain_metrics(solution.metrics),
    )


def _plain_metrics(metrics: Mapping[str, Any] | None) -> dict[str, float]:
    plain = {}
    for name, value in dict(metrics or ()).items():
        number = value.item() if getattr(value, "size", None) == 1 else value
        if not (isinstance(name, str) and isinstance(number, numbers.Real)):
            raise ValueError(f"metrics must map names to single real numbers; got {name!r}: {value!r}")
        plain[name] = float(number)
    return plain
