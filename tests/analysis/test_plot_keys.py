"""The keys of [plot], labels, and several calls on one axes."""

import io
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import analysis
from analysis import ResultsError
from analysis.figures import layout
from tests.analysis.folders import create, filled, row, write
from tests.analysis.test_figures import chart_of, plotted, texts
from tests.analysis.test_report import Page

GRID = {"p_max_dbm": [30.0, 40.0], "irs_elements": [20, 80]}


def legend_of(axes):
    return texts(axes.get_legend().get_texts())


def means(path, **which):
    return [each["mean"] for each in analysis.curves(path).to_pylist() if which.items() <= each.items()]


def test_a_swept_key_becomes_curves_or_the_axis(tmp_path):
    filled(tmp_path, schemes=["a", "5 $"], sweep=GRID, plot={"curves": ["irs_elements"]})
    axes = plotted(tmp_path)
    assert legend_of(axes) == ["a, $M$ = 20", "a, $M$ = 80", r"5 \$, $M$ = 20", r"5 \$, $M$ = 80"]
    assert axes.lines[3].get_ydata().tolist() == means(tmp_path, scheme="5 $", irs_elements=80)
    assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines}) == 4
    assert len(chart_of(tmp_path).panels) == 1
    assert len(chart_of(tmp_path, curves=[]).panels) == 2

    axes = plotted(tmp_path, x="irs_elements", curves="p_max_dbm", schemes="a")
    assert axes.lines[1].get_xdata().tolist() == [20, 80]
    assert axes.lines[1].get_ydata().tolist() == means(tmp_path, scheme="a", p_max_dbm=40)
    assert len({line.get_color() for line in axes.lines}) == 2


def test_a_rate_region_is_traced_in_the_order_of_its_sweep(tmp_path):
    keys = {"x": "= device_throughput_bits[0]", "metric": "= device_throughput_bits[1]"}
    folder = create(tmp_path, schemes="a", sweep={"w": [0.0, 0.5, 1.0]}, realizations=2, plot=keys)
    corners = {0.0: (1, 5), 0.5: (4, 4), 1.0: (3, 0)}
    rows = (
        row("a", n, 1.0, w=w, device_throughput_bits=[first + 2.0 * n, second])
        for w, (first, second) in corners.items()
        for n in (0, 1)
    )
    write(folder, rows)
    axes = plotted(tmp_path)
    assert axes.lines[0].get_xydata().tolist() == [[2, 5], [5, 4], [4, 0]]
    assert axes.get_xlabel() == "Throughput of device 1, $R_{1}$ (bit/s/Hz)"
    assert analysis.curves(tmp_path)["x_mean"].to_pylist() == [2, 5, 4]
    assert plotted(tmp_path, kind="fairness").get_xlabel() == "$w$"


def test_a_label_and_a_scale_stay_with_the_quantity_that_they_are_for(tmp_path):
    keys = {"x_label": "$P$", "y_label": "$R$", "log_x": True, "log_y": True}
    filled(tmp_path, sweep=GRID, plot=keys, axis_labels={"irs_elements": "Elements $N$ (pieces)"})

    def shown(**options):
        axes = plotted(tmp_path, **{"at": {"irs_elements": 20}} | options)
        return axes.get_xlabel(), axes.get_xscale(), axes.get_ylabel(), axes.get_yscale()

    assert shown() == ("$P$", "log", "$R$", "log")
    assert shown(log_y=False, x_label="") == ("", "log", "$R$", "linear")
    assert shown(metric="iterations") == ("$P$", "log", "Iterations", "linear")
    assert shown(kind="fairness") == ("$P$", "log", "Jain's fairness index $J$", "linear")
    assert shown(at={"p_max_dbm": 30}) == ("Elements $N$ (pieces)", "linear", "$R$", "log")
    assert shown(kind="cdf", y_label="F")[1:] == ("linear", "F", "linear")


def test_a_logarithmic_axis_says_what_it_cannot_show(tmp_path):
    filled(tmp_path, sweep={"w": [0.0, 1.0, 10.0]})
    with pytest.warns(RuntimeWarning, match="log_x leaves out"):
        assert plotted(tmp_path, log_x=True).get_xlim()[0] > 0.5


@pytest.mark.parametrize("sweep", [{}, {"devices": [1, 2]}])
def test_a_label_is_math_text_and_a_name_is_not(tmp_path, sweep):
    filled(tmp_path, schemes={"a": {"label": r"$\gamma = 0$"}, r"$\gamma$": {}}, sweep=sweep)
    axes = plotted(tmp_path)
    shown = axes.get_legend().get_texts() if sweep else axes.get_yticklabels()
    axes.figure.savefig(io.BytesIO(), dpi=30)
    assert [(text.get_text(), text.get_parse_math()) for text in shown] == [
        (r"$\gamma = 0$", True),
        (r"$\gamma$", False),
    ]


