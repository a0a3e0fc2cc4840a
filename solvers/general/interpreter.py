"""Run a trace again, with its numbers as arguments and with some operations replaced.

Traces that differ only in their numbers are then one program, which is compiled once for a whole sweep.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal
from jax.extend.source_info_util import user_context

from solvers.arrays import Array, Reals

Rule = Callable[..., Array | None]
"""From an equation and its operands to its result, or to None to leave the equation as it is."""


def numbers_of(closed: ClosedJaxpr) -> Reals:
    """Every constant of the trace, end to end, in the order in which `rerun` takes them."""
    found: list[Array] = []

    def walk(closed: ClosedJaxpr) -> None:
        found.extend(value for value in closed.consts if not _is_key(value))
        for equation in closed.jaxpr.eqns:
            found.extend(atom.val for atom in equation.invars if _is_number(atom))
            if equation.primitive.name == "jit":
                walk(equation.params["jaxpr"])
        found.extend(atom.val for atom in closed.jaxpr.outvars if _is_number(atom))

    walk(closed)
    parts = [part for value in found for part in _real_parts(np.asarray(value))]
    return np.concatenate([np.zeros(0), *parts])


def rerun(
    closed: ClosedJaxpr,
    numbers: Array,
    inputs: Sequence[Array],
    rules: Mapping[str, Rule],
    watch: Callable[[JaxprEqn, list[Array]], None] | None = None,
) -> list[Array]:
    """`watch` is shown the results of each outermost equation."""
    taken = 0

    def take(aval: Any) -> Array:
        nonlocal taken
        size, count = math.prod(aval.shape), 2 if aval.dtype.kind == "c" else 1
        parts = [lax.slice(numbers, (taken + i * size,), (taken + (i + 1) * size,)) for i in range(count)]
        taken += count * size
        return (lax.complex(*parts) if count == 2 else parts[0]).astype(aval.dtype).reshape(aval.shape)

    def run(inner: ClosedJaxpr, inputs: Sequence[Array]) -> list[Array]:
        jaxpr = inner.jaxpr
        constants = zip(jaxpr.constvars, inner.consts, strict=True)
        values = {variable: value if _is_key(value) else take(variable.aval) for variable, value in constants}
        values.update(zip(jaxpr.invars, inputs, strict=True))

        def read(atom: Any) -> Array:
            return (
                take(atom.aval)
                if _is_number(atom)
                else atom.val
                if isinstance(atom, Literal)
                else values[atom]
            )

        for equation in jaxpr.eqns:
            operands = [read(atom) for atom in equation.invars]
            # So that what JAX cannot differentiate or compile is blamed on the user's line.
            with user_context(equation.source_info.traceback if inner is closed else None):
                if equation.primitive.name == "jit":
                    results = run(equation.params["jaxpr"], operands)
                else:
                    results = _apply(equation, operands, rules)
            if watch and inner is closed:
                watch(equation, results)
            values.update(zip(equation.outvars, results, strict=True))
        return [jnp.asarray(read(atom)) for atom in jaxpr.outvars]

    return run(closed, inputs)


def equations(closed: ClosedJaxpr) -> Iterator[JaxprEqn]:
    """Those that `rerun` offers to its rules."""
    for equation in closed.jaxpr.eqns:
        yield from equations(equation.params["jaxpr"]) if equation.primitive.name == "jit" else [equation]


def needed_inputs(closed: ClosedJaxpr, outputs: int) -> list[bool]:
    """For each input, whether any of the first `outputs` is computed from it."""
    needed = {atom for atom in closed.jaxpr.outvars[:outputs] if not isinstance(atom, Literal)}
    for equation in reversed(closed.jaxpr.eqns):
        if needed.intersection(equation.outvars):
            needed.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    return [variable in needed for variable in closed.jaxpr.invars]


def _apply(equation: JaxprEqn, operands: list[Array], rules: Mapping[str, Rule]) -> list[Array]:
    primitive = equation.primitive
    if primitive.name in rules and (result := rules[primitive.name](equation, *operands)) is not None:
        return [result]
    with equation.ctx.manager:
        results = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return results if primitive.multiple_results else [results]


def _is_number(atom: Any) -> bool:
    """Whole numbers stay in the program, where they are mostly indices."""
    aval = atom.aval
    return isinstance(atom, Literal) and jnp.issubdtype(aval.dtype, np.inexact)


def _is_key(value: Array) -> bool:
    return jnp.issubdtype(jax.typeof(value).dtype, jax.dtypes.prng_key)


def _real_parts(array: np.ndarray) -> Iterator[np.ndarray]:
    yield array.real.ravel()
    if np.iscomplexobj(array):
        yield array.imag.ravel()
