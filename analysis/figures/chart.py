"""A chart is the data of one figure, sorted into panels and curves. Nothing here draws."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from analysis.figures.labels import Quantity, algorithm_name, axis_order, legend_name, point_title, quantity
from analysis.figures.styles import Style, styles_for, vary
from analysis.lettering import Lettering
from analysis.plot_keys import PlotKeys
from analysis.reduction.design import Design
from analysis.reduction.tables import Record

HEIGHT = "drawn value"
"""The column that a chart draws, under a name that no parameter can have."""

_MOST_CURVES_WITH_ALGORITHMS = 8
# Curves that are nowhere further apart than this share of the axis hide each other.
_COINCIDENT = 0.012


@dataclass(frozen=True)
class Curve:
    which: dict[str, Any]
    """Its `scheme`, and its value of each key in `curves`."""
    name: Lettering
    style: Style


class Panel(NamedTuple):
    title: Lettering
    rows: list[Record]


@dataclass(frozen=True, kw_only=True)
class Chart:
    design: Design
    rows: list[Record]
    """Each has `scheme`, the swept keys, HEIGHT, `ci_low` and `ci_high`."""
    y: Quantity
    keys: PlotKeys = field(default_factory=PlotKeys)
    own_x: tuple[str, Quantity] | None = None
    """The column on the x-axis, where that is not a swept key."""
    traced: bool = False
    """Whether `own_x` is a mean too, so that a swept key only orders the points of a curve."""
    algorithms: Mapping[str, Style] | None = None
    """Given where `scheme` holds the names of algorithms, each pooled over all points."""
    remark: Lettering = Lettering("")  # noqa: RUF009
    zero_line: bool = False
    logarithmic: bool = False
    """The scale of the values where `log_y` says nothing."""
    steps: bool = False
    companion: str | None = None
    """A column that is drawn faintly beside HEIGHT, and named in the legend."""

    @cached_property
    def free_keys(self) -> list[str]:
        return [key for key in self.design.keys if len({row.get(key) for row in self.rows}) > 1]

    @property
    def curve_keys(self) -> list[str]:
        return [key for key in self.keys.curves if key in self.free_keys]

    @property
    def along(self) -> str | None:
        """The swept key that changes along a curve."""
        if self.own_x and not self.traced:
            return None
        if self.keys.x in self.design.keys:
            return self.keys.x
        return next((key for key in self.free_keys if key not in self.keys.curves), None)

    @property
    def panel_keys(self) -> list[str]:
        return [key for key in self.free_keys if key != self.along and key not in self.keys.curves]

    @property
    def fixed(self) -> dict[str, Any]:
        """The swept keys that have one value throughout, and are no axis."""
        keys = [] if self.algorithms or not self.rows else self.design.keys
        return {key: self.rows[0][key] for key in keys if key not in (*self.free_keys, self.along)}

    @property
    def x(self) -> tuple[str, Quantity] | None:
        return self.own_x or ((self.along, quantity(self.design, self.along)) if self.along else None)

    @property
    def shows_iterations(self) -> bool:
        return self.own_x is not None and self.own_x[0] == "iteration"

    @property
    def log_y(self) -> bool:
        wanted = self.logarithmic if self.keys.log_y is None else self.keys.log_y
        return wanted and any((row[HEIGHT] or 0) > 0 for row in self.rows)

    @cached_property
    def curves(self) -> list[Curve]:
        schemes = list(dict.fromkeys(row["scheme"] for row in self.rows))
        styles, points = self.algorithms or styles_for(self.design.schemes), self._points(self.curve_keys)
        curves = []
        shown = list(self.algorithms or self.design.shown)
        for scheme, (index, point) in itertools.product(schemes, enumerate(points)):
            name = Lettering(scheme) if self.algorithms else legend_name(self.design, scheme, schemes)
            alone = len(self.design.schemes) == 1 and point and scheme not in self.design.labels
            pieces = [Lettering("") if alone else name, point_title(self.design, point)]
            style = vary(styles[scheme], (shown.index(scheme), len(shown)), (index, len(points)))
            curves.append(Curve({"scheme": scheme, **point}, Lettering.join(pieces), style))
        return self._nested([curve for curve in curves if matching(self.rows, curve.which)])

    @cached_property
    def panels(self) -> list[Panel]:
        if not self.panel_keys and (split := self._by_algorithm()):
            return split
        return [
            Panel(point_title(self.design, point | self.fixed), matching(self.rows, point))
            for point in self._points(self.panel_keys)
        ]

    def values_of(self, key: str) -> list[Any]:
        return axis_order(key, [row[key] for row in self.rows if row[key] is not None])

    def at(self, point: Mapping[str, Any]) -> "Chart":
        return replace(self, rows=matching(self.rows, point))

    def _points(self, keys: list[str]) -> list[dict[str, Any]]:
        present = {tuple(row[key] for key in keys) for row in self.rows}
        combinations = itertools.product(*map(self.values_of, keys))
        return [dict(zip(keys, values, strict=True)) for values in combinations if values in present] or [{}]

    def _by_algorithm(self) -> list[Panel] | None:
        """Splits a crowd: the first algorithm's schemes, and the others beside its like schemes."""
        design, schemes = self.design, list(dict.fromkeys(row["scheme"] for row in self.rows))
        if self.algorithms or self.x is None or len(schemes) <= _MOST_CURVES_WITH_ALGORITHMS:
            return None
        first = [scheme for scheme in schemes if design.algorithm(scheme) == design.algorithm(schemes[0])]
        solved = [design.problem_keys(scheme) for scheme in schemes if scheme not in first]
        second = [scheme for scheme in schemes if design.problem_keys(scheme) in solved]
        if not 0 < len(solved) < len(first):
            return None
        name = algorithm_name(design.algorithm(schemes[0]))
        groups = {f"Schemes, solved by {name}": first, f"Other algorithms against {name}": second}
        return [
            Panel(
                Lettering.join([Lettering(title), point_title(design, self.fixed)]),
                [row for row in self.rows if row["scheme"] in members],
            )
            for title, members in groups.items()
        ]

    def _nested(self, curves: list[Curve]) -> list[Curve]:
        """A curve that lies on earlier ones gets larger markers, which then enclose theirs."""
        values = [row[HEIGHT] for row in self.rows if row[HEIGHT] is not None]
        if not self.along or self.traced or self.log_y or not values:
            return curves
        near = _COINCIDENT * (max(values) - min(values))
        courses = [[row[HEIGHT] for row in matching(self.rows, curve.which)] for curve in curves]
        homes = [{n for n, panel in enumerate(self.panels) if matching(panel.rows, c.which)} for c in curves]

        def coincide(first: int, second: int) -> bool:
            one, other = courses[first], courses[second]
            if not homes[first] & homes[second] or len(one) != len(other) or None in one + other:
                return False
            return all(abs(a - b) <= near for a, b in zip(one, other, strict=True))

        hidden = [sum(coincide(n, earlier) for earlier in range(n)) for n in range(len(curves))]
        return [
            replace(curve, style=replace(curve.style, size=1 + 0.65 * min(count, 2)))
            for curve, count in zip(curves, hidden, strict=True)
        ]


def matching(rows: list[Record], which: Mapping[str, Any]) -> list[Record]:
    return [row for row in rows if all(row.get(key, value) == value for key, value in which.items())]
