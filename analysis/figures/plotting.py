"""One chart on the user's own axes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes

from analysis.errors import ResultsError
from analysis.figures import charts
from analysis.figures.drawing import draw_panel, legend_entries, name_entries
from analysis.figures.layout import remarks_on, set_title
from analysis.reduction import tables
from analysis.reduction.design import Design, unknown_choice
from analysis.reduction.metrics import DEVICES, FAIRNESS, PLANNED, SECONDS, THROUGHPUT, TRACE
from analysis.reduction.reading import Request
from analysis.reduction.samples import Samples

KINDS = (
    *("curves", "differences", "gain", "cdf", "devices", "fairness"),
    *("outage", "planned", "convergence", "timing"),
)


def request_for(design: Design, kind: str, metric: str) -> Request:
    if kind not in KINDS:
        raise unknown_choice("kind of plot", kind, KINDS)
    if kind == "convergence" and not design.has_column(TRACE):
        raise ResultsError("These results have no traces. Run the study with save_traces = true.")
    lists = {"devices": [DEVICES], "convergence": [TRACE]}.get(kind, [])
    extra = {"fairness": FAIRNESS, "planned": PLANNED, "timing": SECONDS}.get(kind, metric)
    return Request([THROUGHPUT, extra], lists)


def select_chart(
    samples: Samples,
    kind: str,
    *,
    metric: str,
    baseline: str,
    at: Mapping[str, Any],
    schemes: Sequence[str] | None,
) -> charts.Chart:
    """The chart of one panel."""
    design = samples.design
    _check_point(samples, at)
    match kind:
        case "curves":
            chart = charts.curves(design, tables.curves(samples, metric), metric)
        case "differences":
            chart = charts.differences(
                design, tables.differences(samples, metric, baseline), metric, baseline
            )
        case "gain":
            chart = charts.gain(design, tables.differences(samples, metric, baseline), baseline)
        case "cdf":
            chart = charts.cdf(samples, charts.middle_point(samples, at))
        case "devices":
            chart = charts.devices(design, tables.devices(samples), charts.middle_point(samples, at))
        case "fairness":
            chart = charts.curves(design, tables.curves(samples, FAIRNESS), FAIRNESS)
        case "outage":
            chart = charts.outage(design, tables.outage(samples))
        case "planned":
            shown = schemes or tables.schemes_off_plan(samples) or list(design.schemes)
            chart = charts.planned(design, tables.planned(samples, shown))
        case "convergence":
            chart = charts.convergence(design, tables.convergence(samples))
        case _:
            return charts.timing(design, tables.timing(samples))
    chart = chart.at(at)
    if schemes is not None:
        for name in schemes:
            design.check_scheme(name, "scheme")
        chart = replace(chart, rows=[row for name in schemes for row in chart.rows if row["scheme"] == name])
    if keys := chart.panel_keys:
        choices = "; ".join(f"{key} has {', '.join(map(repr, chart.values_of(key)))}" for key in keys)
        example = {key: chart.values_of(key)[0] for key in keys}
        raise ResultsError(f"One axes shows one panel. Choose it, as in at={example}: {choices}.")
    return chart


def draw_on(axes: Axes, chart: charts.Chart, *, legend: bool) -> None:
    draw_panel(axes, chart, chart.rows)
    if chart.fixed:
        set_title(axes, chart, {})
    if legend and (entries := legend_entries(chart)):
        handles, names = zip(*entries, strict=True)
        # Beside the axes, where it can cover no data.
        drawn = axes.legend(
            handles, ["x"] * len(names), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        name_entries(drawn, names)
        drawn.set_title("\n".join(remarks_on(chart)))
        drawn.get_title().set(parse_math=False, usetex=False)


def _check_point(samples: Samples, at: Mapping[str, Any]) -> None:
    keys, points = samples.design.keys, samples.points
    for key, value in at.items():
        if not keys:
            raise ResultsError(f'This study sweeps nothing, so there is no "{key}" to choose.')
        if key not in keys:
            raise unknown_choice("swept key", key, keys)
        values = list(dict.fromkeys(point[keys.index(key)] for point in points))
        if value not in values:
            raise ResultsError(f"No rows have {key} = {value!r}. The choices are {values}.")
        points = [point for point in points if point[keys.index(key)] == value]
