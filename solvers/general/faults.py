"""A model's faults, told with the line of the user's file and the way to mend them."""

import inspect
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np

from solvers.models.catalogue import ModelError

_SOLVERS = Path(__file__).parents[1]
_LIBRARIES = (
    _SOLVERS,
    Path(jax.__file__).parents[1],
    Path(np.__file__).parents[1],
    Path(sysconfig.get_path("stdlib")),
)
_FIXES = {
    jax.errors.TracerBoolConversionError: "an `if`, `and`, `or`, `min` or `max` of Python asks about a value "
    "that depends on x or on the channels. Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum",
    jax.errors.TracerArrayConversionError: "NumPy is given a value that depends on x or on the channels. "
    "Use jax.numpy (jnp) in its place, and jnp.asarray on an array that such a value indexes",
    jax.errors.TracerIntegerConversionError: "a traced value is used as a size or as an index of a list. "
    "Take sizes from problem.channels, and index a jnp array",
    jax.errors.NonConcreteBooleanIndexError: "a mask that depends on x or on the channels selects entries. "
    "Use jnp.where(mask, values, 0), which keeps the shape",
    jax.errors.ConcretizationTypeError: "a Python number is made of a value that depends on x or on the "
    "channels, as by float() or the math module. Keep it an array, and use jax.numpy (jnp)",
}


def place(file: str, line: int | None) -> str:
    return f"{Path(file).name}, line {line}"


def is_users(file: str) -> bool:
    path = Path(file)
    return path.is_relative_to(_SOLVERS / "models" / "bundled") or not (
        file == "<string>" or any(map(path.is_relative_to, _LIBRARIES))
    )


def place_of(method: Any) -> str:
    """Where a method is defined."""
    code = getattr(inspect.unwrap(method), "__code__", None)
    return place(code.co_filename, code.co_firstlineno) if code else repr(method)


@contextmanager
def blamed_on(method: Any, advice: str = "") -> Iterator[None]:
    """Turn whatever a model's method raises into a `ModelError`, at the innermost line of the user's."""
    try:
        yield
    except (ModelError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
        where = place(frames[-1].filename, frames[-1].lineno) if frames else place_of(method)
        raise ModelError(f"{where}: {_explain(error, advice)}") from error


def _explain(error: BaseException, advice: str) -> str:
    # NumPy wraps JAX's error in one of its own when a traced value is stored in an array.
    for cause in (error, error.__cause__):
        for kind, fix in _FIXES.items():
            if isinstance(cause, kind):
                return fix
    text = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}".rstrip(".: ")
    if "ShapeDtypeStruct" in text:
        return (
            "variables may depend on the sizes of the channels, but not on their values. Scale x in evaluate"
        )
    if "immutable" in text:
        return "JAX arrays cannot be assigned to. Write a = a.at[index].set(value), or jnp.stack a list"
    if any(word in text for word in ("shape", "broadcast", "dimension")):
        return f"{text}. Print the .shape of each array on that line: x has the shapes that variables gives"
    return f"{text}. {advice}" if advice and isinstance(error, KeyError) else text
