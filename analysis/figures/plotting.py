"""One chart on the user's own axes, beside whatever is there already."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from analysis.errors import ResultsError
from analysis.figures.chart import Chart, Curve
from analysis.figures.drawing import companion_entry, draw_panel, name_entries
from analysis.figures.labels import point_title
from analysis.figures.layout import heading_of
from analysis.figures.styles import avoid_colours
from analysis.lettering import Lettering
from analysis.plot_keys import PLOT_KEYS, math_text
from analysis.reduction.design import unknown_choice
from analysis.reduction.samples import Samples


class _Origin(NamedTuple):
    """What a line shows, so that a later call can tell its own lines from it."""

    name: Lettering
    is_named_by_caller: bool
    fixed: list[Lettering]
    folder: str


_origins: WeakKeyDictionary[Line2D, _Origin] = WeakKeyDictionary()


def line_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords under their full names, once Matplotlib has accepted them."""
    known = [name.removeprefix("set_") for name in dir(Line2D) if name.startswith("set_")]
    for name in given.keys() - known:
        usual = ["color", "linestyle", "linewidth", "marker", "markersize", "label", "alpha"]
        raise unknown_choice(
            "keyword", name, ["at", "kind", "schemes", "baseline", "legend", *PLOT_KEYS, *usual]
        )
    try:
        line = cbook.normalize_kwargs(dict(given), Line2D)
        Line2D([], [], **line)
    except (TypeError, ValueError) as error:
        raise ResultsError(f"Matplotlib refuses a keyword of the line: {error}") from None
    if (label := line.pop("label", None)) is None:
        return line
    try:
        return line | {"label": math_text(str(label))}
    except ValueError as error:
        raise ResultsError(f"label = {label!r} {error}.") from None


def find_point(samples: Samples, at: Mapping[str, Any]) -> dict[str, Any]:
    """`at` with the rows' own values, which a computed one such as 3 * 0.1 misses by its last digit."""
    keys, points, found = samples.design.keys, samples.points, {}
    for key, value in at.items():
        if not keys:
            raise ResultsError(f'This study sweeps nothing, so there is no "{key}" to choose.')
        if key not in keys:
            raise unknown_choice("swept key", key, keys)
        values = list(dict.fromkeys(point[keys.index(key)] for point in points))
        matches = [each for each in values if each == value] or [
            each for each in values if _is_near(each, value)
        ]
        if not matches:
            raise ResultsError(f"No rows have {key} = {value!r}. The choices are {values}.")
        found[key] = matches[0]
        points = [point for point in points if point[keys.index(key)] == found[key]]
    return found


def _is_near(one: object, other: object) -> bool:
    return isinstance(one, Real) and isinstance(other, Real) and math.isclose(one, other, rel_tol=1e-12)


def check_one_panel(chart: Chart) -> None:
    if keys := chart.panel_keys:
        choices = "; ".join(f"{key} has {', '.join(map(repr, chart.values_of(key)))}" for key in keys)
        example = {key: chart.values_of(key)[0] for key in keys}
        raise ResultsError(
            f"One axes shows one panel. Choose it, as in at={example}, or draw them all with curves={keys}: "
            f"{choices}."
        )


def draw_on(axes: Axes, chart: Chart, *, legend: bool, line: Mapping[str, Any]) -> None:
    taken = {to_hex(earlier.get_color()) for earlier in axes.lines}
    styles = avoid_colours([curve.style for curve in chart.curves], () if "color" in line else taken)
    curves = [
        replace(curve, style=style, name=_name(chart, curve, line.get("label")))
        for curve, style in zip(chart.curves, styles, strict=True)
    ]
    fixed = [point_title(chart.design, {key: value}) for key, value in chart.fixed.items()]
    folder = PurePosixPath(chart.design.folders[0].location).name
    keywords = {key: value for key, value in line.items() if key != "label"}
    for curve, drawn in draw_panel(axes, chart, chart.rows, curves, keywords):
        _origins[drawn] = _Origin(curve.name, "label" in line, fixed, folder)

    ours = {each: _origins[each] for each in axes.lines if each in _origins}
    shared = [piece for piece in fixed if all(piece in origin.fixed for origin in ours.values())]
    if any(origin.fixed for origin in ours.values()):
        title = Lettering.join(shared).wrapped(60)
        axes.set_title(title.text, **title.properties)
    names = _tell_apart(ours, shared)
    for each, name in names.items():
        each.set_label(name.as_math)
    if legend:
        # An interval plot names its schemes on its axis.
        entries = [*(names.items() if chart.x else ()), *companion_entry(chart)]
        _add_legend(axes, entries, heading_of(chart))


def _name(chart: Chart, curve: Curve, label: str | None) -> Lettering:
    if label is None:
        return curve.name
    return Lettering.join([*([curve.name] if len(chart.curves) > 1 else []), Lettering(label, True)])


def _tell_apart(origins: Mapping[Line2D, _Origin], shared: list[Lettering]) -> dict[Line2D, Lettering]:
    """Each line's name, with the swept values that are not all lines', and then its folder if need be."""
    names = {}
    for line, origin in origins.items():
        own = [] if origin.is_named_by_caller else [piece for piece in origin.fixed if piece not in shared]
        names[line] = Lettering.join([origin.name, *own])
    folders = Counter(name for name, _ in {(names[line], origin.folder) for line, origin in origins.items()})
    return {
        line: Lettering.join([name, Lettering(origins[line].folder)]) if folders[name] > 1 else name
        for line, name in names.items()
    }


def _add_legend(axes: Axes, entries: list[tuple[Line2D, Lettering]], title: Lettering) -> None:
    if not entries:
        return
    others = zip(*axes.get_legend_handles_labels(), strict=True)
    everything = [*entries, *((each, Lettering(text, True)) for each, text in others if each not in _origins)]
    handles, names = zip(*everything, strict=True)
    # Beside the axes, where it can cover no data.
    legend = axes.legend(handles, ["x"] * len(names), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    name_entries(legend, names)
    legend.set_title(title.text)
    legend.get_title().set(**title.properties)
