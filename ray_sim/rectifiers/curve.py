"""One rectifier's output against its input, in watts."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ray_sim.errors import InputError, listing, shorten, suggest
from ray_sim.rectifiers import units, workbook
from ray_sim.rectifiers.columns import choose_columns
from ray_sim.rectifiers.conversion import in_watts
from ray_sim.rectifiers.request import CurveRequest, option
from ray_sim.rectifiers.rows import check_one_curve, select_rows
from ray_sim.rectifiers.strays import find_strays
from ray_sim.rectifiers.table import NumberTable, has_numbers, parse_table
from ray_sim.user_files import as_text, read_small_file
from solvers.arrays import Reals

_LEAST_W, _MOST_W = 1e-18, 1e6
_SUSPECT_EFFICIENCY = 0.005


@dataclass(frozen=True, kw_only=True, eq=False)
class RectifierCurve:
    path: Path = Path()
    sha256: str = ""
    inputs_w: Reals
    """Sorted; an input may repeat."""
    outputs_w: Reals
    """As measured, so some may be negative."""
    strays: tuple[int, ...] = ()
    """The indices of readings that lie far off the curve of the others."""
    reading: str = ""
    """Which columns were read, and in which units."""
    corrected_output: str | None = None
    """The output's column, if the first release took another one."""
    warnings: tuple[str, ...] = ()

    def merged(self) -> tuple[Reals, Reals]:
        """Each input once, with the mean of its readings."""
        inputs_w, groups = np.unique(self.inputs_w, return_inverse=True)
        return inputs_w, np.minimum(np.bincount(groups, self.outputs_w) / np.bincount(groups), inputs_w)

    def without_strays(self) -> "RectifierCurve":
        inputs_w, outputs_w = (np.delete(each, list(self.strays)) for each in (self.inputs_w, self.outputs_w))
        return replace(self, inputs_w=inputs_w, outputs_w=outputs_w, strays=())

    def describe(self) -> str:
        low, high = units.to_dbm(self.inputs_w[[0, -1]])
        return f"{len(self.inputs_w)} points from {low:.1f} to {high:.1f} dBm: {self.reading}"


def read_curve(path: Path, request: CurveRequest) -> RectifierCurve:
    content = read_small_file(path)
    file = None if workbook.is_workbook(content) else as_text(path, content)
    place, sheet = str(path), ""
    try:
        if file and request.sheet is not None:
            raise InputError(f"it is not a workbook, so {option('sheet')} has no effect. Remove it.")
        if file:
            table = parse_table(file.text)
        else:
            name, text = _choose_sheet(content, request.sheet)
            place += (sheet := f", sheet {shorten(name)}")
            table = parse_table(text, "\t")
        curve = _extract(table, request)
    except (InputError, workbook.WorkbookError) as error:
        raise InputError(f"{place}: {error}") from None
    return replace(
        curve,
        path=path,
        sha256=hashlib.sha256(content).hexdigest(),
        reading=curve.reading + sheet,
        warnings=(*(file.warnings if file else ()), *(f"{place}: {note}" for note in curve.warnings)),
    )


def _choose_sheet(content: bytes, wanted: str | None) -> tuple[str, str]:
    sheets, names = workbook.read_sheets(content, wanted)
    if wanted is not None and not sheets:
        raise InputError(f"it has no sheet {shorten(wanted)}. {suggest(wanted, names)}")
    tables = [name for name, text in sheets.items() if wanted is not None or has_numbers(text)]
    if not tables:
        raise InputError(
            "no visible sheet has an input and an output column of plain numbers. If they are formulas that "
            "a program wrote, open the workbook and save it, so that their values are stored."
        )
    if len(tables) > 1:
        raise InputError(f"its sheets {listing(tables)} all hold numbers. Choose one with {option('sheet')}.")
    return tables[0], sheets[tables[0]]


