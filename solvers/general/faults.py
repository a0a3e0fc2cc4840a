"""A model's faults, told with the line of the user's file and the way to mend them."""

import inspect
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax._src.config import check_static_indices
from jax.extend.core import JaxprEqn

from solvers.models.catalogue import ModelError
from solvers.problem import Channels, Problem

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


def place_of_class(model_class: type) -> str:
    """Its first method that the user wrote, which is `__init__` if there is one."""
    methods = (getattr(model_class, name, None) for name in ("__init__", "variables", "evaluate"))
    codes = (getattr(inspect.unwrap(method), "__code__", None) for method in methods if method)
    found = _innermost((code.co_filename, code.co_firstlineno) for code in codes if code)
    return found or model_class.__name__


def line_of(equation: JaxprEqn) -> str | None:
    """The user's line that made an operation."""
    frames = getattr(equation.source_info.traceback, "frames", ())
    return _innermost((frame.file_name, frame.line_num) for frame in frames)


def _innermost(frames: Iterable[tuple[str, int | None]]) -> str | None:
    """Of a stack from the inside out. Beyond the tracer are only those who called us."""
    within = takewhile(lambda frame: Path(frame[0]) != _SOLVERS / "general" / "tracing.py", frames)
    return next((place(*frame) for frame in within if is_users(frame[0])), None)


@contextmanager
def blamed_on(method: Any, advice: str = "") -> Iterator[None]:
    """Turn whatever a model's method raises into a `ModelError`, at the innermost line of the user's."""
    try:
        # JAX would take the last entry for an index that is too large.
        with check_static_indices(True):
            yield
    except (ModelError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(f"{_origin(error, method)}: {_explain(error, advice)}") from error


def _origin(error: BaseException, method: Any) -> str:
    # If an operation cannot be differentiated or compiled, JAX gives the stack that made it as a cause.
    made = [each for each in _causes(error) if type(each).__name__ == "JaxStackTraceBeforeTransformation"]
    for each in (error, *made):
        frames = traceback.extract_tb(each.__traceback__)[::-1]
        if found := _innermost((frame.filename, frame.lineno) for frame in frames):
            return found
    return place_of(method)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, and then what caused it."""
    while error:
        yield error
        error = error.__cause__


def _explain(error: BaseException, advice: str) -> str:
    if str(error).startswith("setting an array element with a sequence"):
        return "a NumPy array is given a value that depends on x or on the channels. Build it with jnp.stack"
    for cause in _causes(error):
        for kind, fix in _FIXES.items():
            if isinstance(cause, kind):
                return fix
    text = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}".rstrip(".: ")
    if isinstance(error, AttributeError) and isinstance(error.obj, Problem | Channels):
        return _unknown_attribute(error.obj, str(error.name))
    if "ShapeDtypeStruct" in text:
        return (
            "variables may depend on the sizes of the channels, but not on their values. Scale x in evaluate"
        )
    if "immutable" in text:
        return "JAX arrays cannot be assigned to. Write a = a.at[index].set(value), or jnp.stack a list"
    if "incompatible function arguments" in text:  # As from np.argsort, which calls the array's own method.
        return _FIXES[jax.errors.TracerArrayConversionError]
    if isinstance(error, IndexError):
        return f"{text.partition(' (normalize')[0]}. Indices count from 0"
    if isinstance(error, KeyError):
        return f"{text}. {advice}".rstrip(". ")
    is_of_variable = any(
        Path(frame.filename) == _SOLVERS / "models" / "variables.py"
        for frame in traceback.extract_tb(error.__traceback__)
    )
    if not is_of_variable and any(word in text for word in ("shape", "broadcast", "dimension")):
        return f"{text}. Print the .shape of each array on that line: x has the shapes that variables gives"
    return text


def _unknown_attribute(owner: Problem | Channels, name: str) -> str:
    system = [*Problem.__annotations__, "scheme"]
    links = [each for each in (*Channels.__annotations__, *vars(Channels)) if not each.startswith("_")]
    known = {each: f"problem.{each}" for each in system} | {
        each: f"problem.channels.{each}" for each in links
    }
    title, choices = "problem", system
    if isinstance(owner, Channels):
        title, choices = "problem.channels", links
        known |= {each: f"problem.channels.extra[{each!r}]" for each in owner.extra}
    guesses = [f"Did you mean {known[close]}?" for close in get_close_matches(name, known, 1)]
    return f"{title} has no {name}. {guesses[0] if guesses else 'It has ' + ', '.join(choices)}"
