"""Draws one panel of a chart onto Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from analysis.figures import scales
from analysis.figures.chart import HEIGHT, Chart, Curve, matching
from analysis.lettering import Lettering
from analysis.reduction.tables import Record
from analysis.statistics import Reals

NAME_WIDTH = 30
_MOST_MARKERS = 12
# As a share of the axis. A bar that is shorter would only fill its marker.
_SHORTEST_BAR = 0.035
_FAINT: dict[str, Any] = {"alpha": 0.55, "linewidth": 0.6, "marker": ".", "markersize": 3}
_RULE: dict[str, Any] = {"color": "0.35", "linewidth": 0.6, "zorder": 1}

Drawn = list[tuple[Curve, Line2D]]


def draw_panel(
    axes: Axes, chart: Chart, rows: list[Record], curves: Sequence[Curve], line: dict[str, Any]
) -> Drawn:
    """Draws `rows`, which are all or some of the chart's, with the keywords `line`, and labels both axes."""
    members = [(curve, own) for curve in curves if (own := matching(rows, curve.which))]
    draw = _draw_intervals if chart.x is None else _draw_steps if chart.steps else _draw_curves
    drawn = draw(axes, chart, members, line)
    along, across = (axes.yaxis, axes.xaxis) if chart.x is None else (axes.xaxis, axes.yaxis)
    along.set_label_text(_given_or(chart.keys.x_label, chart.x[1].label if chart.x else ""))
    across.set_label_text(_given_or(chart.keys.y_label, chart.y.label))
    if chart.log_y:
        (axes.set_xscale if chart.x is None else axes.set_yscale)("log")
        scales.mark_decades(across)
    elif chart.zero_line:
        (axes.axvline if chart.x is None else axes.axhline)(0, **_RULE)
    return drawn


def companion_entry(chart: Chart) -> list[tuple[Line2D, Lettering]]:
    return [(Line2D([], [], color="black", **_FAINT), Lettering(chart.companion))] if chart.companion else []


def name_entries(legend: Legend, names: Sequence[Lettering]) -> None:
    """Names go in after the legend is made, because Matplotlib may drop those that begin with "_"."""
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name.text, **name.properties)


