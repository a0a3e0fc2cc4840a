"""Lays a chart out at the width of an IEEE column, and renders it as PDF and PNG."""

import io
import math
import re
import string
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from analysis.figures.chart import HEIGHT, Chart
from analysis.figures.drawing import NAME_WIDTH, companion_entry, draw_panel, name_entries
from analysis.figures.fonts import font_families
from analysis.figures.scales import STEPS, has_categories, set_common_factor
from analysis.lettering import Lettering

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
MOST_PANELS = 12

_DOTS_PER_INCH = 300
_PANEL_INCHES = 2.45
# A label is centred on its axes, which the other axis pushes aside by up to this much.
_BELOW_AXES_INCHES, _BESIDE_AXES_INCHES = 0.42, 0.9
_CHARACTERS_PER_INCH = 15
_TITLE_PER_INCH = 18
PAPER_STYLE = {
    "font.family": "STIXGeneral",
    "font.size": 8,
    "axes.labelsize": 9,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    # Or every drawing would measure the ticks once more, to place the title clear of them.
    "axes.titley": 1.0,
    "figure.titlesize": 8,
    "mathtext.fontset": "stix",
    # TrueType; publishers' checks refuse Matplotlib's default, Type 3.
    "pdf.fonttype": 42,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.03,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    # Taller than any text, so that the rows of all columns line up.
    "legend.handleheight": 1.4,
    "legend.labelspacing": 0.05,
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


@contextmanager
def paper_style() -> Iterator[None]:
    """From Matplotlib's defaults, so that a user's own settings cannot break the size or the fonts."""
    with matplotlib.style.context(["default", PAPER_STYLE]):
        yield


def render(chart: Chart) -> Rendering:
    families, lacking = font_families(_user_text(chart))
    remarks = [f"No installed font has the characters {lacking}, so figures show boxes."] if lacking else []
    if (count := len(chart.panels)) > MOST_PANELS:
        remarks.append(
            f"Figures show {MOST_PANELS} of {count} panels; analysis.plot(at=...) draws any other."
        )
    with paper_style(), matplotlib.rc_context({"font.family": families}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = build_figure(chart)
        pdf, png = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Rendering(pdf.getvalue(), png.getvalue(), figure.get_figwidth(), remarks + scale_notes(chart))


def scale_notes(chart: Chart) -> list[str]:
    """What a logarithmic axis that was asked for cannot show."""
    notes, places = [], chart.values_of(chart.x[0]) if chart.x and not chart.shows_iterations else []
    if chart.keys.log_x and has_categories(chart):
        notes.append("log_x has no effect, since the x-axis has values that are not numbers.")
    elif chart.keys.log_x and any(place <= 0 for place in places):
        notes.append("log_x leaves out the points at zero or below.")
    if chart.keys.log_y and not chart.log_y:
        notes.append("log_y has no effect, since no mean is above zero.")
    elif chart.keys.log_y and not chart.steps and any(v <= 0 for v in chart.values_of(HEIGHT)):
        notes.append("log_y leaves out the means at zero or below.")
    return notes


def build_figure(chart: Chart) -> Figure:
    """The finished figure: panels, the legend below them, and above them what the reader has to know."""
    panels = chart.panels[:MOST_PANELS]
    columns = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    height = rows * (_PANEL_INCHES if columns < 3 else 0.9 * _PANEL_INCHES)
    if chart.x is None:
        lines = max(curve.name.wrapped(NAME_WIDTH).text.count("\n") + 1 for curve in chart.curves)
        height = rows * (0.7 + len(chart.curves) * (0.08 + 0.12 * lines))
    figure = Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, layout="constrained")
    FigureCanvasAgg(figure)

    # A trace rises by little against the distance between panels, and would be flat on a shared axis.
    shares_y = not chart.shows_iterations
    first: Axes | None = None
    samples: dict[int, Line2D] = {}
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first if shares_y else None)
        if first is None:
            first = axes
            axes.locator_params(steps=STEPS)
            axes.locator_params("y", nbins=9)
        samples |= {id(curve): line for curve, line in draw_panel(axes, chart, panel.rows, chart.curves, {})}
        letter = Lettering(f"({string.ascii_lowercase[index]})" if len(panels) > 1 else "")
        title = Lettering.join([letter, panel.title], " ").wrapped(int(width / columns * _TITLE_PER_INCH))
        for axis in (axes.xaxis, axes.yaxis):
            set_common_factor(axis)
        axes.set_title(title.text, **title.properties)
        if index % columns:
            axes.set_ylabel("")
            axes.tick_params(labelleft=not shares_y, which="both")
        else:
            _fit(axes.yaxis.label, height / rows - _BELOW_AXES_INCHES)
        _fit(axes.xaxis.label, (width - _BESIDE_AXES_INCHES) / columns)

    # An interval plot names its schemes on its axis.
    entries = [(samples[id(curve)], curve.name) for curve in chart.curves if chart.x and id(curve) in samples]
    extra = _add_legend(figure, entries + companion_entry(chart))
    if (heading := heading_of(chart).wrapped(int(width * _CHARACTERS_PER_INCH))).text:
        extra += figure.suptitle(heading.text, **heading.properties).get_window_extent().height / figure.dpi
    figure.set_figheight(height + extra)
    # Once, and then frozen: the two formats get the same layout, and neither pays for it again.
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def heading_of(chart: Chart) -> Lettering:
    """The baseline, and the rows that the means had to do without."""
    cells = {(row["scheme"], *(row.get(key) for key in chart.design.keys)): row for row in chart.rows}
    counts = {kind: sum(row[kind] for row in cells.values()) for kind in ("failed", "missing")}
    lost = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return Lettering.join([chart.remark, Lettering(lost and f"Rows left out: {lost}")], "\n")


def _fit(label: Text, inches: float) -> None:
    """An axis label that is too long for one line is broken, at best before its unit."""

    def excess() -> float:
        return max(label.get_window_extent().size) / (inches * _DOTS_PER_INCH)

    label.set_linespacing(1.1)
    if excess() > 1:
        label.set_text(re.sub(r" (\([^()$]*\))$", r"\n\1", label.get_text()))
    if (ratio := excess()) > 1:
        whole = Lettering(label.get_text(), True)
        longest = max(Lettering(line, True).length for line in whole.text.split("\n"))
        label.set_text(whole.wrapped(int(0.9 * longest / ratio)).text)


def _add_legend(figure: Figure, entries: list[tuple[Line2D, Lettering]]) -> float:
    """Adds the legend outside the panels, in as many columns as fit, and returns its height in inches."""
    if not entries:
        return 0.0
    handles = [handle for handle, _ in entries]
    names = [name.wrapped(int((figure.get_figwidth() - 0.4) * _CHARACTERS_PER_INCH)) for _, name in entries]
    length = 1 if all(handle.get_linestyle() == "None" for handle in handles) else 3
    # An upper bound from the text's length saves measuring legends that cannot fit.
    narrowest = 0.5 + 0.035 * sum(name.length for name in names) / len(names)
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
    # The tall handles would stand above the middle of their text.
    for line in legend.get_lines():
        line.set_ydata(np.asarray(line.get_ydata()) - 1.3)
    return float(box.height / figure.dpi)


def _user_text(chart: Chart) -> str:
    values = {row.get(key) for row in chart.rows for key in chart.design.keys}
    texts = [*(curve.name.text for curve in chart.curves), chart.remark.text, chart.y.words]
    texts += [chart.x[1].words if chart.x else "", chart.keys.x_label or "", chart.keys.y_label or ""]
    return "".join([*texts, *chart.design.keys, *(value for value in values if isinstance(value, str))])
