"""From a problem and a scheme to a scored result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from solvers.arrays import Reals
from solvers.harvesters import LinearHarvester
from solvers.mismatch import fit_energy, repair_times
from solvers.problem import Channels, Problem
from solvers.scheme import Scheme, restrict
from solvers.solution import Algorithm, Solution


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A solution and what the scorer made of it. Throughputs are in bit/Hz per frame."""

    status: Literal["converged", "max_iterations", "infeasible"]
    throughput_bits: float
    """The weighted sum, or 0 if a device's floor was not met."""
    device_throughput_bits: Reals
    """(K,), unweighted; what the solution delivers, also when infeasible."""
    planned_throughput_bits: float
    """The weighted sum under the channels and the harvester that the algorithm was given."""
    downlink_time_s: float
    solve_seconds: float
    solution: Solution


@cache
def _compiled() -> tuple[Callable[[], Algorithm], Callable[..., Reals], Callable[..., np.random.Generator]]:
    """Numba loads with the first solve, which keeps reading a study quick."""
    from solvers.joint import Joint
    from solvers.scorer import score
    from solvers.streams import generator

    return Joint, score, generator


def solve(
    problem: Problem,
    scheme: Scheme | None = None,
    *,
    algorithm: Algorithm | None = None,
    estimates: Channels | None = None,
    seed: int = 0,
    realization: int = 0,
) -> Result:
    """Solve one realization and score the solution; by default the proposed scheme, with `Joint()`.

    With `estimates`, the algorithm sees those; the problem's own channels still decide the score.
    `seed` and `realization` key all randomness. Raises `ConstraintError` if the solution breaks a constraint.
    """
    default_algorithm, score, generator = _compiled()
    scheme, algorithm = scheme or Scheme(), algorithm or default_algorithm()
    if scheme.irs == "none":
        problem = replace(problem, channels=problem.channels.without_surface())
        estimates = estimates and estimates.without_surface()
    estimated = replace(problem, channels=estimates) if estimates else problem
    if scheme.floor_margin:
        estimated = replace(
            estimated, min_throughput_bits=problem.min_throughput_bits * (1 + scheme.floor_margin)
        )
    assumed = estimated
    if scheme.assumed_harvester == "linear" and not isinstance(problem.harvester, LinearHarvester):
        assumed = replace(estimated, harvester=LinearHarvester())
    restrictions = restrict(problem, scheme, seed=seed, realization=realization)
    rng = generator(seed, realization)

    began = time.perf_counter()
    solution = algorithm.solve(assumed, restrictions, rng)
    solve_seconds = time.perf_counter() - began

    planned = achieved = score(assumed, restrictions, solution)
    if assumed is not estimated:
        solution = repair_times(estimated, restrictions, solution)
    if estimates:
        solution = fit_energy(problem, solution)
    if assumed is not problem:
        achieved = score(problem, restrictions, solution)
    feasible = not np.count_nonzero(achieved < problem.min_throughput_bits)
    throughput = float(problem.weights.dot(achieved))
    return Result(
        status="infeasible" if not feasible else "converged" if solution.converged else "max_iterations",
        throughput_bits=throughput if feasible else 0.0,
        device_throughput_bits=achieved,
        planned_throughput_bits=throughput if planned is achieved else float(problem.weights.dot(planned)),
        downlink_time_s=math.fsum(solution.tau_s[: problem.channels.devices].tolist()),
        solve_seconds=solve_seconds,
        solution=solution,
    )
