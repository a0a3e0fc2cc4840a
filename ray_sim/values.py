"""The kinds of value that a study file holds, as Pydantic validators whose messages say what is wanted."""

import json
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict

from ray_sim.errors import suggest

Value = TypeVar("Value")
Position = tuple[float, float, float]
_FARTHEST_M = 1e9


class Table(BaseModel):
    """One table of a study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def toml_text(value: Any) -> str:
    """One spelling on one line for each value, so that 30 and 30.0 agree."""
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(str(key))} = {toml_text(value[key])}" for key in sorted(value, key=str))
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return repr(value + 0.0).removesuffix(".0") if isinstance(value, float) else str(value)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_text(key)


def _as_float(value: Any) -> float:
    """NaN for all that is not a number."""
    if isinstance(value, str) and value.strip().casefold() in ("-inf", "inf"):
        return float(value)  # JSON has no other way to write them.
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value) + 0.0
    except OverflowError:
        return math.nan


def _advice(value: Any) -> str:
    if isinstance(value, str) and re.match(r"\s*[-+−]?\.?\d", value):
        return ", written without quotes or a unit"
    return ""


def number(low: float, high: float, *, also: tuple[float, ...] = ()) -> Callable[[Any], float]:
    """A number within the bounds, or one of the infinities in `also`."""

    def check(value: Any) -> float:
        if not (low <= (found := _as_float(value)) <= high or found in also):
            others = "".join(f", or {extra}" for extra in also)
            raise ValueError(f"must be a number from {low:g} to {high:g}{others}{_advice(value)}")
        return found

    return check


def whole(low: int, high: int, *, hint: str = "") -> Callable[[Any], int]:
    def check(value: Any) -> int:
        if not (_as_float(value).is_integer() and low <= int(value) <= high):
            raise ValueError(f"must be a whole number from {low} to {high:,}{_advice(value)}{hint}")
        return int(value)

    return check


def one_or_list(each: Callable[[Any], Value]) -> Callable[[Any], Value | tuple[Value, ...]]:
    def check(value: Any) -> Value | tuple[Value, ...]:
        try:
            return tuple(map(each, value)) if isinstance(value, list | tuple) and value else each(value)
        except ValueError as error:
            raise ValueError(f"{error}, or a list of such numbers") from None

    return check


def choice(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        spelled = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", str(value))).casefold()
        for candidate in choices:
            if re.sub("[_-]", "", candidate) == spelled:
                return candidate
        raise ValueError(f"is not known. {suggest(str(value), map(toml_text, choices))}")

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or re.search("[\ud800-\udfff]", value):
        raise ValueError("must be text in quotes")
    return value


def label(value: Any) -> str:
    """Text on one line, not blank."""
    found = text(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if not found.strip():
        raise ValueError("must not be empty")
    if re.search(r"[\x00-\x1f\x7f]", found):
        raise ValueError("holds a control character. In a path, write / for \\, or use single quotes")
    return found


def position(value: Any) -> Position:
    if isinstance(value, list | tuple) and len(value) == 3:
        x, y, z = map(_as_float, value)
        if all(abs(coordinate) <= _FARTHEST_M for coordinate in (x, y, z)):
            return x, y, z
    raise ValueError("must be a position [x, y, z] in metres")


def positions(value: Any) -> tuple[Position, ...]:
    try:
        if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
            return tuple(map(position, value))
        return (position(value),)
    except ValueError:
        raise ValueError("must be a list of positions in metres, such as [[10, 0, 2], [0, 10, 2]]") from None


def table_of(each: Callable[[Any], Value], example: str) -> Callable[[Any], dict[str, Value]]:
    def check(value: Any) -> dict[str, Value]:
        try:
            return {label(key): each(entry) for key, entry in sorted(value.items())}
        except (AttributeError, TypeError, ValueError):
            raise ValueError(f"must be a table such as {example}") from None

    return check


def plain(value: Any) -> Any:
    """Text, a number, a flag, or a list or table of them."""
    if isinstance(value, Mapping):
        return {label(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, int) or (isinstance(value, float) and not math.isnan(value)):
        return value
    return text(value)
