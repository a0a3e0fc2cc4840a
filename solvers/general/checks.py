"""What is asked of a model before any work: that it traces, handles every key, and gives numbers."""

from itertools import takewhile
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import JaxprEqn

from solvers.arrays import Array, Reals
from solvers.general import tracing
from solvers.general.compiler import our_settings
from solvers.general.faults import is_users, place, place_of
from solvers.general.interpreter import needed_inputs, numbers_of, rerun
from solvers.general.merit import LANES, dial_count, dials_of
from solvers.general.program import Program, program_for
from solvers.general.tracing import RESULT_METRICS, channel_arrays, check_positive
from solvers.harvesters import LinearHarvester, LogisticHarvester
from solvers.models.catalogue import ModelError, refusal
from solvers.problem import Channels, Problem, with_channels
from solvers.scheme import Scheme

_ROUNDS_OF_STARTS = 32


class ModelReport(NamedTuple):
    warnings: tuple[str, ...]
    metrics: tuple[str, ...]
    """Those that need a column of their own."""


def check_model(model: Any, problem: Problem, scheme: Scheme, *, numbers: bool = True) -> ModelReport:
    """Raises `ModelError`. With `numbers`, it also compiles the model and tries it at random starts."""
    with our_settings(), np.errstate(all="ignore"):
        problem = with_surface(problem, scheme)
        program = accepted_program(model, problem, scheme)
        trace = program.trace
        needed = needed_inputs(trace.jaxpr, len(jax.tree.leaves(trace.shapes[:3])))
        idle = {
            name for name, is_needed in zip(sorted(trace.variables), needed, strict=False) if not is_needed
        }
        if numbers:
            starts = _finite_starts(program, problem.channels)
            _check_limits(program, problem.channels, starts)
            idle |= _without_effect(program, problem.channels, starts)
    warnings = [
        f"{place_of(model.variables)}: the variable {part.name!r} affects no throughput, objective or limit. "
        "Use it in evaluate, or remove it"
        for part in program.layout.parts
        if part.name in idle
    ]
    return ModelReport(
        tuple(warnings), tuple(name for name in trace.shapes.metrics if name not in RESULT_METRICS)
    )


def with_surface(problem: Problem, scheme: Scheme) -> Problem:
    return with_channels(problem, problem.channels.without_surface()) if scheme.irs == "none" else problem


def accepted_program(model: Any, problem: Problem, scheme: Scheme) -> Program:
    """The model's program, unless it would pass over a key in silence."""
    name = type(model).__name__
    if key := refusal(model, problem, scheme):
        raise ModelError(
            f"the model {name} does not handle {key}. Remove the key, or have the model honour it and name it "
            "in its `supports`"
        )
    program = program_for(model, problem, scheme)
    if program.max_min and program.trace.shapes.objective is not None:
        raise ModelError(
            f'{program.trace.where}: {name} has an objective of its own, so objective = "max-min" would have '
            "no effect. Remove one of them"
        )
    is_plain = isinstance(problem.harvester, LogisticHarvester | LinearHarvester)
    if not program.trace.harvester.is_used and not (is_plain and scheme.assumed_harvester == "actual"):
        key = 'assumed_harvester = "linear"' if is_plain else "harvester.model"
        raise ModelError(f"{name} never calls problem.harvester.output_w, so {key} would have no effect")
    return program


def explain_nan(program: Program, channels: Channels) -> ModelError:
    """For a model that gave nothing finite: the first line at which a value stops being finite."""
    x = program.layout.unpack(program.layout.draw(np.random.default_rng(0), 1)[0])
    inputs = [*jax.tree.leaves((x, channel_arrays(channels))), np.float64(0)]
    jaxpr, lines = program.trace.jaxpr, []
    where = program.trace.where

    def watch(equation: JaxprEqn, results: list[Array]) -> None:
        lines.append((_line_of(equation), [r for r in results if r.dtype.kind in "fc"]))

    def run(*inputs: Array) -> list[list[Array]]:
        lines.clear()
        rerun(jaxpr, numbers_of(jaxpr), inputs, {}, watch)
        return [results for _, results in lines]

    outputs = program.outputs(channels, x)
    if all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(outputs[:3])):
        return ModelError(
            f"{where}: the gradient is NaN or infinite at every start. Look for a root, a norm or a power of "
            "exactly zero, for eigenvalues that repeat, and for a jnp.where whose other branch is NaN; add a "
            "tiny number, or make that branch's argument safe first"
        )
    found = jax.jit(run)(*inputs)
    for (line, _), values in zip(lines, found, strict=True):
        if line and not all(np.isfinite(value).all() for value in values):
            where = line
            break
    return ModelError(
        f"{where}: a value is NaN or infinite at every start. Look for a logarithm or a root of a negative "
        "number, or a division by zero; keep the variables where the formula holds, as with a Box"
    )


def _line_of(equation: JaxprEqn) -> str | None:
    frames = getattr(equation.source_info.traceback, "frames", ())
    within = takewhile(lambda frame: frame.file_name != tracing.__file__, frames)
    return next(
        (place(frame.file_name, frame.line_num) for frame in within if is_users(frame.file_name)), None
    )


def _rows(program: Program, free: Reals) -> Reals:
    dials = np.ones((LANES, dial_count(program.devices, program.devices + sum(program.limit_sizes))))
    dials_of(dials, program.devices).rounding[:] = 0.1
    return np.hstack([free, dials])


def _finite_starts(program: Program, channels: Channels) -> Reals:
    evaluate, rng = program.merit_on(channels), np.random.default_rng(0)
    for _ in range(_ROUNDS_OF_STARTS):
        free = program.layout.draw(rng, LANES)
        is_finite = np.isfinite(evaluate(_rows(program, free))).all(axis=1)
        if is_finite.any():
            return free[is_finite]
    raise explain_nan(program, channels)


def _check_limits(program: Program, channels: Channels, starts: Reals) -> None:
    """A limit that depends on the variables may be zero at some starts, as a harvested energy can."""
    found = [program.outputs(channels, program.layout.unpack(free)).limits for free in starts]
    for name in found[0]:
        limits = np.array([each[name][1] for each in found])
        if not (program.trace.harvester.has_threshold and np.all(limits >= 0)):
            try:
                check_positive(name, limits.max(axis=0))
            except ValueError as error:
                raise ModelError(f"{program.trace.where}: {error}") from None


def _without_effect(program: Program, channels: Channels, starts: Reals) -> set[str]:
    """The variables whose redrawing changes nothing, where that of another does."""
    evaluate, layout = program.merit_on(channels), program.layout
    free, others = np.resize(starts, (LANES, layout.size)), layout.draw(np.random.default_rng(1), LANES)
    before, idle = evaluate(_rows(program, free))[:, layout.size :], set()
    for part in layout.parts:
        changed = free.copy()
        changed[:, part.numbers] = others[:, part.numbers]
        after = evaluate(_rows(program, changed))[:, layout.size :]
        # One share, or a vector that is only a phase, has nothing to choose.
        if np.allclose(after, before, rtol=1e-13, atol=0) and part.kind.shape[-1:] != (1,):
            idle.add(part.name)
    return idle if len(idle) < len(layout.parts) else set()
