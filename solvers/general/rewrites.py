"""Operations that the climb runs in another form. A row's value never comes from these.

Two are optimisations: XLA calls a library for each sine and for each product of small matrices, where plain
arithmetic vectorises. The others keep a climb from stalling: while a start is young, a kink is rounded and
level ground is given a slope; and a root of zero has no slope, in place of one that spoils the gradient.
"""

import math
from functools import partial
from typing import cast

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
_LONGEST_SUM = 8


def climbing_rules(softness: Array, rounding: Array, is_strict: Array = np.True_) -> dict[str, Rule]:
    """With no rounding, the values are the model's own."""
    return {
        "dot_general": _small_product,
        "exp": _exp,
        "sin": lambda _, angle: cos_sin(angle)[1] if angle.dtype == float else None,
        "cos": lambda _, angle: cos_sin(angle)[0] if angle.dtype == float else None,
        **dict.fromkeys(("sqrt", "cbrt", "pow"), partial(_root, is_strict)),
        **dict.fromkeys(_SIGNS, partial(_extreme, softness, rounding)),
    }


def corner(equation: JaxprEqn) -> str | None:
    """Whether a maximum or a minimum is a "floor" at about zero, or any other "kink"."""
    name = equation.primitive.name
    if name not in _SIGNS or cast(Array, equation.outvars[0].aval).dtype != float:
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


def _small_product(equation: JaxprEqn, a: Array, b: Array) -> Array | None:
    (summed_a, summed_b), (batch_a, batch_b) = equation.params["dimension_numbers"]
    if not (a.dtype == b.dtype == complex and len(summed_a) == 1 and a.shape[summed_a[0]] <= _LONGEST_SUM):
        return None
    a = jnp.moveaxis(a, (*batch_a, *summed_a), (*range(len(batch_a)), -1))
    b = jnp.moveaxis(b, (*batch_b, *summed_b), (*range(len(batch_b)), -1))
    own_a, own_b = range(len(batch_a), a.ndim - 1), range(a.ndim - 1, a.ndim + b.ndim - 2 - len(batch_a))
    return (jnp.expand_dims(a, tuple(own_b)) * jnp.expand_dims(b, tuple(own_a))).sum(axis=-1)


def _root(is_strict: Array, equation: JaxprEqn, base: Array, *power: Array) -> Array:
    base = jnp.where((base == 0) & ~is_strict, lax.stop_gradient(base), base)
    return equation.primitive.bind(base, *power, **equation.params)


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
