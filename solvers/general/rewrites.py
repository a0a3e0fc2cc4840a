"""Operations that the climb runs in another form. A row's value never comes from these.

Sines are an optimisation: XLA calls the C library for each, where a polynomial vectorises. A climb stalls
on a kink and on level ground, so while a start is young the one is rounded and the other given a slope.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn, Literal

from solvers.arrays import Array
from solvers.general.interpreter import Rule

VERBATIM = "verbatim"
"""The name of a scope whose maxima and minima are left as they are."""
_TERMS = 11
_SIGNS = {"max": 1, "min": -1, "reduce_max": 1, "reduce_min": -1}
_LARGEST_GUARD = 1e-9


def climbing_rules(softness: Array, rounding: Array) -> dict[str, Rule]:
    """With both at zero, the values are the model's own."""
    return {
        "exp": _exp,
        "sin": lambda _, angle: cos_sin(angle)[1] if angle.dtype == float else None,
        "cos": lambda _, angle: cos_sin(angle)[0] if angle.dtype == float else None,
        "sqrt": lambda _, value: _root(value) if value.dtype == float else None,
    } | dict.fromkeys(_SIGNS, partial(_extreme, softness, rounding))


def corner(equation: JaxprEqn) -> str | None:
    """Whether a maximum or a minimum is a "floor" at about zero, or any other "kink"."""
    name = equation.primitive.name
    if name not in _SIGNS or equation.outvars[0].aval.dtype != float:
        return None
    if VERBATIM in str(equation.source_info.name_stack):
        return None
    bounds = [abs(atom.val) for atom in equation.invars if isinstance(atom, Literal)]
    return "floor" if name == "max" and min(bounds, default=1) <= _LARGEST_GUARD else "kink"


@jax.custom_jvp
def cos_sin(angle: Array) -> tuple[Array, Array]:
    """From Taylor's series at half the angle."""
    half = angle / 2 - np.pi * jnp.round(angle / (2 * np.pi))
    square, cos, sin = half * half, 0.0, 0.0
    for term in reversed(range(_TERMS)):
        cos = cos * square + (-1) ** term / math.factorial(2 * term)
        sin = sin * square + (-1) ** term / math.factorial(2 * term + 1)
    return cos * cos - sin * sin * square, 2 * sin * half * cos


@cos_sin.defjvp
def _cos_sin_derivative(angles: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
    cos, sin = cos_sin(angles[0])
    return (cos, sin), (-sin * changes[0], cos * changes[0])


def _exp(_: JaxprEqn, power: Array) -> Array | None:
    if power.dtype != complex:
        return None
    size, (cos, sin) = jnp.exp(power.real), cos_sin(power.imag)
    return lax.complex(size * cos, size * sin)


def _root(value: Array) -> Array:
    """With no slope at zero, where an infinite one would spoil the whole gradient."""
    is_zero = value == 0
    return jnp.where(is_zero, 0, jnp.sqrt(jnp.where(is_zero, 1, value)))


def _extreme(softness: Array, rounding: Array, equation: JaxprEqn, *operands: Array) -> Array | None:
    sign = _SIGNS[equation.primitive.name]
    match corner(equation), operands:
        case "floor", (a, b):
            # The value stays, so that nothing after it meets a negative number.
            hidden = softness * jnp.where(jnp.isfinite(a + b), lax.min(a, b), 0)
            return lax.max(a, b) + (hidden - lax.stop_gradient(hidden))
        case "kink", (a, b):
            return sign * _rounded_maximum(sign * a, sign * b, rounding)
        case "kink", (values,):
            axes = equation.params["axes"]
            return sign * _soft_maximum(sign * values, axes, rounding).squeeze(axes)
    return None


def _rounded_maximum(a: Array, b: Array, rounding: Array) -> Array:
    """A parabola joins the two where they differ by less than this share of their size."""
    width = rounding * (abs(a) + abs(b))
    is_near = abs(a - b) < width
    width, gap = jnp.where(is_near, width, 1), jnp.where(is_near, abs(a - b), 1)
    return jnp.maximum(a, b) + (width - gap) ** 2 / (4 * width)


def _soft_maximum(values: Array, axes: tuple[int, ...], rounding: Array) -> Array:
    """A log-mean-exp, whose temperature is this share of the maximum's size."""
    most = values.max(axis=axes, keepdims=True)
    is_soft = (rounding > 0) & (abs(most) > 1e-100) & (abs(most) < 1e100)
    temperature = jnp.where(is_soft, rounding, 1) * jnp.where(is_soft, abs(most), 1) / 2
    counts = values - most > -50 * temperature
    terms = jnp.where(counts, jnp.exp(jnp.where(counts, values - most, 0) / temperature), 0)
    return most + jnp.where(is_soft, temperature * jnp.log(terms.mean(axis=axes, keepdims=True) + 1e-100), 0)
