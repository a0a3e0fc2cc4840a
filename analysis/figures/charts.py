"""What each kind of figure shows. A chart is data: nothing here touches Matplotlib."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.figures.labels import Quantity, algorithm_name, axis_order, legend_names, quantity
from analysis.figures.styles import Style, styles_for
from analysis.reduction.design import Design
from analysis.reduction.metrics import DEVICES, SECONDS, THROUGHPUT, TRACE
from analysis.reduction.samples import Samples

Row = dict[str, Any]

# More steps than this make a heavier file and no visible difference.
_MOST_CDF_STEPS = 500


@dataclass(frozen=True, kw_only=True)
class Chart:
    design: Design
    rows: list[Row]
    """Each has `scheme`, the swept keys, `value`, `ci_low` and `ci_high`."""
    y: Quantity
    styles: dict[str, Style]
    own_x: tuple[str, Quantity] | None = None
    """The column on the x-axis, where that is not a swept key."""
    by_algorithm: bool = False
    """Whether `scheme` holds the names of algorithms, each pooled over all points."""
    remark: str = ""
    zero_line: bool = False
    logarithmic: bool = False
    steps: bool = False
    companion: str | None = None
    """A column that is drawn faintly beside `value`, and named in the legend."""

    @property
    def free_keys(self) -> list[str]:
        return [key for key in self.design.keys if len({row.get(key) for row in self.rows}) > 1]

    @property
    def fixed(self) -> dict[str, Any]:
        """The swept keys that have one value throughout."""
        keys = [] if self.by_algorithm or not self.rows else self.design.keys
        return {key: self.rows[0][key] for key in keys if key not in self.free_keys}

    @property
    def x(self) -> tuple[str, Quantity] | None:
        free = self.free_keys
        return self.own_x or ((free[0], quantity(self.design, free[0])) if free else None)

    @property
    def panel_keys(self) -> list[str]:
        return self.free_keys if self.own_x else self.free_keys[1:]

    @property
    def names(self) -> dict[str, str]:
        """The legend's text for each scheme that has rows."""
        schemes = list(dict.fromkeys(row["scheme"] for row in self.rows))
        return {name: name for name in schemes} if self.by_algorithm else legend_names(self.design, schemes)

    def values_of(self, key: str) -> list[Any]:
        return axis_order(key, [row[key] for row in self.rows])

    def rows_at(self, point: Mapping[str, Any]) -> list[Row]:
        return [row for row in self.rows if all(row.get(key, value) == value for key, value in point.items())]

    def at(self, point: Mapping[str, Any]) -> "Chart":
        return replace(self, rows=self.rows_at(point))


def curves(design: Design, table: pa.Table, metric: str) -> Chart:
    return _chart(design, table, "mean", quantity(design, metric), logarithmic=metric == SECONDS)


def differences(design: Design, table: pa.Table, metric: str, baseline: str) -> Chart:
    own = quantity(design, metric)
    y = Quantity("Difference", rf"\Delta {own.symbol}", own.unit)
    if metric != THROUGHPUT:
        y = Quantity(f"{own.words}: difference", unit=own.unit)
    return _chart(design, table, "mean", y, zero_line=True, remark=_against(design, baseline))


def gain(design: Design, table: pa.Table, baseline: str) -> Chart:
    table = table.drop_columns(["ci_low", "ci_high"]).rename_columns(
        {"gain_low": "ci_low", "gain_high": "ci_high"}
    )
    y = quantity(design, "gain_percent")
    return _chart(design, table, "gain_percent", y, zero_line=True, remark=_against(design, baseline))


def outage(design: Design, table: pa.Table) -> Chart:
    return _chart(design, table, "outage", quantity(design, "outage"))


def planned(design: Design, table: pa.Table) -> Chart:
    table = table.drop_columns(["ci_low", "ci_high"])
    table = table.rename_columns({"achieved_low": "ci_low", "achieved_high": "ci_high"})
    return _chart(design, table, "achieved", quantity(design, THROUGHPUT), companion="planned")


def devices(design: Design, table: pa.Table, point: Mapping[str, Any]) -> Chart:
    x = "device", quantity(design, "device")
    return _chart(design, table, "mean", quantity(design, DEVICES), own_x=x).at(point)


def convergence(design: Design, table: pa.Table) -> Chart:
    x = "iteration", quantity(design, "iteration")
    return _chart(design, table, "mean", quantity(design, TRACE), own_x=x)


def timing(design: Design, table: pa.Table) -> Chart:
    rows = [
        row | {"scheme": algorithm_name(row["algorithm"]), "value": row["mean"]} for row in table.to_pylist()
    ]
    styles = styles_for({row["scheme"]: {"algorithm": row["algorithm"]} for row in rows})
    y = quantity(design, SECONDS)
    return Chart(design=design, rows=rows, y=y, styles=styles, logarithmic=True, by_algorithm=True)


def cdf(samples: Samples, point: Mapping[str, Any]) -> Chart:
    """The empirical distribution of the throughput at one point."""
    design, rows = samples.design, []
    for scheme in design.schemes:
        cell = scheme, tuple(point[key] for key in design.keys)
        ordered, counts = np.sort(samples.values(cell, THROUGHPUT)), samples.counts(cell)
        common = {"scheme": scheme, **point, "failed": counts.failed, "missing": counts.missing}
        ranks = np.linspace(0, ordered.size, min(ordered.size, _MOST_CDF_STEPS) + 1).round().astype(int)
        if ordered.size:
            rows += [
                common | {"x": ordered[max(rank - 1, 0)], "value": rank / ordered.size} for rank in ranks
            ]
    return Chart(
        design=design,
        rows=rows,
        y=quantity(design, "probability"),
        styles=styles_for(design.schemes),
        own_x=("x", quantity(design, THROUGHPUT)),
        steps=True,
    )


def middle_point(samples: Samples, given: Mapping[str, Any]) -> dict[str, Any]:
    """The point for figures that show only one: the middle of each key's values that have rows."""
    design = samples.design
    points = [dict(zip(design.keys, point, strict=True)) for point in samples.points]
    points = [point for point in points if given.items() <= point.items()]
    started = {cell[1] for cell in samples.cells() if samples.values(cell, THROUGHPUT).size}
    points = [point for point in points if tuple(point.values()) in started] or points
    for key in design.keys:
        values = axis_order(key, [point[key] for point in points])
        points = [point for point in points if point[key] == values[len(values) // 2]]
    return points[0]


def _against(design: Design, baseline: str) -> str:
    return f"Baseline: {legend_names(design, list(design.schemes))[baseline]}"


def _chart(design: Design, table: pa.Table, column: str, y: Quantity, **options: Any) -> Chart:
    rows = table.rename_columns({column: "value"}).to_pylist()
    return Chart(design=design, rows=rows, y=y, styles=styles_for(design.schemes), **options)
