"""The settings of a study and the values that its sweep gives them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.limits import MOST_SWEEP_POINTS
from ray_sim.study.messages import stated, validate
from ray_sim.study.schema import DEFAULT_SETTINGS, SETTING_TABLES, SchemeTable
from ray_sim.values import toml_text

Cell = int | float | str
"""A swept value as the rows hold it."""


def sweep_key(key: str) -> str:
    """What the sweep and the rows call a setting: a `[system]` key goes without its table."""
    return key.removeprefix("system.")


def setting_key(key: str) -> str:
    return key if "." in key else f"system.{key}"


@dataclass(frozen=True)
class Settings:
    """The keys of `[system]`, `[harvester]` and `[channels]`, all named "table.key"."""

    base: dict[str, Any]
    swept: dict[str, tuple[Any, ...]]

    def values(self, key: str) -> tuple[Any, ...]:
        """Every value that a setting takes."""
        return self.swept.get(key, (self.base[key],))

    def combinations(self, *keys: str) -> Iterator[dict[str, Any]]:
        """These settings, named without their table, at every point where they differ."""
        names = [key.partition(".")[2] for key in keys]
        for values in itertools.product(*map(self.values, keys)):
            yield dict(zip(names, values, strict=True))

    def is_changed(self, key: str) -> bool:
        return key in self.swept or self.base[key] != DEFAULT_SETTINGS[key]

    def named(self, key: str) -> str:
        """Where the file gives this setting."""
        return f"sweep.{sweep_key(key)}" if key in self.swept else key


class Points(Sequence[dict[str, Cell]]):
    """Every combination of the swept values, made on demand. The last key changes fastest."""

    def __init__(self, sweep: Mapping[str, Sequence[Cell]]) -> None:
        self._sweep = sweep

    def __len__(self) -> int:
        return math.prod(map(len, self._sweep.values()))

    @overload
    def __getitem__(self, index: int) -> dict[str, Cell]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Cell]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, Cell] | list[dict[str, Cell]]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        rest, point = range(len(self))[index], {}
        for key, values in reversed(list(self._sweep.items())):
            rest, place = divmod(rest, len(values))
            point[key] = values[place]
        return dict(reversed(point.items()))


def flatten(sweep: Any) -> dict[str, Any]:
    """One level of keys. TOML reads an unquoted `harvester.efficiency` as a table within the sweep."""
    if not isinstance(sweep, dict):
        raise InputError(f"{stated('sweep', sweep)} must be a table. Start it with a line [sweep].")
    flat: dict[str, Any] = {}
    for outer, entry in sweep.items():
        is_table = isinstance(entry, dict) and outer in (*SETTING_TABLES, "schemes")
        pairs = (
            [(f"{outer}.{inner}", values) for inner, values in entry.items()]
            if is_table
            else [(outer, entry)]
        )
        for key, values in pairs:
            if sweep_key(key) in flat:
                raise InputError(f"sweep.{shorten(sweep_key(key))} is given twice. Keep one.")
            flat[sweep_key(key)] = values
    return flat


def parse_sweep(sweep: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Check each value as its own table would."""
    flat = flatten(sweep)
    for key, values in flat.items():
        _check_key(key)
        if not isinstance(values, list) or not values:
            example = (
                "{ frequency_mhz = 868 }, { frequency_mhz = 915 }" if key == "harvester.where" else "30, 40"
            )
            raise InputError(
                f"{stated(f'sweep.{key}', values)} must be a list of values, such as [{example}]."
            )
    if (count := math.prod(map(len, flat.values()))) > MOST_SWEEP_POINTS:
        raise InputError(
            f"sweep has {count:,} points, and the limit is {MOST_SWEEP_POINTS:,}. Use fewer values."
        )
    return {
        setting_key(key): tuple(parse_value(key, value) for value in values) for key, values in flat.items()
    }


def parse_value(key: str, value: Any) -> Any:
    table, _, name = setting_key(key).partition(".")
    prefix = f"sweep.{key}".removesuffix(name)
    return getattr(validate(SETTING_TABLES[table], {name: value}, prefix=prefix), name)


def _check_key(key: str) -> None:
    if setting_key(key) in DEFAULT_SETTINGS:
        return
    name = key.rpartition(".")[2]
    homes = [sweep_key(known) for known in DEFAULT_SETTINGS if known.endswith(f".{name}")]
    if homes:
        advice = f"Write {' or '.join(map(toml_text, homes))}."
    elif name in SchemeTable.model_fields:
        advice = "It is a key of a scheme: give each value a [[schemes]] table of its own."
    elif name in ("seed", "realizations"):
        advice = "It belongs at the top of the file, with one value."
    else:
        advice = suggest(key, map(sweep_key, DEFAULT_SETTINGS))
    raise InputError(f"sweep.{shorten(key)} is not a key that can be swept. {advice}")


def cells(key: str, values: Sequence[Any]) -> tuple[Cell, ...]:
    """The values as the rows hold them: numbers or text as they are, and anything else as TOML."""
    is_simple = all(isinstance(value, Cell) for value in values)
    found = tuple(values) if is_simple else tuple(map(toml_text, values))
    seen: set[Cell] = set()
    for cell, value in zip(found, values, strict=True):
        if cell in seen:
            raise InputError(
                f"sweep.{sweep_key(key)} has {shorten(toml_text(value))} twice. Give each value once."
            )
        seen.add(cell)
    return found
