"""What is asked of a model before any work: that it traces, handles every key, and gives numbers."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn

from solvers.arrays import Array, Reals
from solvers.general import tracing
from solvers.general.compiler import our_settings
from solvers.general.faults import line_of, place_of
from solvers.general.interpreter import needed_inputs, numbers_of, rerun
from solvers.general.program import CompiledModel, program_for
from solvers.general.tracing import RESULT_METRICS, channel_arrays, check_positive
from solvers.harvesters import LinearHarvester, LogisticHarvester
from solvers.models.catalogue import ModelError, refusal
from solvers.models.inspection import ModelReport, Watched, check_objective
from solvers.models.variables import Normalized, Phases
from solvers.problem import Channels, Problem, with_channels
from solvers.scheme import Scheme

_STARTS, _ROUNDS_OF_STARTS = 8, 32


def check_model(
    model: Any,
    problem: Problem,
    scheme: Scheme,
    *,
    values: bool = True,
    gradients: bool = True,
    twin: Any = None,
) -> ModelReport:
    """Raises `ModelError`. For `values` and `gradients` it compiles the model, and tries random starts.

    `twin` is a second instance with the same options, which has to compute the same.
    """
    with our_settings(), np.errstate(all="ignore"):
        problem = with_surface(problem, scheme)
        program = accepted_program(model, problem, scheme)
        trace, channels = program.trace, problem.channels
        reads = _trace_again(program, model if twin is None else twin, problem, scheme)
        needed = needed_inputs(trace.jaxpr, len(jax.tree.leaves(trace.shapes[:3])))
        idle = {name for name, is_used in zip(sorted(trace.variables), needed, strict=False) if not is_used}
        level: set[str] = set()
        if values:
            starts = _finite_starts(program, channels, gradients)
            _check_limits(program, channels, starts)
            if gradients:
                unchanging, level = _without_effect(program, channels, starts)
                idle |= unchanging
    findings = dict.fromkeys(level, _LEVEL) | dict.fromkeys(idle, _IDLE)
    warnings = [
        f"{place_of(model.variables)}: the variable {part.name!r} {findings[part.name]}"
        for part in program.layout.parts
        if part.name in findings
    ]
    return ModelReport(
        (*warnings, *_single_precision(trace.jaxpr)),
        tuple(name for name in trace.shapes.metrics if name not in RESULT_METRICS),
        reads,
        trace.where,
    )


_IDLE = "affects no throughput, objective or limit. Use it in evaluate, or remove it."
_LEVEL = (
    "has no slope, so the solver can only guess it. Is it rounded or compared? Give it one, as with "
    "a + jax.lax.stop_gradient(jnp.round(a) - a)."
)


def _single_precision(jaxpr: ClosedJaxpr) -> list[str]:
    """JAX makes such arrays when a model's file is imported, since our settings do not hold then."""
    lines = (
        line_of(equation)
        for equation in jaxpr.eqns
        if any(getattr(atom.aval, "dtype", None) in (np.float32, np.complex64) for atom in equation.invars)
    )
    advice = "an array has only single precision. Outside the class, make constants with NumPy, not with jnp."
    return [f"{line}: {advice}" for line in filter(None, lines)][:1]


def create_model(create: Callable[[], Any]) -> Any:
    """So that the arrays which its `__init__` makes with JAX have double precision, in any process."""
    with our_settings():
        return create()


def with_surface(problem: Problem, scheme: Scheme) -> Problem:
    return with_channels(problem, problem.channels.without_surface()) if scheme.irs == "none" else problem


def accepted_program(model: Any, problem: Problem, scheme: Scheme) -> CompiledModel:
    """The model's program, unless it would pass over a key in silence."""
    name = type(model).__name__
    if key := refusal(model, problem, scheme):
        raise ModelError(
            f"the model {name} does not handle {key}. Remove the key, or have the model honour it and name "
            "it in its `supports`"
        )
    program = program_for(model, problem, scheme)
    trace = program.trace
    check_objective(trace.shapes.objective, scheme, trace.where)
    if scheme.irs == "random" and not any(isinstance(kind, Phases) for kind in trace.variables.values()):
        raise ModelError(
            f'{place_of(model.variables)}: irs = "random" holds every Phases variable at random values, but '
            f"{name} has none. Remove the key"
        )
    is_plain = isinstance(problem.harvester, LogisticHarvester | LinearHarvester)
    if not trace.harvester.is_used and not (is_plain and scheme.assumed_harvester == "actual"):
        key = 'assumed_harvester = "linear"' if is_plain else "harvester.model"
        raise ModelError(
            f"{name} never calls problem.harvester.output_w, so {key} would have no effect. Call it, or "
            "remove the key"
        )
    return program


