"""Draws one panel of a chart onto Matplotlib axes."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from analysis.figures.charts import Chart, Row
from analysis.figures.labels import is_category, value_text
from analysis.figures.styles import Style
from analysis.statistics import Reals

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False, "linespacing": 1.1}
"""Text properties under which a user's dollar signs and underscores stay what they are."""

NAME_WIDTH = 30
_MOST_MARKERS = 12
_MOST_TICKS = 10
_CHARACTERS_ACROSS = 56
_MARKER_SCALES = {"*": 1.45, "+": 1.3, "p": 1.15, "s": 0.9, "D": 0.85}
_FAINT: dict[str, Any] = {"alpha": 0.55, "linewidth": 0.6, "marker": ".", "markersize": 3}


def draw_panel(axes: Axes, chart: Chart, rows: list[Row]) -> None:
    """Draws `rows`, which are all or some of the chart's, and labels both axes."""
    if chart.x is None:
        _draw_intervals(axes, chart, rows)
        return
    key, x_quantity = chart.x
    axes.set_xlabel(x_quantity.label)
    axes.set_ylabel(chart.y.label)
    if chart.zero_line:
        axes.axhline(0, color="0.35", linewidth=0.6, zorder=1)
    if chart.steps:
        _draw_steps(axes, chart, rows)
    else:
        _draw_curves(axes, chart, rows, key)
    if _spans_decades(chart):
        axes.set_yscale("log")


def legend_entries(chart: Chart) -> list[tuple[Line2D, str]]:
    """A sample line and a name for each curve. An interval plot names its schemes on its axis."""
    entries = []
    if chart.x is not None:
        joined = not _side_by_side(chart.x[0], chart.values_of(chart.x[0]))
        entries = [
            (Line2D([], [], **_look(chart.styles[scheme], joined=joined)), name)
            for scheme, name in chart.names.items()
        ]
    if chart.companion:
        entries.append((Line2D([], [], color="black", **_FAINT), chart.companion))
    return entries


def name_entries(legend: Legend, names: Sequence[str]) -> None:
    """Names go in after the legend is made, because Matplotlib may drop those that begin with "_"."""
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)


