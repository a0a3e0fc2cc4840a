"""The public functions. Each takes a result folder, as a path or an s3:// URI; most take a list to join."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from analysis.errors import ResultsError
from analysis.plot_keys import THROUGHPUT, TRACE
from analysis.reduction import tables
from analysis.reduction.catalogue import build_table, check_table, chosen_metrics, request_for
from analysis.reduction.choices import OWN_X_FIGURES, Choices, choose
from analysis.reduction.design import Design, Folders, Location, unknown_choice
from analysis.reduction.samples import Samples, describe_damage
from analysis.store import DamagedPart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from analysis.reporting.writing import Report

Names = str | Sequence[str] | None

_WITH_ANY_METRIC = ("curves", "curves-wide", "differences", "gain", "cdf")


def rows(folder: Location, *, schemes: Names = None) -> pa.Table:
    """Every column of one folder's rows, checked against their checksums, by scheme, point and realization.

    Failed rows are there too, with their `status`. A damaged part is left out with a warning.
    """
    from analysis.reduction.rows import read_rows

    design = Design(folder, schemes)
    if len(design.folders) > 1:
        raise ResultsError("Rows do not say which folder they are from. Call analysis.rows for each.")
    damaged: list[DamagedPart] = []
    found = read_rows(design, damaged)
    _warn(describe_damage(design.folders[0], damaged), level=3)
    return found


def curves(
    folders: Folders, *, metric: str | None = None, x: str | None = None, schemes: Names = None
) -> pa.Table:
    """The mean of `metric` for each scheme and point, with its 95% interval: the rows of curves.csv.

    `metric` is a numeric column, "jain_fairness", "min_device_throughput_bits" or an expression such as
    "= throughput_bits / hap_energy_j". By default it is the study's `[plot] metric`. An `x` that is a metric
    too adds its means. A damaged part is left out with a warning, and its rows count as missing.
    """
    return _table(folders, "curves", None, schemes, metric=metric, x=x)


def differences(
    folders: Folders, *, baseline: str | None = None, metric: str | None = None, schemes: Names = None
) -> pa.Table:
    """Each scheme minus `baseline` on the realizations that both have: the rows of differences.csv.

    The baseline may be left out if the study's `[stop]` names one.
    """
    return _table(folders, "differences", baseline, schemes, metric=metric)


def table(
    folders: Folders,
    name: str,
    *,
    baseline: str | None = None,
    metric: str | None = None,
    x: str | None = None,
    schemes: Names = None,
) -> pa.Table:
    """The table that a report writes as NAME.csv.

    `name` is "curves", "curves-wide", "differences", "distribution", "devices", "fairness", "outage",
    "planned", "convergence" or "timing".
    """
    return _table(folders, name, baseline, schemes, metric=metric, x=x)


def plot(
    folders: Folders,
    *,
    ax: "Axes | None" = None,
    kind: str = "curves",
    metric: str | None = None,
    baseline: str | None = None,
    at: Mapping[str, Any] | None = None,
    schemes: Names = None,
    legend: bool = True,
    x: str | None = None,
    curves: Names = None,
    x_label: str | None = None,
    y_label: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
    **line: Any,
) -> "Axes":
    """Draws one panel onto `ax`, or onto a new figure, and returns the axes.

    `kind` is "curves", "differences", "gain", "cdf", "devices", "fairness", "outage", "planned",
    "convergence" or "timing". `at` fixes swept keys, as in `{"irs_elements": 20}`. `schemes` selects and
    orders the curves. `metric`, and `x` to `log_y`, replace the study's `[plot]` keys. `line` has
    Matplotlib's keywords for a line, such as `color`, `ls` or `label`.

    A curve keeps the style that it has in the report, unless the axes hold that colour already. Fonts and
    sizes stay the caller's.
    """
    from analysis.figures import layout, plotting
    from analysis.figures.kinds import TABLE_OF_KIND, build_chart

    if kind not in TABLE_OF_KIND:
        raise unknown_choice("kind of plot", kind, list(TABLE_OF_KIND))
    design, at, line = Design(folders, schemes), at or {}, plotting.line_keywords(line)
    axis_keys: dict[str, Any] = {"x_label": x_label, "y_label": y_label, "log_x": log_x, "log_y": log_y}
    asked = {"metric": metric, "x": x, "curves": curves, **axis_keys}
    choices = choose(
        design, asked, baseline=baseline if TABLE_OF_KIND[kind] == "differences" else None, fixed=at
    )
    kind = _for_metric(kind, metric, choices, level=4)
    if kind == "cdf" and metric is not None:
        choices = replace(choices, cdf_metric=choices.metric)
    if x is not None and kind != "curves" and (choices.x_metric or kind in OWN_X_FIGURES):
        raise ResultsError(f'A plot of the kind "{kind}" cannot have "{x}" on its x-axis. Leave out x.')

    samples = _read(design, TABLE_OF_KIND[kind], choices, level=4)
    at = plotting.find_point(samples, at)
    found = build_table(samples, TABLE_OF_KIND[kind], choices)
    if kind == "planned" and (schemes or not found.num_rows):
        found = tables.planned(samples, design.shown)
    chart = build_chart(samples, kind, found, choices, at)
    given = {key: value for key, value in axis_keys.items() if value is not None}
    chart = replace(chart, keys=replace(chart.keys, **given))
    plotting.check_one_panel(chart)
    _warn(layout.scale_notes(chart), level=3)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    plotting.draw_on(ax, chart, legend=legend, line=line)
    return ax


def report(
    folders: Folders,
    *,
    out: Location | None = None,
    baseline: str | None = None,
    metric: str | None = None,
    schemes: Names = None,
    x: str | None = None,
    curves: Names = None,
    x_label: str | None = None,
    y_label: str | None = None,
    log_x: bool | None = None,
    log_y: bool | None = None,
) -> "Report":
    """Writes the tables, the figures and report.html into `out`, or else into the first folder.

    The result has `text`, the tables that `wpcn-sim report` prints; `warnings`, those of the run on its
    input; `notes`, on the rows; and `files`.
    """
    from analysis.reporting.writing import write_report

    asked: dict[str, Any] = {"metric": metric, "x": x, "curves": curves}
    asked |= {"x_label": x_label, "y_label": y_label, "log_x": log_x, "log_y": log_y}
    return write_report(Design(folders, schemes), out=out, baseline=baseline, asked=asked)


def _table(
    folders: Folders, name: str, baseline: str | None, schemes: Names, **asked: str | None
) -> pa.Table:
    design = Design(folders, schemes)
    choices = choose(design, asked, baseline=baseline)
    name = _for_metric(name, asked["metric"], choices, level=5)
    return build_table(_read(design, name, choices, level=5), name, choices)


def _for_metric(name: str, metric: str | None, choices: Choices, *, level: int) -> str:
    """The table or kind of plot that shows the metric: the curves of a trace run against the iteration."""
    if metric is None:
        return name
    if choices.keys.metric != TRACE:
        if name not in _WITH_ANY_METRIC:
            _warn([f'metric has no effect on "{name}", which always shows the same quantity.'], level=level)
        return name
    if name not in ("curves", "convergence"):
        raise ResultsError(
            f'"{TRACE}" has curves, but no "{name}". Use another metric, such as "{THROUGHPUT}".'
        )
    return "convergence"


def _read(design: Design, name: str, choices: Choices, *, level: int) -> Samples:
    check_table(design, name, choices)
    samples = Samples(design, request_for([name], choices))
    _warn([*samples.damaged, *samples.describe_gaps(*chosen_metrics(name, choices))], level=level)
    return samples


def _warn(sentences: Iterable[str], *, level: int) -> None:
    for sentence in sentences:
        warnings.warn(sentence, RuntimeWarning, stacklevel=level)