def _trace_again(program: CompiledModel, model: Any, problem: Problem, scheme: Scheme) -> frozenset[str]:
    """Each worker traces the model for itself, so all traces have to agree. Returns what it reads."""
    watched = Watched(model)
    again = tracing.trace(watched, problem, scheme).jaxpr
    if not np.array_equal(numbers_of(again), numbers_of(program.trace.jaxpr), equal_nan=True):
        raise ModelError(
            f"{place_of(model.evaluate)}: evaluate computed something else when it was called again, so its "
            "rows could not be repeated. Keep no state, and take random numbers from a channel generator, "
            "through channels.extra"
        )
    return frozenset(watched.reads)


def explain_nan(program: CompiledModel, channels: Channels) -> ModelError:
    """For a model that gave nothing finite: the first line at which a value or a slope stops being so."""
    x = program.layout.unpack(program.layout.draw(np.random.default_rng(0), 1)[0])
    lines, results = _line_by_line(program.trace.jaxpr, channels)
    values, slopes = jax.jit(lambda x: jax.jvp(results, (x,), (x,)))(x)
    if _is_finite(program.outputs(channels, x)[:3]):
        found, fault = (
            slopes,
            "the gradient is NaN or infinite at every start. Look for a root, a norm or a power of exactly "
            "zero, for eigenvalues that repeat, and for a jnp.where whose other branch is NaN; add a tiny "
            "number, or make that branch's argument safe first",
        )
    else:
        found, fault = (
            values,
            "a value is NaN or infinite at every start. Look for a logarithm or a root of a negative number, "
            "or a division by zero; keep the variables where the formula holds, as with a Box",
        )
    faulty = (line for line, each in zip(lines, found, strict=True) if line and not _is_finite(each))
    return ModelError(f"{next(faulty, program.trace.where)}: {fault}")


def _line_by_line(
    jaxpr: ClosedJaxpr, channels: Channels
) -> tuple[list[str | None], Callable[[dict[str, Array]], list[list[Array]]]]:
    """The user's line of each operation, and a function from x to the results of each."""

    def results(x: dict[str, Array]) -> list[list[Array]]:
        found = []

        def watch(_: JaxprEqn, arrays: list[Array]) -> None:
            found.append([array for array in arrays if array.dtype.kind in "fc"])

        inputs = jax.tree.leaves((x, channel_arrays(channels), np.float64(0)))
        rerun(jaxpr, numbers_of(jaxpr), inputs, {}, watch)
        return found

    return [line_of(equation) for equation in jaxpr.eqns], results


def _is_finite(arrays: Any) -> bool:
    return all(np.isfinite(array).all() for array in jax.tree.leaves(arrays))


def _finite_starts(program: CompiledModel, channels: Channels, with_gradients: bool) -> Reals:
    rng = np.random.default_rng(0)
    for _ in range(_ROUNDS_OF_STARTS):
        starts = program.layout.draw(rng, _STARTS)
        if with_gradients:
            is_finite = np.isfinite(np.hstack(program.probe(channels, starts))).all(axis=1)
        else:
            outputs = (program.outputs(channels, program.layout.unpack(free)) for free in starts)
            is_finite = np.array([_is_finite(each[:2]) for each in outputs])
        if is_finite.any():
            return starts[is_finite]
    raise explain_nan(program, channels)


def _check_limits(program: CompiledModel, channels: Channels, starts: Reals) -> None:
    """A limit that depends on the variables may be zero at some starts, as a harvested energy can."""
    found = [program.outputs(channels, program.layout.unpack(free)).limits for free in starts]
    for name in found[0]:
        limits = np.array([each[name][1] for each in found])
        if not (program.trace.harvester.has_threshold and np.all(limits >= 0)):
            try:
                check_positive(name, limits.max(axis=0))
            except ValueError as error:
                raise ModelError(f"{program.trace.where}: {error}") from None


def _without_effect(program: CompiledModel, channels: Channels, starts: Reals) -> tuple[set[str], set[str]]:
    """The variables whose redrawing changes nothing, where another's does; and the others with no slope."""
    layout = program.layout
    others = layout.draw(np.random.default_rng(1), len(starts))
    (gradients, before), idle, level = program.probe(channels, starts), set(), set()
    # One share, or a vector that is only a phase, has nothing to choose.
    parts = [
        part for part in layout.parts if not isinstance(part.kind, Normalized) or part.kind.shape[-1] > 1
    ]
    for part in parts:
        changed = starts.copy()
        changed[:, part.numbers] = others[:, part.numbers]
        if np.allclose(program.probe(channels, changed)[1], before, rtol=1e-13, atol=0):
            idle.add(part.name)
        elif not gradients[:, part.numbers].any():
            level.add(part.name)
    return idle if len(idle) < len(parts) else set(), level
