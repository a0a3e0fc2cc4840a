"""What each kind of figure shows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.figures.chart import HEIGHT, Chart
from analysis.figures.labels import Quantity, algorithm_name, axis_order, legend_name, quantity
from analysis.figures.styles import styles_for
from analysis.lettering import Lettering
from analysis.plot_keys import DEVICES, FAIRNESS, SECONDS, THROUGHPUT, TRACE
from analysis.reduction.choices import Choices
from analysis.reduction.design import Design
from analysis.reduction.samples import Samples
from analysis.reduction.series import Counts
from analysis.reduction.tables import Record

TABLE_OF_KIND = {
    **{"curves": "curves", "differences": "differences", "gain": "differences", "cdf": "distribution"},
    **{name: name for name in ("devices", "fairness", "outage", "planned", "convergence", "timing")},
}

_STEP = "sorted value"
# More steps than this make a heavier file and no visible difference.
_MOST_CDF_STEPS = 500
# Times that are this many times apart get a logarithmic axis.
_WIDE_RANGE = 20


def build_chart(
    samples: Samples, kind: str, table: pa.Table, choices: Choices, at: Mapping[str, Any]
) -> Chart:
    """The chart of this kind from its table, where the swept keys have the values in `at`."""
    design, keys = samples.design, choices.keys_for(kind)

    def chart(y: Quantity, *columns: str, **options: Any) -> Chart:
        """`columns` hold the value, and the ends of its interval if those have other names than usual."""
        names = list(zip((HEIGHT, "ci_low", "ci_high"), columns or ["mean"], strict=False))
        rows = [row | {name: row[column] for name, column in names} for row in table.to_pylist()]
        return Chart(design=design, rows=rows, y=y, keys=keys, **options).at(at)

    def own_x(column: str, name: str | None = None) -> tuple[str, Quantity]:
        return column, quantity(design, name or column)

    match kind:
        case "curves":
            x = own_x("x_mean", choices.x_metric) if choices.x_metric else None
            wide = choices.metric == SECONDS and _spans_decades(table)
            return chart(quantity(design, choices.metric), own_x=x, traced=bool(x), logarithmic=wide)
        case "differences":
            return chart(
                _difference(design, choices.metric), zero_line=True, remark=_against(design, choices)
            )
        case "gain":
            columns = "gain_percent", "gain_low", "gain_high"
            return chart(
                quantity(design, columns[0]), *columns, zero_line=True, remark=_against(design, choices)
            )
        case "cdf":
            rows = _steps(samples, _middle_point(samples, at, choices), choices.cdf_metric)
            y, x = quantity(design, "probability"), own_x(_STEP, choices.cdf_metric)
            return Chart(design=design, rows=rows, y=y, keys=keys, own_x=x, steps=True)
        case "devices":
            return chart(quantity(design, DEVICES), own_x=own_x("device")).at(
                _middle_point(samples, at, choices)
            )
        case "fairness":
            return chart(quantity(design, FAIRNESS))
        case "outage":
            return _only_at_risk(chart(quantity(design, "outage"), "outage", logarithmic=True))
        case "planned":
            columns = "achieved", "achieved_low", "achieved_high"
            return chart(quantity(design, THROUGHPUT), *columns, companion="planned")
        case "convergence":
            return chart(quantity(design, TRACE), own_x=own_x("iteration"))
        case _:
            timing = chart(quantity(design, SECONDS), logarithmic=_spans_decades(table))
            rows = [row | {"scheme": algorithm_name(row["algorithm"])} for row in timing.rows]
            styles = styles_for({row["scheme"]: {"algorithm": row["algorithm"]} for row in rows})
            return replace(timing, rows=rows, algorithms=styles)


def _difference(design: Design, metric: str) -> Quantity:
    own = quantity(design, metric)
    if metric == THROUGHPUT:
        return Quantity("Difference", rf"\Delta {own.symbol}", own.unit)
    return Quantity(f"{own.words}: difference", unit=own.unit)


def _against(design: Design, choices: Choices) -> Lettering:
    assert choices.baseline is not None
    return Lettering.join(
        [Lettering("Baseline:"), legend_name(design, choices.baseline, design.schemes)], " "
    )


def _only_at_risk(chart: Chart) -> Chart:
    """A scheme that has nothing to miss is never in outage, and would look like the best."""
    schemes = {row["scheme"] for row in chart.rows if row[HEIGHT] or chart.design.has_floors(row["scheme"])}
    return replace(chart, rows=[row for row in chart.rows if row["scheme"] in schemes] or chart.rows)


def _spans_decades(table: pa.Table) -> bool:
    means = [mean for mean in table["mean"].to_pylist() if mean is not None]
    return bool(means) and 0 < _WIDE_RANGE * min(means) < max(means)


def _steps(samples: Samples, at: Mapping[str, Any], metric: str) -> list[Record]:
    """The empirical distribution of the metric."""
    rows = []
    for cell in samples.cells():
        point = dict(zip(samples.design.keys, cell[1], strict=True))
        if at.items() <= point.items() and (ordered := np.sort(samples.values(cell, metric))).size:
            counts = samples.counts(cell)
            common = {"scheme": cell[0], **point, "failed": counts.failed, "missing": counts.missing}
            ranks = np.linspace(0, ordered.size, min(ordered.size, _MOST_CDF_STEPS) + 1).round().astype(int)
            rows += [common | {_STEP: ordered[max(n - 1, 0)], HEIGHT: n / ordered.size} for n in ranks]
    return rows


def _middle_point(samples: Samples, given: Mapping[str, Any], choices: Choices) -> dict[str, Any]:
    """The point for figures that show only one: the middle of each key's values that have rows."""

    def has_rows(counts: Counts) -> bool:
        return counts.solved + counts.infeasible > 0

    keys = [key for key in samples.design.keys if key in given or key not in choices.keys.curves]
    points = [dict(zip(samples.design.keys, point, strict=True)) for point in samples.points]
    points = [point for point in points if given.items() <= point.items()]
    started = {cell[1] for cell in samples.cells() if has_rows(samples.counts(cell))}
    points = [point for point in points if tuple(point.values()) in started] or points
    for key in keys:
        values = axis_order(key, [point[key] for point in points])
        points = [point for point in points if point[key] == values[len(values) // 2]]
    return {key: points[0][key] for key in keys}
