"""What the figures show, checked on Matplotlib's own objects and on the files."""

import io
import itertools
import math
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import analysis
from analysis import ResultsError
from analysis.figures import layout
from analysis.figures.kinds import TABLE_OF_KIND
from analysis.figures.styles import styles_for
from analysis.reduction.choices import choose
from analysis.reduction.design import Design
from analysis.reporting.sections import read_for_report, sections
from tests.analysis.folders import AWKWARD_NAMES, create, filled, plausible_rows, write

TWELVE = {f"scheme number {index}": {} for index in range(12)}


def chart_of(path, kind="curves", **asked):
    design = Design(path)
    choices = choose(design, asked)
    found = sections(read_for_report(design, choices), choices)
    return next(section.figures[kind] for section in found if kind in section.figures)


def plotted(path, **options):
    return analysis.plot(path, ax=Figure().subplots(), **options)


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_curves_land_on_the_users_axes(tmp_path):
    filled(tmp_path, sweep={"p_max_dbm": [40.0, 30.0], "irs_elements": [20, 80]})
    settings = dict(matplotlib.rcParams)
    axes = plotted(tmp_path, at={"irs_elements": 80}, schemes=["b"])
    wanted = [
        r for r in analysis.curves(tmp_path).to_pylist() if (r["scheme"], r["irs_elements"]) == ("b", 80)
    ]
    [line], [band] = axes.lines, axes.collections
    assert line.get_xydata().tolist() == [[record["p_max_dbm"], record["mean"]] for record in wanted]
    edges = {record[end] for record in wanted for end in ("ci_low", "ci_high")}
    assert set(band.get_paths()[0].vertices[:, 1]) == edges
    assert axes.get_xlabel() == r"Transmit power $P_\mathrm{max}$ (dBm)"
    assert axes.get_ylabel() == "Sum throughput $R$ (bit/s/Hz)"
    assert axes.get_title() == "$M$ = 80"
    assert dict(matplotlib.rcParams) == settings
    assert "$M$" in plotted(tmp_path, at={"p_max_dbm": 30}).get_xlabel()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "irs_elements has 20, 80"),
        ({"at": {"irs_element": 20}}, 'Did you mean "irs_elements"'),
        ({"at": {"irs_elements": 21}}, r"choices are \[20, 80\]"),
        ({"kind": "pie"}, '"curves", "differences"'),
        ({"kind": "gain"}, "Give a baseline"),
        ({"kind": "convergence"}, "save_traces"),
        ({"schemes": ["c"]}, '"a", "b"'),
    ],
)
def test_a_plot_that_cannot_be_drawn_lists_the_choices(tmp_path, options, message):
    filled(tmp_path, sweep={"p_max_dbm": [40.0, 30.0], "irs_elements": [20, 80]})
    with pytest.raises(ResultsError, match=message):
        plotted(tmp_path, **options)


@pytest.mark.parametrize("kind", TABLE_OF_KIND)
@pytest.mark.parametrize("sweep", [{}, {"devices": [1, 2]}])
def test_every_kind_draws_data(tmp_path, kind, sweep):
    folder = create(tmp_path, sweep=sweep, save_traces=True, realizations=3)
    write(folder, (row | {"trace_bits": [1.0, 2.0]} for row in plausible_rows(folder)))
    axes = plotted(
        tmp_path, kind=kind, baseline="b", at={"devices": 2} if sweep and kind == "convergence" else {}
    )
    axes.figure.savefig(io.BytesIO(), dpi=30)
    named = [line for line in axes.lines if line.get_label() in ("a", "joint")]
    assert len(named) == 1
    assert np.isfinite(named[0].get_xydata()).all()


@pytest.mark.parametrize(
    ("sweep", "ticks"),
    [
        ({"phase_bits": [0, 1, 2]}, ["1", "2", "continuous"]),
        ({"si_db": [-80.0, -math.inf, -120.0]}, ["none", "−120", "−80"]),
        ({"csi_error_db": [-math.inf, -10.0]}, ["perfect", "−10"]),
        ({"harvester.model": ["logistic", "$linear$"]}, ["logistic", "$linear$"]),
    ],
)
def test_values_off_the_number_line_become_categories(tmp_path, sweep, ticks):
    filled(tmp_path, schemes="a", sweep=sweep)
    axes = plotted(tmp_path)
    assert texts(axes.get_xticklabels()) == ticks
    assert not any(label.get_parse_math() for label in axes.get_xticklabels())
    means = analysis.curves(tmp_path)["mean"].to_pylist()
    assert axes.lines[0].get_ydata().tolist() == ([*means[1:], means[0]] if "phase_bits" in sweep else means)