def _extract(table: NumberTable, request: CurveRequest) -> RectifierCurve:
    selected = select_rows(table, request.where or {})
    chosen = choose_columns(table, selected, request)
    columns = (chosen.input, chosen.output)
    rows, points, gaps = [], [], []
    for row in selected:
        point = [table.number(row, column) for column in columns]
        if None not in point:
            rows.append(row)
            points.append(point)
        elif point != [None, None]:
            gaps.append(row.line)
    notes = [*table.warnings, *chosen.warnings]
    notes += [f"line {listing(gaps)}: left out, as a value is missing."] if gaps else []
    inputs, readings = np.array(points, dtype=float).reshape(-1, 2).T
    check_one_curve(table, rows, inputs.tolist(), columns)

    names = table.names[chosen.input], table.names[chosen.output]
    inputs_w, outputs_w, reading = in_watts(names, inputs, readings, request, notes)
    lines = np.array([row.line for row in rows], dtype=int)
    # Every harvester passes through the origin, so that point says nothing.
    kept = np.flatnonzero((inputs_w != 0) | (outputs_w > 0))
    kept = kept[_check_physical(inputs_w[kept], outputs_w[kept], lines[kept], reading, notes)]
    kept = kept[np.lexsort((outputs_w[kept], inputs_w[kept]))]
    inputs_w, outputs_w = inputs_w[kept], outputs_w[kept]

    if repeats := len(inputs_w) - len(np.unique(inputs_w)):
        notes.append(f"{repeats} of its points repeat an input, and count as further readings of one curve.")
    if (is_stray := find_strays(inputs_w, outputs_w, readings[kept])).any():
        notes.append(
            f"{_lines(lines[kept][is_stray])}: far off the curve of the other points, with "
            f"{listing(f'{each:.10g}' for each in readings[kept][is_stray])}. If that is an overflow, a "
            "dropout or a stale reading, correct or remove it."
        )
    efficiency = outputs_w / inputs_w
    if readings.max() <= 1 and reading.endswith(" percent") and not request.output_unit:
        notes.append(
            f"{shorten(names[1])} never exceeds 1, and is read in percent. If it holds shares, such as "
            '0.64 for 64%, set output_unit = "fraction" (--output-unit fraction). If not, say "percent".'
        )
    elif efficiency.max() < _SUSPECT_EFFICIENCY:
        notes.append(
            f"its efficiency never passes {100 * efficiency.max():.2g}%. Are the units right ({reading})?"
        )
    elif efficiency.min() > 0.98 and not units.is_efficiency(names[1]):
        notes.append(f"its output equals its input. Is {shorten(names[1])} the input again, in another unit?")
    return RectifierCurve(
        inputs_w=inputs_w,
        outputs_w=outputs_w,
        strays=tuple(np.flatnonzero(is_stray).tolist()),
        reading=reading,
        corrected_output=names[1] if chosen.overrules_names else None,
        warnings=tuple(notes),
    )


def _lines(numbers: np.ndarray) -> str:
    return f"line{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def _check_physical(
    inputs_w: Reals, outputs_w: Reals, lines: np.ndarray, reading: str, notes: list[str]
) -> np.ndarray:
    """Which points to keep. A few that are impossible, and far from the others, are no fault of the units."""
    fix = f"It was read as {reading}: check the columns and their units."
    for index in np.flatnonzero(~((inputs_w >= _LEAST_W) & (inputs_w <= _MOST_W) & (outputs_w >= -_MOST_W))):
        point = f"{outputs_w[index]:.3g} W from an input of {inputs_w[index]:.3g} W"
        raise InputError(f"line {lines[index]} has {point}, which no rectifier gives. {fix}")
    is_possible = outputs_w <= inputs_w
    if len(wrong := np.flatnonzero(~is_possible)):
        are_many = len(wrong) > len(lines) / 5
        fault = (
            f"at {_lines(lines[wrong[:1] if are_many else wrong])} the harvester gives out more than it "
            f"takes in: {outputs_w[wrong[0]]:.3g} W from {inputs_w[wrong[0]]:.3g} W."
        )
        if are_many:
            raise InputError(f"{fault} {fix}")
        with np.errstate(over="ignore"):
            efficiency = outputs_w / inputs_w
        if efficiency[wrong].min() < 1.5 * efficiency[is_possible].max():
            raise InputError(f"{fault} Correct or remove {_lines(lines[wrong])}, if the rest is right. {fix}")
        notes.append(f"{fault} That is left out as a stray reading. Correct or remove it.")
    if len(np.unique(inputs_w[is_possible])) < 2:
        raise InputError(f"a curve needs points at two or more inputs. {fix}")
    if outputs_w[is_possible].max() < _LEAST_W:
        raise InputError(f"no output is above zero. {fix}")
    return is_possible
