"""Values that hold expressions such as "= 1 - w", and so have a value only at a sweep point."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.expressions import Expression, ExpressionError, is_expression, parse
from ray_sim.errors import nearest, shorten
from ray_sim.study.document import axis_name
from ray_sim.study.schema import KEYS, full_name
from ray_sim.values import Key, toml_text

Number = int | float


@dataclass(frozen=True)
class Formula:
    written: Any
    """The value as the file has it."""
    texts: frozenset[str]
    """Those of its texts that are expressions."""
    names: frozenset[str]
    """The swept keys and parameters that they use."""

    def evaluate(self, key: Key, numbers: Mapping[str, Number]) -> Any:
        """Raises a `ValueError` whose text follows `KEY = written`."""

        def number(text: str) -> Any:
            if text not in self.texts:
                return text
            expression = parse(text)
            known = {name: numbers[axis] for name in expression.names if (axis := axis_name(name)) in numbers}
            for name in expression.names:
                if name not in known and full_name(axis_name(name)) in KEYS:
                    raise ValueError(
                        f"uses {name}, which the sweep does not give one number. An expression has "
                        "parameters and swept keys: write the number out, or add the key to [sweep]"
                    )
            return expression.number({**numbers, **known})

        value = _map_texts(self.written, number)
        try:
            return key.accepts(value)
        except ValueError as error:
            is_fraction = isinstance(value, float) and "whole number" in str(error)
            advice = ". Round it, as in round(x)" if is_fraction else ""
            raise ValueError(f"gives {shorten(toml_text(value))}, but {error}{advice}") from None


class ValueReader:
    """Checks a key's value at once, or makes it a `Formula` if it depends on the sweep."""

    def __init__(self, axes: Collection[str]) -> None:
        self._axes = axes
        self.warnings: list[str] = []

    def __call__(self, key: Key, value: Any) -> Any:
        found: dict[str, Expression] = {}

        def note(text: str) -> str:
            if is_expression(text) and (key.accepts.holds == "numbers" or self._is_meant(text)):
                found[text] = parse(text)
            return text

        if key.accepts.holds != "text":
            _map_texts(value, note)
        if not found:
            return key.accepts(value)
        names = frozenset(axis_name(name) for expression in found.values() for name in expression.names)
        formula = Formula(
            key.accepts(value) if key.accepts.holds == "both" else value, frozenset(found), names
        )
        if names and key.constant:
            raise ValueError(
                "is the same at every sweep point, so it cannot use a name. Write the number out"
            )
        return formula if names else formula.evaluate(key, {})

    def _is_meant(self, text: str) -> bool:
        """Where text may stand as well, only what is an expression, or is one but for a misspelt name."""
        try:
            unknown = [name for name in parse(text).names if axis_name(name) not in self._axes]
        except ExpressionError:
            return False
        if all(nearest(name, self._axes) for name in unknown):
            return True
        if any(full_name(axis) not in KEYS for axis in self._axes):
            self.warnings.append(
                f"{shorten(toml_text(text))} is passed on as text: [sweep] has no {shorten(unknown[0])}."
            )
        return False


def as_written(value: Any) -> Any:
    return value.written if isinstance(value, Formula) else value


def _map_texts(value: Any, function: Callable[[str], Any]) -> Any:
    if isinstance(value, dict):
        return {name: _map_texts(entry, function) for name, entry in value.items()}
    if isinstance(value, list):
        return [_map_texts(entry, function) for entry in value]
    return function(value) if isinstance(value, str) else value
