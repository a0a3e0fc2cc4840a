"""A table as text: as CSV for programs, and as cells and aligned columns for people."""

import csv
import io
import math
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from rich.cells import cell_len

from analysis.figures.labels import quantity, value_text
from analysis.reduction.design import Design

# A spreadsheet takes a cell that begins with one of these for a formula, also after spaces.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_INTERVALS = {"ci_low": "ci_high", "gain_low": "gain_high", "achieved_low": "achieved_high"}
_INTERVALS |= {"x_ci_low": "x_ci_high"}
_SAID_IN_TITLE = ("metric", "baseline", "x_metric")
_HEADINGS = {"gain_percent": "gain %", "percentile_5": "5th percentile", "percentile_95": "95th percentile"}


@dataclass(frozen=True)
class Cells:
    headings: list[str]
    is_text: list[bool]
    rows: list[list[str]]
    left_out: int


def to_csv(table: pa.Table) -> bytes:
    """Numbers keep all their digits. Text that a spreadsheet would evaluate gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (table.column_names, *zip(*(column.to_pylist() for column in table.columns), strict=True)):
        writer.writerow(f"'{cell}" if _looks_like_formula(cell) else cell for cell in row)
    return text.getvalue().encode()


def to_cells(design: Design, table: pa.Table, most_rows: int) -> Cells:
    """Rounds for reading, joins each interval's ends, and drops columns that say nothing."""
    data = table.slice(0, most_rows).to_pydict()
    titles = _HEADINGS | (
        {"x_mean": quantity(design, data["x_metric"][0]).plain} if "x_metric" in data else {}
    )
    columns: list[tuple[str, bool, list[str]]] = []
    for name, values in data.items():
        if (
            (name in _SAID_IN_TITLE and name not in design.keys)
            or name in _INTERVALS.values()
            or _says_nothing(table, name)
        ):
            continue
        is_text = table.schema.field(name).type == pa.string()
        if name in design.keys:
            cells = [value_text(name, value).replace("−", "-") if not is_text else value for value in values]
        elif name in _INTERVALS:
            cells = _intervals(values, data[_INTERVALS[name]])
        elif table.schema.field(name).type == pa.float64():
            cells = _numbers(values)
        else:
            cells = ["" if value is None else str(value) for value in values]
        columns.append(("95% interval" if name in _INTERVALS else titles.get(name, name), is_text, cells))
    headings, kinds, cells_by_column = zip(*columns, strict=True)
    rows = [list(row) for row in zip(*cells_by_column, strict=True)]
    return Cells(list(headings), list(kinds), rows, table.num_rows - len(rows))


def to_terminal(table: Cells) -> str:
    """Aligned columns. No cell is ever wrapped or cut, so names can be copied and searched for."""
    rows = [[printable(cell) for cell in row] for row in (table.headings, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = []
    for row in rows:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = zip(row, gaps, table.is_text, strict=True)
        lines.append("  ".join(cell + gap if left else gap + cell for cell, gap, left in cells).rstrip())
    return "\n".join(lines)


def printable(text: str) -> str:
    """Spells out control characters, which a terminal would obey."""
    return "".join(repr(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


def _looks_like_formula(cell: Any) -> bool:
    return isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r"))


def _says_nothing(table: pa.Table, name: str) -> bool:
    if name == "algorithm" and "scheme" in table.column_names:
        return len(set(table[name].to_pylist())) == 1
    return name == "infeasible" and not any(table[name].to_pylist())


def _decimals(values: list[float | None]) -> int:
    """Enough for four digits of the column's largest value, and two of its smallest."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return 1
    largest, smallest = (math.floor(math.log10(size)) for size in (max(sizes), min(sizes)))
    return max(1, 3 - largest, min(1 - smallest, 5 - largest))


def _numbers(values: list[float | None], decimals: int | None = None) -> list[str]:
    decimals = _decimals(values) if decimals is None else decimals
    form = f"z.{decimals}f" if decimals <= 9 else "z.3e"
    return ["" if value is None else format(value, form) for value in values]


def _intervals(lows: list[float | None], highs: list[float | None]) -> list[str]:
    decimals = _decimals(lows + highs)
    pairs = zip(_numbers(lows, decimals), _numbers(highs, decimals), strict=True)
    return [f"{low} to {high}" if low and high else f"up to {high}" if high else "" for low, high in pairs]
