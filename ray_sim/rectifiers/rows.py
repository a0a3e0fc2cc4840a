"""Which rows of a table make one curve."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby, pairwise

from ray_sim.errors import InputError, listing, shorten
from ray_sim.rectifiers import units
from ray_sim.rectifiers.table import NumberTable, TableLine
from ray_sim.values import toml_text

_CONDITION_WORDS = {"frequency", "freq", "hz", "khz", "mhz", "ghz"}


def select_rows(table: NumberTable, where: Mapping[str, float | str]) -> list[TableLine]:
    """The rows whose cells equal the given ones: numbers as numbers, and text in any case."""
    rows = table.rows
    for name, wanted in where.items():
        column = table.column(name)
        values = [_comparable(table.value(row, column)) for row in rows]
        rows = [row for row, value in zip(rows, values, strict=True) if value == _comparable(wanted)]
        if not rows:
            choices = listing(map(_shown, dict.fromkeys(values)))
            raise InputError(
                f"no row has {shorten(name)} = {shorten(_shown(wanted))}. The choices are: {choices}."
            )
    return rows


def _comparable(value: float | str) -> float | str:
    if not isinstance(value, str):
        return value
    is_number = re.fullmatch(r"\s*[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?\s*", value)
    return float(value.replace(",", ".")) if is_number else " ".join(value.casefold().split())


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else toml_text(value)


def check_one_curve(
    table: NumberTable, rows: list[TableLine], inputs: list[float], used: tuple[int, int]
) -> None:
    """Refuse rows that another column sorts into several curves over the same inputs."""
    # A frequency is the likeliest label, and one beyond doubt.
    is_condition = [bool(_CONDITION_WORDS & set(units.words(name))) for name in table.names]
    for column in sorted(
        set(range(len(table.names))) - set(used), key=lambda each: (not is_condition[each], each)
    ):
        name = table.names[column]
        labels = [_comparable(table.value(row, column)) for row in rows]
        groups = defaultdict(list)
        for label, value in zip(labels, inputs, strict=True):
            groups[label].append(value)
        if len(groups) > 1 and (is_condition[column] or _are_curves(list(groups.values()), labels)):
            ordered = sorted(groups, key=lambda label: (isinstance(label, str), label))
            first = shorten(_shown(ordered[0]))
            assignment = f"{shorten(name)}={first}"
            raise InputError(
                f"it holds {len(groups)} curves, one for each {shorten(name)}: "
                f"{listing(map(_shown, ordered), 60)}. "
                f"Choose one with --where {toml_text(assignment) if ' ' in assignment else assignment} "
                f"(in a study, harvester.where = {shorten(toml_text({name: ordered[0]}))})."
            )


def _are_curves(groups: list[list[float]], labels: list[float | str]) -> bool:
    """A reading that only wavers, such as a regulated voltage, comes neither in blocks nor in repeats."""
    curves = sorted((min(group), max(group)) for group in groups if len(set(group)) >= 3)
    if len(curves) < 2 or sum(len(group) for group in groups if len(set(group)) >= 3) < 0.8 * len(labels):
        return False
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(curves))
    in_blocks = len(list(groupby(labels))) == len(groups)
    repeats = len({value for group in groups for value in group}) < 0.8 * sum(
        len(set(group)) for group in groups
    )
    # Text names the curves, unless it is a remark that only some rows have.
    return overlap and (in_blocks or repeats or (isinstance(labels[0], str) and "" not in labels))
