"""How a study key is declared, and the kinds of value that keys take, whose messages say what is wanted."""

import json
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

from ray_sim.errors import shorten, suggest

Value = TypeVar("Value")
Position = tuple[float, float, float]
_FARTHEST_M = 1e9


class Table(BaseModel):
    """One table of a study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass(frozen=True)
class Accepts(Generic[Value]):
    """A check that can say what it lets through."""

    check: Callable[[Any], Value]
    words: str = ""
    """Its range or its choices, for the manual."""
    holds: Literal["numbers", "text", "both"] = "text"
    """An expression may stand wherever a number can."""

    def __call__(self, value: Any) -> Value:
        return self.check(value)


@dataclass(frozen=True, kw_only=True)
class Key:
    """All that there is to know about one study key. `key` describes the fields."""

    default: Any
    accepts: Accepts[Any]
    meaning: str
    unit: str
    axis: str
    symbol: str
    per_device: bool
    default_words: str
    constant: bool

    @property
    def axis_label(self) -> str:
        parts = self.axis, self.symbol and f"${self.symbol}$", self.unit and f"({self.unit})"
        return " ".join(filter(None, parts)) if self.axis else ""

    def validate(self, value: Any, info: ValidationInfo) -> Any:
        """The context, if there is one, reads the value in our place: it knows the study's parameters."""
        return info.context(self, value) if info.context else self.accepts(value)


def key(
    default: Any,
    accepts: Callable[[Any], Any],
    meaning: str,
    *,
    unit: str = "",
    axis: str = "",
    symbol: str = "",
    per_device: bool = False,
    default_words: str = "",
    constant: bool = False,
) -> Any:
    """Declares a field of a `Table`. A default of `...` makes it required.

    `meaning` is its line in the manual, in Markdown, where `default_words` stands in for a default that is
    no plain value. `axis`, `symbol` (in math text) and `unit` label its axis when it is swept. A list given
    for a `per_device` key has one entry for each device. A `constant` key cannot depend on the sweep.
    """
    declaration = Key(
        default=default,
        accepts=accepts if isinstance(accepts, Accepts) else Accepts(accepts),
        meaning=meaning,
        unit=unit,
        axis=axis,
        symbol=symbol,
        per_device=per_device,
        default_words=default_words,
        constant=constant,
    )
    field = Field(default, description=meaning)
    field.metadata += [declaration, PlainValidator(declaration.validate)]
    return field


@cache
def declared(table: type[Table]) -> dict[str, Key]:
    """A table's keys in their order, without the tables within it."""
    fields = table.model_fields.items()
    return {name: entry for name, field in fields for entry in field.metadata if isinstance(entry, Key)}


def stated(name: str, value: Any) -> str:
    """`name = value`, short enough for a message."""
    return f"{shorten(name)} = {shorten(toml_text(value))}"


def toml_text(value: Any) -> str:
    """One spelling on one line for each value, so that 30 and 30.0 agree."""
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(str(name))} = {toml_text(value[name])}" for name in sorted(value, key=str))
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_text, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return repr(value + 0.0).removesuffix(".0") if isinstance(value, float) else str(value)


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml_text(name)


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


def number(low: float, high: float, *, also: tuple[float, ...] = ()) -> Accepts[float]:
    """A number within the bounds, or one of the infinities in `also`."""
    bounds = f"{low:g} to {high:g}" + "".join(f", or {extra}" for extra in also)

    def check(value: Any) -> float:
        if not (low <= (found := _as_float(value)) <= high or found in also):
            raise ValueError(f"must be a number from {bounds}{_advice(value)}")
        return found

    return Accepts(check, bounds, "numbers")


def whole(low: int, high: int, *, hint: str = "") -> Accepts[int]:
    def check(value: Any) -> int:
        if not (_as_float(value).is_integer() and low <= int(value) <= high):
            raise ValueError(f"must be a whole number from {low} to {high:,}{_advice(value)}{hint}")
        return int(value)

    return Accepts(check, f"{low} to {high:,}", "numbers")


def one_or_list(each: Accepts[Value]) -> Accepts[Value | tuple[Value, ...]]:
    def check(value: Any) -> Value | tuple[Value, ...]:
        try:
            return tuple(map(each, value)) if isinstance(value, list | tuple) and value else each(value)
        except ValueError as error:
            raise ValueError(f"{error}, or a list of such numbers") from None

    return Accepts(check, each.words, each.holds)


def choice(*choices: str) -> Accepts[str]:
    def check(value: Any) -> str:
        spelled = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", str(value))).casefold()
        for candidate in choices:
            if re.sub("[_-]", "", candidate) == spelled:
                return candidate
        raise ValueError(f"is not known. {suggest(str(value), map(toml_text, choices))}")

    return Accepts(check, ", ".join(f"`{toml_text(each)}`" for each in choices))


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


def _position(value: Any) -> Position:
    if isinstance(value, list | tuple) and len(value) == 3:
        x, y, z = map(_as_float, value)
        if all(abs(coordinate) <= _FARTHEST_M for coordinate in (x, y, z)):
            return x, y, z
    raise ValueError("must be a position [x, y, z] in metres")


def _positions(value: Any) -> tuple[Position, ...]:
    try:
        if isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple):
            return tuple(map(_position, value))
        return (_position(value),)
    except ValueError:
        raise ValueError("must be a list of positions in metres, such as [[10, 0, 2], [0, 10, 2]]") from None


position = Accepts(_position, holds="numbers")
positions = Accepts(_positions, holds="numbers")


def table_of(
    each: Callable[[Any], Value], example: str, *, holds: Literal["text", "both"] = "text"
) -> Accepts[dict[str, Value]]:
    def check(value: Any) -> dict[str, Value]:
        try:
            return {label(name): each(entry) for name, entry in sorted(value.items())}
        except (AttributeError, TypeError, ValueError):
            raise ValueError(f"must be a table such as {example}") from None

    return Accepts(check, holds=holds)


def plain(value: Any) -> Any:
    """Text, a number, a flag, or a list or table of them."""
    if isinstance(value, Mapping):
        return {label(name): plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, int) or (isinstance(value, float) and not math.isnan(value)):
        return value
    return text(value)


keyword_arguments = table_of(plain, "{ rounds = 3 }", holds="both")
"""The options of a plug-in or a model."""