def _draw_curves(
    axes: Axes, chart: Chart, members: list[tuple[Curve, list[Record]]], line: dict[str, Any]
) -> Drawn:
    assert chart.x is not None
    key = chart.x[0]
    order = (chart.along or key) if chart.traced else key
    ranks = {value: index for index, value in enumerate(chart.values_of(order))}
    categorical, joined = scales.has_categories(chart), not scales.side_by_side(chart)
    heights = _heights(chart, [row for _, own in members for row in own], HEIGHT, "ci_low", "ci_high")
    shortest = 0 if chart.log_y or not joined else _SHORTEST_BAR * _extent(heights)
    drawn = []
    for index, (curve, own) in enumerate(members):
        own = sorted(own, key=lambda row: ranks.get(row[order], 0))
        x = np.array([ranks[row[key]] if categorical else row[key] for row in own], dtype=float)
        y, low, high = _heights(chart, own, HEIGHT, "ci_low", "ci_high")
        if not joined:
            x += (index - (len(members) - 1) / 2) * min(0.12, 0.7 / len(members))
        spacing = -(-len(own) // _MOST_MARKERS)
        first = index * spacing // len(members)
        look: dict[str, Any] = _look(curve, index, joined=joined) | {"markevery": (first, spacing)}
        drawn.append((curve, axes.plot(x, y, **look | line)[0]))
        colour = drawn[-1][1].get_color()
        # The spread between draws is the same at every iteration, and would dwarf the rise of a trace.
        if chart.shows_iterations:
            continue

        # Bands of several curves would blend into colours that none of them has. A band needs neighbours.
        banded = np.isfinite(low) & (joined and len(members) == 1 and not chart.traced)
        beside = np.pad(banded, 1)
        banded &= beside[:-2] | beside[2:]
        if banded.any():
            axes.fill_between(x, low, high, where=banded.tolist(), color=colour, alpha=0.14, linewidth=0)
        barred = (np.arange(x.size) % spacing == first) & ~banded & (high - low > shortest)
        bar: dict[str, Any] = {"color": colour, "linewidth": 0.7, "zorder": look["zorder"] - 0.5}
        if barred.any():
            axes.vlines(x[barred], low[barred], high[barred], **bar)
        if chart.traced:
            left, right = (_column(own, end) for end in ("x_ci_low", "x_ci_high"))
            barred = right - left > _SHORTEST_BAR * _extent(_column(chart.rows, key))
            axes.hlines(y[barred], left[barred], right[barred], **bar)
        if chart.companion:
            faint: dict[str, Any] = _FAINT | ({} if joined else {"linestyle": "none"})
            axes.plot(x, _column(own, chart.companion), color=colour, **faint)
    if categorical:
        scales.mark_categories(axes, chart, key)
    else:
        shown = {row[key] for row in chart.rows if not chart.log_y or (row[HEIGHT] or 0) > 0}
        scales.mark_numbers(axes, chart, key, sorted(shown - {None}))
    return drawn


def _draw_steps(
    axes: Axes, chart: Chart, members: list[tuple[Curve, list[Record]]], line: dict[str, Any]
) -> Drawn:
    assert chart.x is not None
    key, drawn = chart.x[0], []
    for index, (curve, own) in enumerate(members):
        heights = (np.arange(5) + (index + 0.5) / len(members)) / 5
        marks = np.unique(np.round(heights * (len(own) - 2)).astype(int) + 1).tolist()
        look: dict[str, Any] = _look(curve, index) | {"drawstyle": "steps-post", "markevery": marks}
        drawn.append((curve, axes.plot(_column(own, key), _column(own, HEIGHT), **look | line)[0]))
    axes.axhline(0.05, **_RULE)
    scales.mark_numbers(axes, chart, key, chart.values_of(key))
    if not chart.log_y:
        axes.set_yticks([0.05, 0.25, 0.5, 0.75, 1])
        axes.set_ylim(0, 1.02)
    return drawn


def _draw_intervals(
    axes: Axes, chart: Chart, members: list[tuple[Curve, list[Record]]], line: dict[str, Any]
) -> Drawn:
    places, drawn = [curve.which for curve in chart.curves], []
    for curve, own in members:
        height = places.index(curve.which)
        value, low, high = _heights(chart, own, HEIGHT, "ci_low", "ci_high")
        drawn.append((curve, axes.plot(value, [height], **_look(curve, 0, joined=False) | line)[0]))
        colour = drawn[-1][1].get_color()
        if np.isfinite(low).all():
            axes.plot([*low, *high], [height] * 2, color=colour, marker="|", markersize=5, linewidth=0.9)
        if chart.companion:
            axes.plot(_column(own, chart.companion), [height], color=colour, **_FAINT)
    axes.set_yticks(range(len(places)), [curve.name.wrapped(NAME_WIDTH).text for curve in chart.curves])
    for label, curve in zip(axes.get_yticklabels(), chart.curves, strict=False):
        label.set(**curve.name.properties)
    axes.set_ylim(len(places) - 0.4, -0.6)
    axes.margins(x=0.08)
    return drawn


def _look(curve: Curve, index: int, *, joined: bool = True) -> dict[str, Any]:
    # Earlier schemes lie on top, since the first is most often the one that a paper proposes.
    look = curve.style.line() | {"label": curve.name.as_math, "zorder": 2 + 1 / (index + 3)}
    return look if joined else look | {"linestyle": "none"}


def _heights(chart: Chart, rows: Sequence[Record], *names: str) -> Reals:
    """A logarithmic axis has no place for a mean of zero, nor then for its interval."""
    heights = np.array([_column(rows, name) for name in names])
    return np.where(heights[0] > 0, heights, np.nan) if chart.log_y else heights


def _extent(values: Reals) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if finite.size else 0.0


def _column(rows: Sequence[Record], name: str) -> Reals:
    return np.array([row[name] for row in rows], dtype=float)


def _given_or(label: str | None, default: str) -> str:
    return default if label is None else label
