"""The curves with one line for each point, as pgfplots and spreadsheets plot them."""

import math
import re

import pyarrow as pa

from analysis.reduction.design import Design
from analysis.store.schema import ARROW_TYPES

_FIGURES = ("mean", "ci_low", "ci_high", "x_mean", "x_ci_low", "x_ci_high")
# pgfplots knows no quoting, and TeX reads the file.
_UNREADABLE = re.compile(r'[\s,"#%\\{}$&~^]+')


def widen(design: Design, curves: pa.Table) -> pa.Table:
    """The swept keys, then SCHEME_mean, SCHEME_ci_low and SCHEME_ci_high. A gap is NaN, as pgfplots wants."""
    cells = {(row["scheme"], tuple(row[key] for key in design.keys)): row for row in curves.to_pylist()}
    points = design.in_order({point for _, point in cells})
    columns = {}
    for index, (key, kind) in enumerate(design.sweep_types.items()):
        values = [_plain(point[index]) if kind is str else point[index] for point in points]
        columns[key] = pa.array(values, ARROW_TYPES[kind])
    figures = [figure for figure in _FIGURES if figure in curves.column_names]
    for number, scheme in enumerate(design.shown, start=1):
        stem = _plain(scheme)
        while not stem or any(f"{stem}_{figure}" in columns for figure in figures):
            stem = f"{stem} {number}".lstrip()
        for figure in figures:
            found = [cells.get((scheme, point), {}).get(figure) for point in points]
            columns[f"{stem}_{figure}"] = pa.array(
                [math.nan if value is None else value for value in found], pa.float64()
            )
    return pa.table(columns)


def _plain(text: str) -> str:
    return _UNREADABLE.sub(" ", text).strip()
