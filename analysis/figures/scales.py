"""The scale and the ticks of an x-axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from analysis.figures.chart import Chart
from analysis.figures.labels import is_category, value_text
from analysis.figures.lettering import Lettering

_MOST_TICKS = 10
_CHARACTERS_ACROSS = 56


def side_by_side(chart: Chart) -> bool:
    """A line between two texts or two devices would suggest values in between, so schemes stand in a row."""
    if chart.x is None:
        return True
    values = chart.values_of(chart.x[0])
    few_devices = chart.own_x is not None and chart.x[0] == "device" and len(values) <= _MOST_TICKS
    return few_devices or any(isinstance(value, str) for value in values)


def has_categories(chart: Chart) -> bool:
    return (
        chart.x is None
        or side_by_side(chart)
        or any(is_category(chart.x[0], value) for value in chart.values_of(chart.x[0]))
    )


def mark_categories(axes: Axes, chart: Chart, key: str) -> None:
    values = chart.values_of(key)
    room = _CHARACTERS_ACROSS // len(values) + 2
    texts = [Lettering(value_text(key, value)) for value in values]
    # A position is broken only before and after its brackets.
    parts = [
        text.text.replace(" and ", "\nand\n").split("\n" if key.endswith("_m") else None) for text in texts
    ]
    slant: dict[str, Any] = {}
    if max((len(part) for each in parts for part in each), default=0) > room:
        room, slant = _CHARACTERS_ACROSS // 2, {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(
        range(len(values)), [text.wrapped(room).text for text in texts], **texts[0].properties, **slant
    )
    margin = 0.5 if side_by_side(chart) else 0.3
    axes.set_xlim(-margin, len(values) - 1 + margin)


def mark_numbers(axes: Axes, chart: Chart, key: str, values: Sequence[Any]) -> None:
    """`values` are those that are drawn, in order. Where they are few, each gets a tick."""
    numbers, log_x = FuncFormatter(lambda value, _: value_text("", value)), chart.keys.log_x
    if chart.own_x and key == "iteration":
        ends = {row["scheme"]: row[key] for row in chart.rows}.values()
        # One algorithm's hundreds of cheap steps would squeeze another's ten into the corner.
        if log_x or (log_x is None and max(ends) > 10 * max(min(ends), 5)):
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.xaxis.set_major_formatter(numbers)
            axes.set_xlim(-0.1, 1.1 * max(*ends, 1))
            return
    if log_x:
        values = [value for value in values if value > 0]
    if not values:
        return
    swept, gaps = not (chart.traced or chart.steps), np.diff(values)
    if log_x is None and swept and len(values) > 2 and not key.endswith(("_db", "_dbm")):
        log_x = values[0] > 0 and gaps.max() >= 8 * gaps.min()
    if log_x:
        axes.set_xscale("log", nonpositive="mask")
        mark_decades(axes.xaxis, values)
        gaps = np.diff(np.log(values))
    texts = " ".join(value_text("", value) for value in values[: _MOST_TICKS + 1])
    fits = len(values) <= _MOST_TICKS and len(texts) <= _CHARACTERS_ACROSS and "e" not in texts
    if swept and fits and (len(values) == 1 or gaps.min() >= 0.08 * gaps.sum()):
        axes.set_xticks(values)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(numbers)
    elif not log_x and isinstance(values[0], int):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def mark_decades(axis: Axis, values: Sequence[float]) -> None:
    """A logarithmic axis of little more than a decade reads better as 5, 10, 20 than as 5 × 10⁰."""
    span = max(values) / min(values)
    if span < 30 and 1e-3 < min(values) <= max(values) < 1e5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span > 8 else range(1, 10)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: value_text("", value)))
        axis.set_minor_formatter(NullFormatter())