def test_overlaid_calls_differ_in_colour_and_share_one_legend(tmp_path):
    filled(tmp_path / "near", schemes="a", sweep=GRID)
    filled(tmp_path / "far", schemes="a", sweep=GRID, seed=2)
    axes = plotted(tmp_path / "near", at={"irs_elements": 20})
    analysis.plot(tmp_path / "far", ax=axes, at={"irs_elements": 20})
    assert (axes.get_title(), legend_of(axes)) == ("$M$ = 20", ["a, near", "a, far"])
    axes.plot([30, 40], [1, 2], color="red", label="bound")
    analysis.plot(tmp_path / "near", ax=axes, at={"irs_elements": 80})
    assert axes.get_title() == ""
    assert legend_of(axes) == ["a, $M$ = 20, near", "a, $M$ = 20, far", "a, $M$ = 80", "bound"]
    assert len({line.get_color() for line in axes.lines}) == 4


def test_matplotlibs_keywords_reach_the_line(tmp_path):
    filled(tmp_path, schemes="a", sweep={"devices": [1, 2]})
    axes = plotted(tmp_path, c="red", ls=":", lw=3, marker="", label="$M$ small")
    [line], [band] = axes.lines, axes.collections
    assert (line.get_color(), line.get_linestyle(), line.get_linewidth()) == ("red", ":", 3)
    assert band.get_facecolor()[0, :3].tolist() == [1, 0, 0]
    assert legend_of(axes) == ["$M$ small"]


def test_values_from_a_loop_are_taken_as_they_come(tmp_path):
    filled(tmp_path, schemes="a", sweep={"devices": [1, 2], "w": [0.1, 0.3]})
    axes = plotted(tmp_path, at={"w": 3 * 0.1}, label=np.int64(20))
    assert axes.lines[0].get_ydata().tolist() == means(tmp_path, w=0.3)
    assert legend_of(axes) == ["20"]
    assert legend_of(plotted(tmp_path, at={"w": 0.1}, label=None)) == ["a"]


def test_a_metric_is_drawn_or_said_to_have_no_effect(tmp_path):
    filled(tmp_path, schemes="a", realizations=5)
    axes = plotted(tmp_path, kind="cdf", metric="iterations")
    assert axes.get_xlabel() == "Iterations"
    np.testing.assert_allclose(axes.lines[0].get_xydata()[1:], [[3 + n, (n + 1) / 5] for n in range(5)])
    with pytest.warns(RuntimeWarning, match='no effect on "devices"') as caught:
        plotted(tmp_path, kind="devices", metric="iterations")
    with pytest.warns(RuntimeWarning, match="no finite value .* 5. .* divide by zero") as more:
        analysis.curves(tmp_path, metric="= 1 / (iterations - iterations)")
    assert {warning.filename for warning in (*caught, *more)} == {plotted.__code__.co_filename, __file__}


@pytest.mark.parametrize(
    ("limits", "ticks"),
    [
        ((0.045, 1.1), ["0.05", "0.1", "0.2", "0.5", "1"]),
        ((8.5, 12.5), ["9", "10", "11", "12"]),
        ((9e-4, 1.1), [f"10^{{{power}}}" for power in range(-3, 1)]),
        ((4e-7, 6e-6), [r"5 \times 10^{-7}", "10^{-6}", r"2 \times 10^{-6}", r"5 \times 10^{-6}"]),
    ],
)
def test_a_logarithmic_axis_has_a_few_round_ticks_whatever_its_limits(tmp_path, limits, ticks):
    filled(tmp_path, schemes="a", sweep={"devices": [1, 2]})
    axes = plotted(tmp_path, log_y=True)
    axes.set_ylim(limits)
    inside = [label for label in axes.get_yticklabels() if limits[0] <= label.get_position()[1] <= limits[1]]
    assert [text.removeprefix(r"$\mathdefault{").removesuffix("}$") for text in texts(inside)] == ticks