def test_the_units_follow_the_frame_and_the_weights(tmp_path):
    filled(tmp_path, settings={"system.frame_s": 2.0, "system.weights": [1.0, 2.0, 1.0]})
    assert plotted(tmp_path).get_xlabel() == "Weighted sum throughput $R$ (bit/Hz per frame)"


@pytest.mark.parametrize("sweep", [{}, {"devices": [1, 2]}])
def test_names_stay_exactly_their_text(tmp_path, sweep):
    filled(tmp_path, schemes=AWKWARD_NAMES, sweep=sweep)
    figure, axes = layout.build_figure(chart_of(tmp_path)), plotted(tmp_path)
    shown = [figure.axes[0].get_yticklabels(), axes.get_yticklabels()]
    if sweep:
        shown = [figure.legends[0].get_texts(), axes.get_legend().get_texts()]
    for labels in shown:
        assert texts(labels) == AWKWARD_NAMES
        assert not any(label.get_parse_math() for label in labels)


@pytest.mark.parametrize(
    ("schemes", "legend"),
    [
        (
            {"ours": {}, "new": {"algorithm": "ew"}, "MMSE": {"algorithm": "mmse"}},
            ["ours", "new (EW)", "MMSE"],
        ),
        ({"ours": {"algorithm": "mmse"}, "EW": {"algorithm": "mmse"}}, ["ours", "EW (MMSE)"]),
    ],
)
def test_a_legend_names_the_algorithm_where_it_could_mislead(tmp_path, schemes, legend):
    filled(tmp_path, schemes=schemes, sweep={"devices": [1, 2]})
    assert texts(plotted(tmp_path).get_legend().get_texts()) == legend


@pytest.mark.parametrize(("panels", "inches"), [(1, 3.5), (2, 7.16), (5, 7.16)])
def test_twelve_schemes_fit_and_the_legend_covers_nothing(tmp_path, panels, inches):
    sweep = {"p_max_dbm": [30.0, 40.0], "devices": list(range(1, panels + 1))}
    filled(tmp_path, schemes=TWELVE | {"a long name " * 9: {}}, sweep=sweep, realizations=3)
    with matplotlib.rc_context(layout.PAPER_STYLE):
        figure = layout.build_figure(chart_of(tmp_path))
        boxes = [figure.legends[0].get_window_extent(), *(axes.get_tightbbox() for axes in figure.axes)]
    assert (len(figure.axes), figure.get_figwidth()) == (panels, inches)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)


@pytest.mark.parametrize(
    "asked",
    [
        {"metric": "min_device_throughput_bits"},
        {"y_label": "WIDE CAPITALS " * 3 + "$W$ (W)", "x_label": "WIDE CAPITALS " * 3},
    ],
)
def test_long_axis_labels_stay_inside_the_figure(tmp_path, asked):
    filled(tmp_path, sweep={"p_max_dbm": [30.0, 40.0]}, realizations=3)
    with layout.paper_style():
        figure = layout.build_figure(chart_of(tmp_path, **asked))
        box = figure.axes[0].get_tightbbox()
    assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)


def test_the_pdf_is_a_column_wide_vector_with_truetype_whatever_the_users_settings(tmp_path):
    filled(tmp_path, sweep={"p_max_dbm": [30.0, 40.0]})
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "pdf.fonttype": 3}):
        rendering = layout.render(chart_of(tmp_path))
    assert re.search(rb"/MediaBox \[ 0 0 252 ", rendering.pdf)
    assert b"/FontFile2" in rendering.pdf
    assert b"/Type3" not in rendering.pdf
    assert b"/Subtype /Image" not in rendering.pdf
    assert Image.open(io.BytesIO(rendering.png)).width == 1050


def test_no_two_schemes_look_alike():
    styles = styles_for(TWELVE).values()
    assert len({style.marker for style in styles}) == len({style.colour for style in styles}) == 12
    assert len(set(styles_for({str(index): {} for index in range(100)}).values())) == 100


def test_a_scheme_keeps_its_style_from_study_to_study():
    first = styles_for({"proposed": {"irs": "dynamic"}, "HD": {"duplex": "half"}, "bare": {"irs": "none"}})
    second = styles_for(
        {"no IRS": {"irs": "none"}, "1 bit": {"phase_bits": 1}, "proposed": {"irs": "dynamic"}}
    )
    assert (first["proposed"], first["bare"]) == (second["proposed"], second["no IRS"])
    assert styles_for(TWELVE) == styles_for(dict(reversed(TWELVE.items())))
