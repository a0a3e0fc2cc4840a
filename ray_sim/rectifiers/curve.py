"""One rectifier's output against its input, in watts."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ray_sim.errors import InputError, listing, shorten
from ray_sim.rectifiers import units
from ray_sim.rectifiers.columns import check_one_curve, choose_columns, is_efficiency, option, select_rows
from ray_sim.rectifiers.table import NumberTable, parse_table
from ray_sim.user_files import read_text
from solvers.arrays import Reals

_LEAST_W, _MOST_W = 1e-18, 1e6
_SUSPECT_EFFICIENCY = 0.005


@dataclass(frozen=True, kw_only=True)
class CurveRequest:
    """What the user said of the file. The fields are keys of `[harvester]` and options of `fit-harvester`."""

    input_column: str | None = None
    output_column: str | None = None
    input_unit: str | None = None
    output_unit: str | None = None
    where: Mapping[str, float | str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    path: Path
    sha256: str
    inputs_w: Reals
    """Sorted; an input may repeat."""
    outputs_w: Reals
    """As measured, so some may be negative."""
    reading: str
    """Which columns were read, and in which units."""
    warnings: tuple[str, ...]

    def merged(self) -> tuple[Reals, Reals]:
        """Each input once, with the mean of its readings."""
        inputs_w, groups = np.unique(self.inputs_w, return_inverse=True)
        return inputs_w, np.minimum(np.bincount(groups, self.outputs_w) / np.bincount(groups), inputs_w)


def read_curve(path: Path, request: CurveRequest) -> Curve:
    file = read_text(path)
    try:
        inputs_w, outputs_w, reading, notes = _extract(parse_table(file.text), request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    order = np.lexsort((outputs_w, inputs_w))
    return Curve(
        path=path,
        sha256=file.sha256,
        inputs_w=inputs_w[order],
        outputs_w=outputs_w[order],
        reading=reading,
        warnings=(*file.warnings, *(f"{path}: {note}" for note in notes)),
    )


def _extract(table: NumberTable, request: CurveRequest) -> tuple[Reals, Reals, str, list[str]]:
    columns = choose_columns(table, request.input_column, request.output_column)
    rows, points, gaps = [], [], []
    for row in select_rows(table, request.where or {}):
        point = [table.number(row, column) for column in columns]
        if None not in point:
            rows.append(row)
            points.append(point)
        elif point != [None, None]:
            gaps.append(row.line)
    notes = [*table.warnings, *([f"line {listing(gaps)}: left out, as a value is missing."] if gaps else [])]
    inputs, outputs = np.array(points, dtype=float).reshape(-1, 2).T
    check_one_curve(table, rows, inputs.tolist(), columns)

    input_name, output_name = (table.names[column] for column in columns)
    input_unit = _unit("input", input_name, request.input_unit, inputs, notes)
    output_unit = _unit("output", output_name, request.output_unit, outputs, notes)
    if input_unit in units.EFFICIENCY_UNITS:
        raise InputError(
            f"{shorten(input_name)} is an efficiency. Choose the input with {option('input_column')}."
        )
    reading = f"input {shorten(input_name)} in {input_unit}, output {shorten(output_name)} in {output_unit}"
    inputs_w = units.to_watts(inputs, input_unit)
    with np.errstate(all="ignore"):
        share = units.EFFICIENCY_UNITS.get(output_unit)
        outputs_w = inputs_w * (outputs * share) if share else units.to_watts(outputs, output_unit)
    # Every harvester passes through the origin, so that point says nothing.
    keep = (inputs_w != 0) | (outputs_w > 0)
    inputs_w, outputs_w = inputs_w[keep], outputs_w[keep]
    _check_physical(inputs_w, outputs_w, np.array([row.line for row in rows], dtype=int)[keep], reading)
    if repeats := len(inputs_w) - len(np.unique(inputs_w)):
        notes.append(f"{repeats} of its points repeat an input, and count as further readings of one curve.")
    if (peak := (outputs_w / inputs_w).max()) < _SUSPECT_EFFICIENCY:
        notes.append(f"its efficiency never passes {100 * peak:.2g}%. Are the units right ({reading})?")
    return inputs_w, outputs_w, reading, notes


def _unit(role: str, name: str, chosen: str | None, values: Reals, notes: list[str]) -> str:
    stated = units.unit_in(name)
    if chosen and stated and chosen != stated:
        notes.append(f"{shorten(name)} is read in {chosen} as asked, though its name says {stated}.")
    if unit := chosen or stated:
        return unit
    if is_efficiency(name) and (values > 1).any():
        return "percent"  # As a fraction it would be impossible.
    choices = [*units.POWER_UNITS, *(units.EFFICIENCY_UNITS if role == "output" else ())]
    raise InputError(
        f"the {role} column, {shorten(name)}, states no unit. Give it with {option(f'{role}_unit')}: "
        f"one of {listing(units.EFFICIENCY_UNITS if is_efficiency(name) else choices)}."
    )


def _check_physical(inputs_w: Reals, outputs_w: Reals, lines: np.ndarray, reading: str) -> None:
    fix = f"It was read as {reading}: check the columns and their units."
    for index in np.flatnonzero(~((inputs_w >= _LEAST_W) & (inputs_w <= _MOST_W) & (outputs_w >= -_MOST_W))):
        point = f"{outputs_w[index]:.3g} W from an input of {inputs_w[index]:.3g} W"
        raise InputError(f"line {lines[index]} has {point}, which no rectifier gives. {fix}")
    for index in np.flatnonzero(outputs_w > inputs_w):
        raise InputError(
            f"at line {lines[index]} the harvester gives out more than it takes in: {outputs_w[index]:.3g} W "
            f"from {inputs_w[index]:.3g} W. {fix}"
        )
    if len(np.unique(inputs_w)) < 2:
        raise InputError(f"a curve needs points at two or more inputs. {fix}")
    if outputs_w.max() < _LEAST_W:
        raise InputError(f"no output is above zero. {fix}")
