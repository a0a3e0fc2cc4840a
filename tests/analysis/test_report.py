"""The files that a report writes and the command."""

import csv
import os
import shlex
import subprocess
import sys
from html.parser import HTMLParser

import pytest

import analysis
from tests.analysis.folders import AWKWARD_NAMES, create, filled, plausible_rows, row, write


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(*words):
    words = [sys.executable, "-X", "importtime", "-m", "ray_sim", "report", *map(str, words)]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | {"COLUMNS": "30"})
    lines = done.stderr.splitlines()
    done.imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time")}
    done.stderr = "\n".join(line for line in lines if not line.startswith("import time"))
    return done


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """A folder that calls for every section, and what the command made of it."""
    path = tmp_path_factory.mktemp("report") / "ré sultats"
    schemes = dict(zip(AWKWARD_NAMES, [{}, {}, {"algorithm": "mmse"}], strict=True))
    folder = create(
        path, schemes=schemes, sweep={"p_max_dbm": [30.0, 40.0]}, save_traces=True, name="<script>1</script>"
    )
    rows = [each | {"trace_bits": [0.0, each["throughput_bits"]]} for each in plausible_rows(folder)]
    rows[0] |= {"status": "infeasible", "throughput_bits": 0.0}
    rows[1] |= {"planned_throughput_bits": 99.0, "solver_revision": "2"}
    rows[2] = row(rows[2]["scheme"], 2, None, p_max_dbm=30.0)
    write(folder, rows[:-3])
    os.truncate(path / write(folder, rows[-3:]), 100)
    done = command(path, "--baseline", AWKWARD_NAMES[0])
    assert done.returncode == 0, done.stderr
    return path, done


def test_every_table_and_figure_is_written(everything):
    path, _ = everything
    both = {"curves", "differences", "convergence", "outage", "planned", "devices", "fairness", "timing"}
    assert {file.stem for file in path.glob("*.csv")} == both | {"distribution", "curves-wide"}
    assert {file.stem for file in path.glob("*.pdf")} == both | {"gain", "cdf"}
    assert {file.stem for file in path.glob("*.png")} == both | {"gain", "cdf"}
    with pytest.warns(RuntimeWarning, match="damaged"):
        curves = analysis.curves(path)
    assert [float(record["ci_low"]) for record in read_csv(path / "curves.csv")] == curves[
        "ci_low"
    ].to_pylist()


def test_the_command_needs_neither_ray_nor_a_solver(everything):
    packages = {name.partition(".")[0] for name in everything[1].imported}
    assert "analysis" in packages
    assert not packages & {"ray", "solvers", "numba", "cvxpy"}


def test_the_terminal_has_names_as_they_are_and_says_what_was_left_out(everything):
    _, done = everything
    assert all(f"\n{name} " in done.stdout for name in AWKWARD_NAMES)
    assert "Outage probability" in done.stdout
    for note in (".parquet is damaged", "in no mean: 1.", "Missing rows: 3.", "solver revisions: 1, 2"):
        assert note in done.stderr


def test_no_cell_is_a_formula(everything):
    path, _ = everything
    schemes = [record["scheme"] for record in read_csv(path / "curves.csv")]
    assert schemes[::2] == [*AWKWARD_NAMES[:2], "'=1+1"]
    cells = [cell for file in path.glob("*.csv") for record in read_csv(file) for cell in record.values()]
    assert not any(cell.startswith("=") for cell in cells)


def test_the_page_stands_alone(everything):
    path, _ = everything
    page = Page((path / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    addresses = [value for _, found in page.tags for key, value in found.items() if key in ("src", "href")]
    assert all(address.startswith(("data:image/png", "#")) for address in addresses)
    assert sum(tag == "img" for tag, _ in page.tags) == 10
    assert {*AWKWARD_NAMES, (path / "study.toml").read_text(), "wpcn-sim run 'made up.toml'"} <= set(
        page.texts
    )
    commands = next(text for text in page.texts if text.startswith("wpcn-sim run study.toml")).splitlines()
    assert shlex.split(commands[1]) == ["wpcn-sim", "report", "rerun", f"--baseline={AWKWARD_NAMES[0]}"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--baseline", "hidden"], 'Did you mean "_hidden"? The choices are "<b>50%'),
        (["--metric", "status"], 'The choices are "throughput_bits", "downlink_time_s"'),
    ],
)
def test_a_bad_option_exits_2_with_the_choices(everything, tmp_path, options, message):
    done = command(everything[0], "--out", tmp_path / "out", *options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_plain_study_gets_only_its_sections_and_out_leaves_the_folder_alone(tmp_path):
    filled(tmp_path / "run", schemes=["line\nbreak \x1b[31m"], realizations=1)
    before = sorted((tmp_path / "run").rglob("*"))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/differences.csv").write_text("old")
    report = analysis.report(tmp_path / "run", out=tmp_path / "out")
    assert sorted((tmp_path / "run").rglob("*")) == before
    written = {name.rpartition("/")[2] for name in report.files if name.endswith(".csv")}
    assert written == {
        "curves.csv",
        "curves-wide.csv",
        "distribution.csv",
        "devices.csv",
        "fairness.csv",
        "timing.csv",
    }
    assert report.notes == ["Not part of this report, and perhaps out of date: differences.csv."]
    assert r"line\nbreak \x1b[31m" in report.text
    [record] = read_csv(tmp_path / "out/curves.csv")
    assert (record["realizations"], record["ci_low"], record["ci_high"]) == ("1", "", "")


def test_floors_call_for_the_outage_even_if_every_row_failed(tmp_path):
    folder = create(
        tmp_path, settings={"system.min_throughput_bits": [0.0, 1.0, 0.0]}, sweep={"devices": [1, 2]}
    )
    write(folder, [row("a", 0, None, devices=1)])
    assert "Failed rows, which are in no mean: 1." in analysis.report(tmp_path).notes[0]
    assert [record["outage"] for record in read_csv(tmp_path / "outage.csv")] == [""] * 4


def test_a_report_does_not_replace_that_of_another_run(tmp_path):
    filled(tmp_path / "one"), filled(tmp_path / "two", seed=2)
    with pytest.raises(analysis.ResultsError, match="another folder"):
        analysis.report(tmp_path / "one", out=tmp_path / "two")
    assert not (tmp_path / "two" / "curves.csv").exists()
    analysis.report([tmp_path / "one", tmp_path / "two"], out=tmp_path / "two")
    assert read_csv(tmp_path / "two" / "curves.csv")[0]["realizations"] == "40"


def test_a_few_outages_are_not_precise_and_show_beside_what_was_planned(tmp_path):
    schemes = {"estimating": {"csi_error_db": -20}, "knowing": {}}
    folder = create(tmp_path, schemes=schemes, realizations=3, stop={"ci_half_width": 0.1})
    outage = {"status": "infeasible", "planned_throughput_bits": 4.0}
    write(folder, [row(name, index, 0.0, **outage) for name in schemes for index in range(3)])
    assert "Infeasible rows: 6." in " ".join(analysis.report(tmp_path).notes)
    assert {record["stop"] for record in read_csv(tmp_path / "curves.csv")} == {"cap"}
    assert [record["scheme"] for record in read_csv(tmp_path / "planned.csv")] == ["estimating"]