def test_uneven_values_get_even_ticks_and_small_ones_a_power_of_ten(tmp_path):
    filled(tmp_path, schemes="a", sweep={"w": [0.0, 0.5, 1.0, 1.25, 1.5]})
    [axes] = layout.build_figure(chart_of(tmp_path, metric="= throughput_bits * 1e-8")).axes
    assert np.ptp(np.diff(axes.get_xticks())) < 1e-9
    assert "10^{" in axes.yaxis.get_offset_text().get_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colour": "red"}, 'Did you mean "color"'),
        ({"xlabel": "a"}, 'Did you mean "x_label"'),
        ({"color": "reddish"}, "refuses a keyword"),
        ({"label": r"$\gama$"}, "Unknown symbol"),
        ({"x": "p_max_dbm", "at": {"p_max_dbm": 30}}, "be fixed too"),
        ({"x": "p_max_dbm", "kind": "cdf"}, "Leave out x"),
        ({"metric": "= device_time_s[3]"}, "past the last device"),
    ],
)
def test_a_bad_keyword_is_refused_before_anything_is_drawn(tmp_path, options, message):
    filled(tmp_path, sweep=GRID)
    with pytest.raises(ResultsError, match=message):
        plotted(tmp_path, **options)


def test_outage_is_logarithmic_and_only_of_schemes_with_floors(tmp_path):
    schemes = {"floors": {}, "none": {"min_throughput_bits": 0.0}}
    folder = create(
        tmp_path, schemes=schemes, sweep={"min_throughput_bits": [0.0, 1.0, 2.0]}, realizations=10
    )
    for floor in (0, 1, 2):
        states = ["infeasible"] * 2 * floor + ["converged"] * (10 - 2 * floor)
        write(folder, [row("none", n, 1.0, min_throughput_bits=floor) for n in range(10)])
        write(
            folder, [row("floors", n, 1.0, min_throughput_bits=floor, status=s) for n, s in enumerate(states)]
        )
    axes = plotted(tmp_path, kind="outage")
    assert (axes.get_yscale(), legend_of(axes)) == ("log", ["floors"])
    np.testing.assert_equal(axes.lines[0].get_ydata(), [np.nan, 0.2, 0.4])
    assert plotted(tmp_path, kind="outage", log_y=False).lines[0].get_ydata()[0] == 0


def test_a_crowd_is_split_and_a_curve_that_hides_another_encloses_it(tmp_path):
    # The made-up rows depend on the sum of a name's letters, so the first two coincide.
    schemes = {"ab": {}, "ba": {"irs": "pdbf1"}} | {
        name: {"phase_bits": n} for n, name in enumerate("cdefgh")
    }
    filled(tmp_path, schemes=schemes | {"MMSE": {"algorithm": "mmse"}}, sweep={"devices": [1, 2]})
    first, second = layout.build_figure(chart_of(tmp_path)).axes
    assert [line.get_label() for line in first.lines] == list(schemes)
    assert [line.get_label() for line in second.lines] == ["ab", "MMSE"]
    assert first.lines[0].get_zorder() > first.lines[1].get_zorder()
    assert first.lines[1].get_markersize() > 1.5 * first.lines[0].get_markersize()


def test_curves_in_different_panels_do_not_hide_each_other(tmp_path):
    schemes = {name: {"phase_bits": n + 1} for n, name in enumerate(["ab", *"cdefghi"])}
    schemes |= {"plain": {}, "ba": {"algorithm": "mmse"}}
    filled(tmp_path, schemes=schemes, sweep={"devices": [1, 2]})
    assert means(tmp_path, scheme="ab") == means(tmp_path, scheme="ba")
    assert chart_of(tmp_path).curves[-1].style.size == 1


def test_positions_are_written_as_points(tmp_path):
    places = ["[[10, 0, 2]]", "[[10, -6, 2], [10, 6.5, 2]]"]
    filled(tmp_path, sweep={"devices": [1, 2], "channels.irs_positions_m": places})
    titles = [panel.title.text for panel in chart_of(tmp_path).panels]
    assert titles == ["IRS at (10, 0, 2) m", "IRS at (10, −6, 2) and (10, 6.5, 2) m"]


def test_the_command_takes_every_key_and_repeats_warnings_in_a_notebook_without_a_home(tmp_path):
    filled(tmp_path, sweep=GRID, warnings=["Is <b>this</b> in milliwatts?"], realizations=2)
    options = ["--scheme=b", "--metric== iterations / 2", "--x=irs_elements", "--curves=p_max_dbm"]
    options += ["--x-label=$M$", "--y-label=half", "--log-x", "--no-log-y"]
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("MPL", "XDG_"))}
    # Nothing can be made below a file, whoever runs the test.
    environment |= {"MPLBACKEND": "inline", "HOME": str(tmp_path / "study.toml")}
    words = [sys.executable, "-m", "ray_sim", "report", tmp_path, *options]
    done = subprocess.run(words, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[:-1] == ["Warning: Is <b>this</b> in milliwatts?"]
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "Warning: Is <b>this</b> in milliwatts?" in page.texts
    commands = next(text for text in page.texts if text.startswith("wpcn-sim run study.toml"))
    assert shlex.split(commands.splitlines()[1])[3:] == options
