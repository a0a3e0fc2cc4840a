"""Lays a chart out at the width of an IEEE column, and renders it as PDF and PNG."""

import io
import itertools
import math
import string
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from analysis.figures.charts import Chart
from analysis.figures.drawing import LITERAL, NAME_WIDTH, draw_panel, legend_entries, name_entries, wrap
from analysis.figures.fonts import font_families
from analysis.figures.labels import point_title

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
MOST_PANELS = 12

_DOTS_PER_INCH = 300
_PANEL_INCHES = 2.45
_CHARACTERS_PER_INCH = 15
PAPER_STYLE = {
    "font.size": 8,
    "axes.labelsize": 9,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "figure.titlesize": 8,
    "mathtext.fontset": "stix",
    # TrueType; publishers' checks refuse Matplotlib's default, Type 3.
    "pdf.fonttype": 42,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.03,
    "axes.formatter.use_mathtext": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "legend.borderaxespad": 0.1,
    "legend.borderpad": 0.2,
}


@dataclass(frozen=True)
class Rendering:
    pdf: bytes
    png: bytes
    inches: float
    remarks: list[str]
    """What the user should know about this figure."""


def render(chart: Chart) -> Rendering:
    families, lacking = font_families(_user_text(chart))
    remarks = [f"No installed font has the characters {lacking}, so figures show boxes."] if lacking else []
    if (count := len(panel_points(chart))) > MOST_PANELS:
        remarks.append(
            f"Figures show {MOST_PANELS} of {count} panels; analysis.plot(at=...) draws any other."
        )
    # From Matplotlib's defaults, so that a user's own settings cannot break the size or the fonts.
    with (
        matplotlib.style.context(["default", PAPER_STYLE, {"font.family": families}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = build_figure(chart)
        pdf, png = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Rendering(pdf.getvalue(), png.getvalue(), figure.get_figwidth(), remarks)


def build_figure(chart: Chart) -> Figure:
    """The finished figure: panels, the legend below them, and above them what the reader has to know."""
    points = panel_points(chart)[:MOST_PANELS]
    columns = 1 if len(points) == 1 else 2 if len(points) in (2, 4) else 3
    rows = math.ceil(len(points) / columns)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    height = rows * (_PANEL_INCHES if columns < 3 else 0.8 * _PANEL_INCHES)
    if chart.x is None:
        lines = max(wrap(name, NAME_WIDTH).count("\n") + 1 for name in chart.names.values())
        height = 0.7 + len(chart.names) * (0.08 + 0.12 * lines)
    figure = Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(figure)

    panels: list[Axes] = []
    for index, point in enumerate(points):
        first = panels[0] if panels else None
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
        panels.append(axes)
        draw_panel(axes, chart, chart.rows_at(point))
        letter = f"({string.ascii_lowercase[index]}) " if point else ""
        set_title(axes, chart, point, prefix=letter, width=int(width / columns * _CHARACTERS_PER_INCH))
        if index % columns:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False, which="both")
        elif len(chart.y.plain) > (height / rows - 0.3) * _CHARACTERS_PER_INCH:
            axes.set_ylabel(axes.get_ylabel().replace(" (", "\n("), linespacing=1.1)

    extra = _add_legend(figure, chart)
    if heading := "\n".join(wrap(line, int(width * _CHARACTERS_PER_INCH)) for line in remarks_on(chart)):
        extra += figure.suptitle(heading, **LITERAL).get_window_extent().height / figure.dpi
    figure.set_figheight(height + extra)
    # Once, and then frozen: the two formats get the same layout, and neither pays for it again.
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def panel_points(chart: Chart) -> list[dict[str, Any]]:
    keys = chart.panel_keys
    present = {tuple(row[key] for key in keys) for row in chart.rows}
    combinations = itertools.product(*map(chart.values_of, keys))
    return [dict(zip(keys, values, strict=True)) for values in combinations if values in present] or [{}]


def set_title(axes: Axes, chart: Chart, point: dict[str, Any], *, prefix: str = "", width: int = 60) -> None:
    title, is_math = point_title(chart.design, point | chart.fixed)
    if is_math:
        axes.set_title(prefix + title)
    else:
        lines = (prefix + title).split("\n")
        axes.set_title("\n".join(wrap(line, width) for line in lines), **LITERAL)


def remarks_on(chart: Chart) -> list[str]:
    """The baseline, and the rows that the means had to do without."""
    cells = {(row["scheme"], *(row.get(key) for key in chart.design.keys)): row for row in chart.rows}
    counts = {kind: sum(row[kind] for row in cells.values()) for kind in ("failed", "missing")}
    lost = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return [line for line in (chart.remark, lost and f"Rows left out: {lost}") if line]


def _add_legend(figure: Figure, chart: Chart) -> float:
    """Adds the legend outside the panels, in as many columns as fit, and returns its height in inches."""
    entries = legend_entries(chart)
    if not entries:
        return 0.0
    handles = [handle for handle, _ in entries]
    names = [wrap(name, int((figure.get_figwidth() - 0.4) * _CHARACTERS_PER_INCH)) for _, name in entries]
    length = 1 if all(handle.get_linestyle() == "None" for handle in handles) else 3
    # An upper bound from the text's length saves measuring legends that cannot fit.
    narrowest = 0.5 + 0.035 * sum(map(len, names)) / len(names)
    most = max(1, min(len(names), int(figure.get_figwidth() / narrowest)))
    for columns in sorted({math.ceil(len(names) / rows) for rows in range(1, len(names) + 1)}, reverse=True):
        if columns > most:
            continue
        legend = figure.legend(
            handles, ["x"] * len(names), loc="outside lower center", ncols=columns, handlelength=length
        )
        name_entries(legend, names)
        box = legend.get_window_extent()
        if box.width <= 0.99 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    return float(box.height / figure.dpi)


def _user_text(chart: Chart) -> str:
    values = {row.get(key) for row in chart.rows for key in chart.design.keys}
    return "".join(
        [*chart.names.values(), chart.remark, *(value for value in values if isinstance(value, str))]
    )
