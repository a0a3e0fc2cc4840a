"""What a report or a plot shows: the options that it was given, and the study's own for the rest."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from analysis.errors import ResultsError
from analysis.plot_keys import THROUGHPUT, TRACE, Columns, PlotKeyError, PlotKeys
from analysis.reduction.design import Design


@dataclass(frozen=True)
class Choices:
    keys: PlotKeys
    """As they apply to the main figure."""
    x_metric: str | None
    """`keys.x`, if that is no swept key."""
    baseline: str | None
    cdf_metric: str = THROUGHPUT

    @property
    def metric(self) -> str:
        """What curves and differences average. A trace has a table and a figure of its own."""
        return THROUGHPUT if self.keys.metric == TRACE else self.keys.metric

    @property
    def main_figure(self) -> str:
        return "convergence" if self.keys.metric == TRACE else "curves"

    def keys_for(self, figure: str) -> PlotKeys:
        """The keys of an axis apply to the other figures that have the same axis."""
        if figure == self.main_figure:
            return self.keys
        if self.x_metric or self.keys.metric == TRACE or figure in OWN_X_FIGURES:
            return PlotKeys(curves=self.keys.curves)
        return replace(self.keys, y_label=None, log_y=None)


OWN_X_FIGURES = ("cdf", "devices", "convergence", "timing")
"""Their x-axis is never a swept key."""


def choose(
    design: Design, asked: Mapping[str, Any], *, baseline: str | None = None, fixed: Collection[str] = ()
) -> Choices:
    """`asked` has plot keys, with None for those that were not given. The swept keys `fixed` are no axis."""
    columns = Columns(
        swept=design.keys,
        texts=[key for key, kind in design.sweep_types.items() if kind is str],
        traces=design.has_column(TRACE),
        own_metrics=list(
            dict.fromkeys(name for folder in design.folders for name in folder.manifest.metrics)
        ),
        devices=design.most_devices(),
    )
    try:
        given = columns.check({key: value for key, value in asked.items() if value is not None})
    except PlotKeyError as error:
        raise ResultsError(str(error)) from None
    if given.get("x") in fixed:
        raise ResultsError(f"{given['x']} cannot be the x-axis and be fixed too. Take it out of `at`.")
    try:
        kept = columns.check(_still_apt(design, given, fixed))
    except PlotKeyError as error:
        raise ResultsError(
            f"In the study of {design.folders[0].location}, plot.{error} "
            "Give `wpcn-sim report` another as an option, or mend the study and run it again."
        ) from None
    keys = PlotKeys(**kept | given)
    return Choices(keys, None if keys.x in design.keys else keys.x, design.choose_baseline(baseline))


def _still_apt(design: Design, given: Mapping[str, Any], fixed: Collection[str]) -> dict[str, Any]:
    """The study's keys that were not replaced. A label or a scale goes with the quantity that it was for."""
    own = {key: value for key, value in design.study.get("plot", {}).items() if value is not None}
    curves = own.get("curves", ())
    metric = own.get("metric", THROUGHPUT)
    x = own.get("x") or next((key for key in design.keys if key not in curves), None)
    dropped = set(given)
    if given.get("metric", metric) != metric:
        dropped |= {"y_label", "log_y"}
    other_kind = (given.get("metric", metric) == TRACE) != (metric == TRACE)
    if other_kind or given.get("x", x) != x or x in (*fixed, *given.get("curves", ())):
        dropped |= {"x", "x_label", "log_x"}
    if metric == TRACE and "x" in given:
        dropped |= {"metric", "y_label", "log_y"}
    own["curves"] = [key for key in curves if key != given.get("x")]
    return {key: value for key, value in own.items() if key not in dropped}
