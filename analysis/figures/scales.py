"""The scale and the ticks of an axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    Formatter,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    ScalarFormatter,
)

from analysis.figures.chart import Chart
from analysis.figures.labels import is_category, value_text
from analysis.lettering import Lettering

STEPS = (1, 2, 5, 10)

_MOST_TICKS = 10
_SHORT_SPAN = 50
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
    """`values` are those that are drawn, in order. Where they are few and regular, each gets a tick."""
    numbers, log_x = FuncFormatter(lambda value, _: value_text("", value)), chart.keys.log_x
    if chart.shows_iterations:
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
        mark_decades(axes.xaxis)
        gaps = np.diff(np.log(values))
    texts = " ".join(value_text("", value) for value in values[: _MOST_TICKS + 1])
    fits = len(values) <= _MOST_TICKS and len(texts) <= _CHARACTERS_ACROSS and "e" not in texts
    # Ticks at uneven gaps would look like a broken scale, but counts such as 1, 2, 4, 8 are read off them.
    regular = len(values) == 1 or log_x or isinstance(values[0], int) or np.allclose(gaps, gaps[0], atol=0)
    if swept and fits and regular and (len(values) == 1 or gaps.min() >= 0.08 * gaps.sum()):
        axes.set_xticks(values)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(numbers)
    elif not log_x and isinstance(values[0], int):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=STEPS))


def set_common_factor(axis: Axis) -> None:
    """As ×10⁻⁸, not 1e−8. Only an axis that may have one pays for setting its ticks as math text."""
    formatter, largest = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max()
    if isinstance(formatter, ScalarFormatter):
        formatter.set_useMathText(not 2e-3 < largest < 5e5)


def mark_decades(axis: Axis) -> None:
    axis.set_major_locator(_DecadeLocator())
    axis.set_major_formatter(_DecadeFormatter())
    axis.set_minor_formatter(NullFormatter())


class _DecadeLocator(LogLocator):
    """Powers of ten, or round numbers between them where the axis is too short to have several."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if low <= 0 or high > _SHORT_SPAN * low:
            return super().tick_values(vmin, vmax)
        locator = LogLocator(subs=(1, 2, 5), numticks=9) if high > 8 * low else MaxNLocator(5, steps=STEPS)
        return [tick for tick in locator.tick_values(low, high) if tick > 0]


class _DecadeFormatter(Formatter):
    """A short axis reads better as 5, 10, 20 than as 5 × 10⁰."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if high <= _SHORT_SPAN * low and low > 1e-3 and high < 1e5:
            return value_text("", x)
        digits, _, exponent = f"{x:.9e}".partition("e")
        factor = "" if float(digits) == 1 else rf"{float(digits):.10g} \times "
        return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"
