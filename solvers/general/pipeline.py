"""From a model, a problem and a scheme to a scored result."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.constraints import TOLERANCE, ConstraintError
from solvers.general.checks import accepted_program, explain_nan, with_surface
from solvers.general.compiler import our_settings
from solvers.general.program import CompiledModel, program_for
from solvers.general.solver import General
from solvers.general.tracing import DEVICE_METRICS, RESULT_METRICS, Outputs
from solvers.models.catalogue import ModelError
from solvers.problem import Channels, Problem, with_channels
from solvers.scheme import Scheme, assume_harvester, assume_surface, restrict
from solvers.solution import ModelSolution, Result

_REPAIRABLE = 1e-3


def solve_model(
    model: Any,
    problem: Problem,
    scheme: Scheme,
    *,
    algorithm: Any = None,
    estimates: Channels | None = None,
    seed: int = 0,
    realization: int = 0,
) -> Result:
    """Plan on what the scheme knows, and score the model's own `evaluate` at that point, on the truth."""
    from solvers.streams import generator

    algorithm, rng = algorithm or General(), generator(seed, realization)
    problem = with_surface(problem, scheme)
    estimated = with_surface(with_channels(problem, estimates), scheme) if estimates else problem
    assumed = _planned_on(estimated, scheme)
    with our_settings():
        truth = accepted_program(model, problem, scheme)
        plan = truth if assumed is problem else program_for(model, assumed, scheme)
        plan.compile(for_climbing=isinstance(algorithm, General))
        if isinstance(algorithm, General):
            algorithm.load()
            began = time.perf_counter()
            solution = algorithm.optimize(plan, assumed.channels, scheme, rng)
            if solution is None:
                raise explain_nan(plan, assumed.channels)
        else:
            if scheme.irs == "random":
                raise ModelError('under a model, only the general solver can honour irs = "random"')
            began = time.perf_counter()
            solution = _from_plugin(plan, algorithm.solve(assumed, restrict(assumed, scheme), rng))
        solve_seconds = time.perf_counter() - began
        achieved = truth.outputs(problem.channels, solution.variables)
        planned = achieved if assumed is problem else plan.outputs(assumed.channels, solution.variables)
    return _result(truth, solution, planned, achieved, solve_seconds)


def warm_up(model: Any, problem: Problem, scheme: Scheme) -> None:
    """Compile what the general solver needs for problems of these sizes."""
    with our_settings():
        problem = with_surface(problem, scheme)
        accepted_program(model, problem, scheme).compile(for_climbing=False)
        program_for(model, _planned_on(problem, scheme), scheme).compile(for_climbing=True)
    General.load()


def _planned_on(problem: Problem, scheme: Scheme) -> Problem:
    if scheme.floor_margin:
        problem = replace(
            problem, min_throughput_bits=problem.min_throughput_bits * (1 + scheme.floor_margin)
        )
    return assume_harvester(assume_surface(problem, scheme), scheme)


def _from_plugin(program: CompiledModel, x: Any) -> ModelSolution:
    """A variable is moved onto its set if it is off by up to one part in 1,000, and refused if by more."""
    kinds, variables = program.trace.variables, {}
    if not isinstance(x, Mapping) or x.keys() != kinds.keys():
        given = ", ".join(map(str, x)) if isinstance(x, Mapping) else f"a {type(x).__name__}"
        raise ConstraintError(f"under a model, solve must return a dict with {', '.join(kinds)}; got {given}")
    for name, kind in kinds.items():
        value = np.asarray(x[name])
        if value.shape != kind.shape or not np.can_cast(value.dtype, kind.dtype, "same_kind"):
            raise ConstraintError(
                f"{name} is {value.dtype} of shape {value.shape}, but the model has {kind!r}"
            )
        value = value.astype(kind.dtype)
        nearest = np.asarray(kind.nearest(value))
        distance = abs(nearest - value) / kind.extent
        if not np.all(distance <= _REPAIRABLE):
            raise ConstraintError(f"{name} is a {kind!r}, so it must be finite and {kind.domain}")
        variables[name] = value if np.all(distance <= 1e-15) else nearest
    return ModelSolution(variables=variables)


def _result(
    program: CompiledModel, solution: ModelSolution, planned: Outputs, achieved: Outputs, solve_seconds: float
) -> Result:
    if not np.isfinite(np.append(achieved.bits, achieved.objective or 0)).all():
        raise ModelError(
            f"{program.trace.where}: a throughput or the objective is not finite at the point found"
        )
    is_feasible = np.all((achieved.bits >= program.floors) | (program.floors == 0)) and all(
        np.all(value <= limit + TOLERANCE * abs(limit)) for value, limit in achieved.limits.values()
    )
    metrics: dict[str, Any] = {
        name: value if name in DEVICE_METRICS else float(value) for name, value in achieved.metrics.items()
    }
    columns = {name: metrics.pop(name, None) for name in RESULT_METRICS}
    return Result(
        status="infeasible" if not is_feasible else "converged" if solution.converged else "max_iterations",
        throughput_bits=float(program.weights @ achieved.bits) if is_feasible else 0.0,
        device_throughput_bits=achieved.bits,
        planned_throughput_bits=float(program.weights @ planned.bits)
        if is_feasible or planned is not achieved
        else 0.0,
        solve_seconds=solve_seconds,
        solution=solution,
        metrics=metrics,
        **columns,
    )