def wrap(text: str, width: int) -> str:
    if len(text) <= width:
        return text
    if text.startswith("[["):
        return text.replace("], ", "],\n")
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def _draw_curves(axes: Axes, chart: Chart, rows: list[Row], key: str) -> None:
    values = chart.values_of(key)
    joined = not _side_by_side(key, values)
    categorical = not joined or any(is_category(key, value) for value in values)
    place = {value: index if categorical else value for index, value in enumerate(values)}
    names = chart.names
    for index, (scheme, name) in enumerate(names.items()):
        own = sorted((row for row in rows if row["scheme"] == scheme), key=lambda row: place[row[key]])
        if not own:
            continue
        style = chart.styles[scheme]
        x = np.array([place[row[key]] for row in own], dtype=float)
        y, low, high = (_column(own, column) for column in ("value", "ci_low", "ci_high"))
        if not joined:
            x += (index - (len(names) - 1) / 2) * min(0.12, 0.7 / len(names))
        spacing = -(-len(own) // _MOST_MARKERS)
        marks = (index * spacing // len(names), spacing)
        axes.plot(x, y, label=_escape(name), markevery=marks, **_look(style, joined=joined))
        banded = np.isfinite(low) & joined
        axes.fill_between(x, low, high, where=banded.tolist(), color=style.colour, alpha=0.14, linewidth=0)
        # A band needs two neighbouring points. Any other interval is a bar.
        beside = np.pad(banded, 1)
        alone = np.isfinite(low) & ~(banded & (beside[:-2] | beside[2:]))
        if alone.any():
            axes.vlines(x[alone], low[alone], high[alone], color=style.colour, linewidth=0.9)
        if chart.companion:
            faint: dict[str, Any] = _FAINT | ({} if joined else {"linestyle": "none"})
            axes.plot(x, _column(own, chart.companion), color=style.colour, **faint)
    if categorical:
        _mark_categories(axes, key, values)
    else:
        _mark_numbers(axes, chart, key, values)


def _mark_categories(axes: Axes, key: str, values: list[Any]) -> None:
    room = _CHARACTERS_ACROSS // len(values)
    texts = [value_text(key, value) for value in values]
    # Nested lists are broken only between their entries.
    parts = (wrap(text, 0).splitlines() if text.startswith("[[") else text.split() for text in texts)
    if max((len(part) for each in parts for part in each), default=0) <= room + 2:
        axes.set_xticks(range(len(values)), [wrap(text, room + 2) for text in texts], **LITERAL)
    else:
        texts = [wrap(text, _CHARACTERS_ACROSS // 2) for text in texts]
        axes.set_xticks(range(len(values)), texts, rotation=35, ha="right", rotation_mode="anchor", **LITERAL)
    margin = 0.5 if _side_by_side(key, values) else 0.3
    axes.set_xlim(-margin, len(values) - 1 + margin)


def _mark_numbers(axes: Axes, chart: Chart, key: str, values: list[Any]) -> None:
    numbers = FuncFormatter(lambda value, _: value_text("", value))
    if key == "iteration":
        ends = {row["scheme"]: row[key] for row in chart.rows}.values()
        # One algorithm's hundreds of cheap steps would squeeze another's ten into the corner.
        if max(ends) > 10 * max(min(ends), 5):
            axes.set_xscale("symlog", linthresh=1, linscale=0.3)
            axes.xaxis.set_major_formatter(numbers)
            axes.set_xlim(-0.1, 1.1 * max(ends))
            return
    gaps = np.diff(values)
    in_decibels = key.endswith(("_db", "_dbm"))
    if len(values) > 2 and values[0] > 0 and gaps.max() >= 8 * gaps.min() and not in_decibels:
        axes.set_xscale("log")
        gaps = np.diff(np.log(values))
    if len(values) <= _MOST_TICKS and (len(values) == 1 or gaps.min() >= 0.08 * gaps.sum()):
        axes.set_xticks(values)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(numbers)
    elif axes.get_xscale() == "linear" and isinstance(values[0], int):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _draw_steps(axes: Axes, chart: Chart, rows: list[Row]) -> None:
    names = chart.names
    for index, (scheme, name) in enumerate(names.items()):
        own = [row for row in rows if row["scheme"] == scheme]
        heights = (np.arange(5) + (index + 0.5) / len(names)) / 5
        marks = np.unique(np.round(heights * (len(own) - 2)).astype(int) + 1).tolist()
        look: dict[str, Any] = _look(chart.styles[scheme]) | {"drawstyle": "steps-post", "markevery": marks}
        axes.plot(_column(own, "x"), _column(own, "value"), label=_escape(name), **look)
    axes.axhline(0.05, color="0.35", linewidth=0.5, zorder=1)
    axes.set_yticks([0.05, 0.25, 0.5, 0.75, 1])
    axes.set_ylim(0, 1.02)


def _draw_intervals(axes: Axes, chart: Chart, rows: list[Row]) -> None:
    names = chart.names
    for row in rows:
        style, height = chart.styles[row["scheme"]], list(names).index(row["scheme"])
        if row["ci_low"] is not None:
            ends = [row["ci_low"], row["ci_high"]]
            axes.plot(ends, [height] * 2, color=style.colour, marker="|", markersize=5, linewidth=0.9)
        label = _escape(names[row["scheme"]])
        axes.plot(_column([row], "value"), [height], label=label, **_look(style, joined=False))
        if chart.companion:
            axes.plot(_column([row], chart.companion), [height], color=style.colour, **_FAINT)
    axes.set_yticks(range(len(names)), [wrap(name, NAME_WIDTH) for name in names.values()], **LITERAL)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlabel(chart.y.label)
    axes.margins(x=0.08)
    if chart.zero_line:
        axes.axvline(0, color="0.35", linewidth=0.6, zorder=1)
    if _spans_decades(chart):
        axes.set_xscale("log")


def _spans_decades(chart: Chart) -> bool:
    values = [row["value"] for row in chart.rows if row["value"] is not None]
    return chart.logarithmic and bool(values) and 0 < 20 * min(values) < max(values)


def _look(style: Style, *, joined: bool = True) -> dict[str, Any]:
    # Hollow markers, so that one curve shows through another that coincides with it.
    return {
        "color": style.colour,
        "marker": style.marker,
        "markersize": rcParams["lines.markersize"] * _MARKER_SCALES.get(style.marker, 1),
        "markerfacecolor": "none",
        "markeredgewidth": 0.8,
        "linestyle": "none" if not joined else (0, style.dashes) if style.dashes else "solid",
    }


def _side_by_side(key: str, values: Sequence[Any]) -> bool:
    """A line between two texts or two devices would suggest values in between, so schemes stand in a row."""
    return any(isinstance(value, str) for value in values) or (key == "device" and len(values) <= _MOST_TICKS)


def _column(rows: Sequence[Row], name: str) -> Reals:
    return np.array([row[name] for row in rows], dtype=float)


def _escape(name: str) -> str:
    """For a legend that the user makes from the lines' labels."""
    return name.replace("$", r"\$")
