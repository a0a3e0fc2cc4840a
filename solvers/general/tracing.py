"""A model's `evaluate`, run once on arrays that stand for the variables and the channels.

All else that it reads stays a plain Python or NumPy value, so it may branch on options and on system keys.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from solvers.arrays import Array
from solvers.general.faults import blamed_on, place, place_of
from solvers.general.harvester import TracedHarvester
from solvers.models import Outcome, Variable
from solvers.models.catalogue import ModelError
from solvers.problem import LINK_AXES, Channels, Problem, with_channels
from solvers.scheme import Scheme

DEVICE_METRICS = ("harvested_energy_j", "device_time_s")
RESULT_METRICS = ("downlink_time_s", "hap_energy_j", *DEVICE_METRICS)
"""Metrics that fill the columns of the same names, which every row has."""


class Outputs(NamedTuple):
    """An `Outcome` that has been checked, in double precision."""

    bits: Array
    objective: Array | None
    limits: dict[str, tuple[Array, Array]]
    metrics: dict[str, Array]


@dataclass(frozen=True)
class Trace:
    variables: dict[str, Variable]
    jaxpr: ClosedJaxpr
    """From (x, the channels' arrays, the harvester's softness) to `Outputs`, both flattened."""
    shapes: Outputs
    harvester: TracedHarvester
    where: str
    """The line that makes the `Outcome`."""


def channel_arrays(channels: Channels) -> dict[str, dict[str, Array]]:
    return {"links": {name: getattr(channels, name) for name in LINK_AXES}, "extra": channels.extra}


def abstract(arrays: Any) -> Any:
    return jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arrays)


def trace(model: Any, problem: Problem, scheme: Scheme, *, exact: bool = False) -> Trace:
    """Raises `ModelError`. With `exact`, a plug-in harvester is asked itself, and has no gradient."""
    for name, arguments in (("variables", "problem"), ("evaluate", "problem, x")):
        if isinstance(model, type) or not callable(getattr(model, name, None)):
            raise ModelError(f"a model is an object with a method {name}(self, {arguments}); got {model!r}")
    # A copy, so that what it stores on itself meanwhile reaches no later trace.
    model, arrays = copy.copy(model), abstract(channel_arrays(problem.channels))
    harvester = TracedHarvester(problem.harvester, exact=exact)
    extra = f"channels.extra has {', '.join(arrays['extra']) or 'nothing; name arrays in [channels] extra'}"
    with blamed_on(model.variables, extra):
        variables = _checked_variables(model, model.variables(_as_seen(problem, scheme, arrays, harvester)))
    places = []

    def evaluate(x: dict[str, Array], arrays: dict[str, dict[str, Array]], softness: Array) -> Outputs:
        harvester.softness = softness
        with blamed_on(model.evaluate, f"x has {', '.join(variables)}, and {extra}"):
            outcome = model.evaluate(
                _as_seen(problem, scheme, arrays, harvester), {n: x[n] for n in variables}
            )
        places.append(
            place(*vars(outcome)["origin"]) if isinstance(outcome, Outcome) else place_of(model.evaluate)
        )
        try:
            return _checked_outcome(outcome, problem.channels.devices)
        except ValueError as error:
            raise ModelError(f"{places[0]}: {error}") from None

    x = {name: jax.ShapeDtypeStruct(kind.shape, kind.dtype) for name, kind in variables.items()}
    jaxpr, shapes = jax.make_jaxpr(evaluate, return_shape=True)(x, arrays, np.float64(0))
    return Trace(variables, jaxpr, shapes, harvester, places[0])


class _PerDevice(np.ndarray):
    """Numbers that Python can branch on, and that a traced value can still index."""

    def __getitem__(self, index: Any) -> Any:
        is_traced = any(isinstance(part, jax.Array) for part in jax.tree.leaves(index))
        return jnp.asarray(np.asarray(self))[index] if is_traced else super().__getitem__(index)

    @property
    def at(self) -> Any:
        return jnp.asarray(np.asarray(self)).at


def _as_seen(problem: Problem, scheme: Scheme, arrays: dict[str, Any], harvester: TracedHarvester) -> Problem:
    channels = object.__new__(Channels)
    vars(channels).update(arrays["links"], _extra=arrays["extra"])
    seen = with_channels(problem, channels)
    lists = {
        name: value.view(_PerDevice) for name, value in vars(seen).items() if isinstance(value, np.ndarray)
    }
    vars(seen).update(lists, harvester=harvester, scheme=scheme)
    return seen


def _checked_variables(model: Any, variables: Any) -> dict[str, Variable]:
    where, example = place_of(model.variables), '{"time": Shares(2)}'
    if not isinstance(variables, Mapping) or not variables:
        raise ModelError(f"{where}: variables must return a dict such as {example}; got {variables!r}")
    for name, kind in variables.items():
        if not (isinstance(name, str) and isinstance(kind, Variable)):
            raise ModelError(
                f"{where}: the variable {name!r} is a {type(kind).__name__}. Give each a name and one of "
                f"Phases, Shares, Sphere, Ball, Box and Free with its shape, as in {example}"
            )
        if kind.dtype is complex and variables.keys() & {f"{name}_re", f"{name}_im"}:
            raise ModelError(
                f"{where}: {name} is saved as {name}_re and {name}_im. Rename the other variable"
            )
    return dict(variables)


def _checked_outcome(outcome: Any, devices: int) -> Outputs:
    if not isinstance(outcome, Outcome):
        raise ValueError("evaluate must end with `return Outcome(device_throughput_bits)`")
    for field in ("at_most", "metrics"):
        table = getattr(outcome, field)
        if not (isinstance(table, Mapping) and all(isinstance(name, str) and name for name in table)):
            raise ValueError(f"{field} must be a dict whose keys are names")
    objective = outcome.objective
    return Outputs(
        _real("device_throughput_bits", outcome.device_throughput_bits, (devices,)),
        None if objective is None else _real("objective", objective, ()),
        {name: _checked_limit(name, pair) for name, pair in outcome.at_most.items()},
        {
            name: _real(f"the metric {name!r}", value, (devices,) if name in DEVICE_METRICS else ())
            for name, value in outcome.metrics.items()
        },
    )


def _checked_limit(name: str, pair: Any) -> tuple[Array, Array]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise ValueError(f"at_most[{name!r}] must be a pair (value, limit)")
    value, limit = (_real(f"at_most[{name!r}]", part) for part in pair)
    if not any(isinstance(part, jax.core.Tracer) for part in jax.tree.leaves(pair[1])):
        check_positive(name, np.asarray(pair[1]))
    try:
        shape = np.broadcast_shapes(value.shape, limit.shape)
    except ValueError:
        raise ValueError(
            f"at_most[{name!r}] has a value of shape {value.shape} and a limit of shape {limit.shape}. "
            "Give one limit, or one for each value"
        ) from None
    return jnp.broadcast_to(value, shape), jnp.broadcast_to(limit, shape)


def check_positive(name: str, limit: np.ndarray) -> None:
    if not np.all(limit > 0):
        raise ValueError(
            f"the limit of at_most[{name!r}] must be positive; got {np.min(limit):g}. Move terms across "
            "until it is: a - b <= 0 is (a, b), and a >= b is (b, a)"
        )


def _real(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers; got a {type(value).__name__}") from None
    if jnp.iscomplexobj(array):
        raise ValueError(
            f"{name} is complex. Take .real of a trace or a determinant, or abs(h) ** 2 of a gain"
        )
    if shape == () and array.size == 1:
        array = array.reshape(())
    if shape is not None and array.shape != shape:
        wanted = f"{shape}, one number for each device" if shape else "(), a single number"
        raise ValueError(f"{name} has shape {array.shape}, but must have {wanted}. Sum, stack or index it")
    return array.astype(float)
