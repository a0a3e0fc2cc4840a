"""What the climb maximises: the objective, less an augmented Lagrangian's terms for the floors and limits.

Each constraint is an excess, at most zero where it holds, and the logarithm of a ratio where it is far off.
The merit is in the objective's units; multipliers and penalties are in units of `scale`, which follows the
objective's size. So nothing depends on the units that a model chooses.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from solvers.arrays import Array, namespace
from solvers.general.interpreter import rerun
from solvers.general.rewrites import climbing_rules
from solvers.general.tracing import Outputs, Trace

LANES = 8
"""Points that climb at once."""
_LINEAR_BELOW = 1e-6
_SINGLE_DIALS = 6


class Dials(NamedTuple):
    """What the search sets for each lane. All are slices of one array, along its last axis."""

    softness: Array
    rounding: Array
    strictness: Array
    """Above zero, a root of zero keeps its infinite slope, so that a model's check can tell of it."""
    scale: Array
    margin: Array
    """How far inside each constraint to aim."""
    sharpness: Array
    """Of the soft minimum, under max-min."""
    shares: Array
    """(K,): the multipliers of max-min, which sum to one."""
    bonuses: Array
    """(K,): further weights on the throughputs, which steer a start toward some devices."""
    multipliers: Array
    penalties: Array


class Readings(NamedTuple):
    """What an evaluation tells of each lane, besides the gradient; likewise slices of one array."""

    merit: Array
    objective: Array
    bits: Array
    excesses: Array
    """The K floors, then the limits."""


def dials_of(array: Array, devices: int) -> Dials:
    constraints = (array.shape[-1] - _SINGLE_DIALS) // 2 - devices
    lists = namespace(array).split(
        array[..., _SINGLE_DIALS:], np.cumsum([devices, devices, constraints]).tolist(), axis=-1
    )
    return Dials(*(array[..., index] for index in range(_SINGLE_DIALS)), *lists)


def readings_of(array: Array, devices: int) -> Readings:
    return Readings(array[..., 0], array[..., 1], array[..., 2 : 2 + devices], array[..., 2 + devices :])


def dial_count(devices: int, constraints: int) -> int:
    return _SINGLE_DIALS + 2 * (devices + constraints)


def merit_function(trace: Trace, maps: ClosedJaxpr, *, max_min: bool) -> Callable[..., Array]:
    """From rows of (free numbers, dials) to rows of (gradient, readings). `maps` gives x."""
    size, structure = maps.in_avals[0].size, jax.tree.structure(trace.shapes)

    def merit(free: Array, row: Array, given: list[Array]) -> tuple[Array, Array]:
        numbers, bounds, (weights, floors), *channels = given
        dials = dials_of(row, len(weights))
        rules = climbing_rules(dials.softness, dials.rounding, dials.strictness > 0)
        x = rerun(maps, bounds, [free], rules)
        outputs: Outputs = jax.tree.unflatten(
            structure, rerun(trace.jaxpr, numbers, [*x, *channels, dials.softness], rules)
        )
        if outputs.objective is not None:
            value = objective = outputs.objective
        elif max_min:
            value, objective = _soft_minimum(outputs.bits, dials), outputs.bits.min()
        else:
            value = objective = (weights * outputs.bits).sum()
        excesses = jnp.concatenate(
            [
                _shortfall(outputs.bits, floors),
                *(_overshoot(*pair).ravel() for pair in outputs.limits.values()),
            ]
        )
        pressure = jnp.maximum(dials.multipliers + dials.penalties * (excesses + dials.margin), 0)
        value += (dials.bonuses * outputs.bits).sum()
        value -= dials.scale * ((pressure**2 - dials.multipliers**2) / (2 * dials.penalties)).sum()
        return value, jnp.concatenate([jnp.stack([value, objective]), outputs.bits, excesses])

    def each_lane(rows: Array, *given: Array) -> Array:
        evaluate = jax.vmap(jax.grad(merit, has_aux=True), in_axes=(0, 0, None))
        return jnp.concatenate(evaluate(rows[:, :size], rows[:, size:], list(given)), axis=1)

    return each_lane


def _soft_minimum(bits: Array, dials: Dials) -> Array:
    """It is the least of the throughputs once the shares have settled, however blunt it is."""
    temperature, least = dials.scale / dials.sharpness, jax.lax.stop_gradient(bits.min())
    return least - temperature * jnp.log((dials.shares * jnp.exp((least - bits) / temperature)).sum())


def _shortfall(bits: Array, floors: Array) -> Array:
    """About log(floor / bits), but with a slope at and below zero."""
    ratio = bits / jnp.where(floors > 0, floors, 1)
    is_linear = ratio < _LINEAR_BELOW
    logarithm = jnp.log(jnp.where(is_linear, 1 + (1 - ratio / _LINEAR_BELOW), ratio))
    return jnp.where(floors > 0, jnp.where(is_linear, logarithm - np.log(_LINEAR_BELOW), -logarithm), -1)


def _overshoot(value: Array, limit: Array) -> Array:
    """A limit that depends on x may be zero or less, which counts as farther off than any ratio."""
    is_positive = limit > 1e-100
    ratio = value / jnp.where(is_positive, jnp.minimum(limit, 1e100), 1)
    gap = jnp.where(is_positive, 0, value - limit) / jnp.maximum(abs(value), 1e-100)
    within = jnp.where(ratio > 1, jnp.log(jnp.where(ratio > 1, ratio, 1)), ratio - 1)
    return jnp.where(is_positive, within, jnp.where(gap <= 0, -1, 250 + jnp.log1p(abs(gap))))
