"""The `[sweep]` table: the values of each swept key and parameter, and the points that they span."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, overload

from analysis.expressions import is_name
from analysis.plot_keys import TABLE_COLUMNS
from ray_sim.errors import InputError, nearest, shorten, suggest
from ray_sim.limits import MOST_SWEEP_POINTS
from ray_sim.study.formulas import Formula, ValueReader
from ray_sim.study.messages import read_value
from ray_sim.study.ranges import expand_range
from ray_sim.study.schema import KEYS, NETWORK_TABLES, SWEEPABLE, StudyFile, full_name, short_name
from ray_sim.values import Table, declared, key, number, stated, toml_text

Cell = int | float | str
"""A swept value as the rows hold it."""


class _Parameter(Table):
    # Always a float, so that a finer sweep can extend a folder.
    value: float = key(..., number(-1e300, 1e300, also=(-math.inf, math.inf)), "", constant=True)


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
        for axis, values in reversed(list(self._sweep.items())):
            rest, place = divmod(rest, len(values))
            point[axis] = values[place]
        return dict(reversed(point.items()))


def flatten(sweep: Any) -> dict[str, Any]:
    """One level of keys. TOML reads an unquoted `harvester.efficiency` as a table within the sweep."""
    if not isinstance(sweep, dict):
        raise InputError(f"{stated('sweep', sweep)} must be a table. Start it with a line [sweep].")
    flat: dict[str, Any] = {}
    for outer, entry in sweep.items():
        is_table = isinstance(entry, dict) and outer in (*NETWORK_TABLES, "schemes")
        pairs = (
            [(f"{outer}.{inner}", values) for inner, values in entry.items()]
            if is_table
            else [(outer, entry)]
        )
        for name, values in pairs:
            if short_name(name) in flat:
                raise InputError(f"sweep.{shorten(short_name(name))} is given twice. Keep one.")
            flat[short_name(name)] = values
    return flat


def is_parameter(axis: str) -> bool:
    return full_name(axis) not in KEYS


def read_sweep(flat: Mapping[str, Any], read: ValueReader) -> dict[str, tuple[Any, ...]]:
    """Each axis's values, checked as their own table would."""
    lists = {axis: _listed(axis, values, read) for axis, values in flat.items()}
    if (count := math.prod(map(len, lists.values()))) > MOST_SWEEP_POINTS:
        raise InputError(
            f"sweep has {count:,} points, and the limit is {MOST_SWEEP_POINTS:,}. Use fewer values."
        )
    return {axis: tuple(read_swept(axis, value, read) for value in values) for axis, values in lists.items()}


def read_swept(axis: str, value: Any, read: ValueReader) -> Any:
    declaration = KEYS.get(full_name(axis)) or declared(_Parameter)["value"]
    try:
        return read_value(f"sweep.{axis}", declaration, value, read)
    except InputError as error:
        if is_parameter(axis):
            raise InputError(
                f"{error} {shorten(axis)} is no key, so it is a parameter. {_meant(axis)}"
            ) from None
        raise


def _listed(axis: str, values: Any, read: ValueReader) -> list[Any]:
    name, place = full_name(axis), f"sweep.{shorten(axis)}"
    if name not in SWEEPABLE and (name in KEYS or "." in axis or axis in declared(StudyFile)):
        raise InputError(f"{place} is not a key that can be swept. {_meant(axis)}")
    if is_parameter(axis):
        from analysis.store import RESERVED_COLUMNS  # It loads Arrow.

        if axis.casefold() in {*RESERVED_COLUMNS, *TABLE_COLUMNS} or not is_name(axis):
            reason = "a column of the results" if is_name(axis) else "no name that an expression can use"
            raise InputError(f"{place} is {reason}. Give the parameter another name, such as x_m.")
    takes_tables = name in KEYS and KEYS[name].accepts.holds == "both"
    if isinstance(values, dict) and not takes_tables:
        return expand_range(place, values, read)
    if isinstance(values, list) and values:
        return values
    example = (
        '[{ a = 1 }, { a = 2 }]. Or sweep a parameter x, and write a = "= x" in the table'
        if takes_tables
        else "[30, 40], or a range such as { from = 30, to = 40, step = 2 }"
    )
    raise InputError(f"{stated(place, values)} must be a list of values, such as {example}.")


def unused_parameter(axis: str) -> InputError:
    return InputError(
        f"sweep.{shorten(axis)} is not a key that can be swept, and no expression uses it as a parameter, as "
        f"in {shorten(toml_text(f'= {axis}'))}. {_meant(axis)}"
    )


def _meant(axis: str) -> str:
    """What the user may have had in mind."""
    parent, _, last = axis.rpartition(".")
    if homes := [short_name(name) for name in SWEEPABLE if name.endswith(f".{last}")]:
        return f"Write {' or '.join(map(toml_text, homes))}."
    if f"schemes.{last}" in KEYS or parent.endswith("options"):
        return (
            "Give each value a [[schemes]] table of its own. "
            'For a number, sweep a parameter x, and write "= x" in its place.'
        )
    if last in declared(StudyFile):
        return "It belongs at the top of the file, with one value."
    tails = {name.rpartition(".")[2]: short_name(name) for name in SWEEPABLE}
    guess = None if parent else nearest(axis, tails)
    return suggest(tails[guess] if guess else axis, map(short_name, SWEEPABLE))


def cells(axis: str, values: Sequence[Any]) -> tuple[Cell, ...]:
    """The values as the rows hold them: numbers or text as they are, and anything else as TOML."""
    if not all(isinstance(value, Cell) for value in values):
        values = [toml_text(value.written if isinstance(value, Formula) else value) for value in values]
    seen: set[Cell] = set()
    for cell in values:
        if cell in seen:
            shown = cell if isinstance(cell, str) else toml_text(cell)
            raise InputError(f"sweep.{axis} has {shorten(shown)} twice. Give each value once.")
        seen.add(cell)
    return tuple(values)
