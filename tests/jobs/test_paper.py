"""The paper's studies, and the script that judges its claims."""

import itertools

import numpy as np
import pytest
from scipy import stats

import analysis
from jobs import figures
from jobs.paper import page, parts
from jobs.paper.claims import all_claims, all_topics
from jobs.paper.readings import READINGS, name_briefly
from jobs.paper.studies import ROWS_FROM, STUDIES, bundled
from jobs.paper.verdicts import Claim, Contrast, judge, overall
from ray_sim import InputError
from ray_sim.study import load_study
from tests.analysis.folders import create, series, write

A, B, C = (("a", (1,)), ("b", (1,)), ("c", (1,)))


def cell(values):
    return {n: {"throughput_bits": value} for n, value in enumerate(values)}


@pytest.mark.parametrize("name", [name for name in STUDIES if name not in ROWS_FROM])
def test_a_figures_parts_add_up_to_its_study(name):
    whole = load_study(name)
    schemes = {}
    for study in filter(None, (parts.part_of(name, part) for part in ("joint", "baselines"))):
        assert list(load_study(study).points()) == list(whole.points())
        schemes |= load_study(study).identity()["schemes"]
    assert schemes == whole.identity()["schemes"]


def test_differences_are_paired_on_shared_realizations():
    rng = np.random.default_rng(0)
    base = rng.normal(10, 3, 100)
    better = base[:30] + rng.normal(0.1, 0.05, 30)
    finding = judge(Claim("", "", [Contrast("here", [A], [B])]), {A: cell(better), B: cell(base)})
    assert finding.verdict == "holds"
    assert finding.difference[1:] == pytest.approx(stats.ttest_rel(better, base[:30]).confidence_interval())


@pytest.mark.parametrize(
    ("shift", "noise", "above", "equal"),
    [
        (0.1, 0.01, "holds", "holds"),
        (-0.5, 0.01, "fails", "fails"),
        (0, 1, "unclear", "unclear"),
        (0, 0, "fails", "holds"),
    ],
)
def test_verdicts(shift, noise, above, equal):
    rows = {A: cell(10 + shift + noise * np.resize([1, -1], 30)), B: cell(np.full(30, 10))}
    contrasts = [Contrast("", [A], [B])]
    assert judge(Claim("", "", contrasts), rows).verdict == above
    assert judge(Claim("", "", contrasts, allowed=(-0.02, 0.02), relative=True), rows).verdict == equal


def test_the_least_favourable_contrast_decides():
    rows = {A: cell([2, 2]), B: cell([1, 1]), C: cell([3, 3])}
    finding = judge(Claim("", "", [Contrast("b", [A], [B]), Contrast("c", [A], [C])]), rows)
    assert (finding.verdict, finding.where, finding.difference.value) == ("fails", "c", -1)


@pytest.mark.parametrize(
    ("verdicts", "word"),
    [
        (["holds", "unclear"], "holds"),
        (["fails", "unclear", "holds"], "depends"),
        (["fails", "unclear"], "unclear"),
        (["fails", "fails"], "fails"),
    ],
)
def test_a_claim_fails_only_if_it_does_under_every_reading(verdicts, word):
    assert overall(verdicts) == word


@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: reading.part)
def test_each_claim_is_judged_on_rows_that_were_solved_under_its_reading(reading):
    claims = [claim for claim in all_claims() if claim.is_tried_under(reading)]
    assert claims
    for claim in claims:
        name = ROWS_FROM.get(claim.study, claim.study)
        released = {scheme["name"]: scheme for scheme in bundled(name)["schemes"]}
        for scheme, point in (cell for each in claim.contrasts for cell in each.plus + each.minus):
            home = parts.homes_of(claim, reading)[scheme]
            study = parts.part_of(name, home.part)
            [solved] = [keys for keys in study["schemes"] if keys["name"] == home.scheme]
            unnamed = {"name": "", "label": ""}
            assert solved | unnamed == reading.apply(released[scheme]) | unnamed
            assert study.get("channels", {}) == reading.channels
            assert point in itertools.product(*study["sweep"].values())


def test_the_path_loss_lowers_only_self_interference_that_is_there():
    [reading] = [each for each in READINGS if each.part == "joint-si-path-loss"]
    schemes = [{}, {"si_db": -80}, {"si_db": -np.inf}, {"duplex": "half"}]
    assert [reading.apply(keys).get("si_db") for keys in schemes] == [-150, -110, -np.inf, None]


@pytest.mark.parametrize(
    ("chosen", "names"),
    [
        (["joint", "joint-along-x"], ["`joint`"]),
        (["mmse-along-x", "joint-along-x"], ["along x"]),
        (["mmse"], ["MMSE, as bundled"]),
    ],
)
def test_a_short_name_covers_only_readings_that_agree(chosen, names):
    tried = [each for each in READINGS if each.choice in ("", "along x")]
    assert name_briefly([each for each in tried if each.part in chosen], tried) == names


def test_the_pages_are_rebuilt_from_result_folders(tmp_path, monkeypatch):
    topic = "EW ends above MMSE at M = 80"
    claim = all_topics()[topic][0]
    monkeypatch.setattr(page, "STUDIES", ["convergence"])
    monkeypatch.setattr(page, "all_topics", lambda: {topic: [claim]})
    monkeypatch.setattr(page, "all_claims", lambda: [claim])
    text = tmp_path / "paper.md"
    text.write_text(f"before\n{page.BEGIN}\nstale\n{page.END}\nafter\n", encoding="utf-8")
    with pytest.raises(InputError, match="has no results"):
        page.write_tables(tmp_path, tmp_path)

    leads = {"baselines": -1, "mmse-along-x": 1, "mmse-si-path-loss": -2, "mmse-random-start": -3}
    for part, lead in leads.items():
        folder = create(
            tmp_path / "convergence" / part,
            schemes=["EW", "MMSE"],
            sweep={"irs_elements": [20, 80]},
            realizations=3,
            save_traces=True,
        )
        for elements, (name, level) in itertools.product((20, 80), [("EW", 5 + lead), ("MMSE", 5)]):
            write(folder, series(name, level + np.arange(3.0), irs_elements=elements, trace_bits=[1.0, 2.0]))
    page.write_tables(tmp_path, tmp_path)
    page.write_figures(tmp_path, tmp_path / "figures")
    lines = text.read_text(encoding="utf-8").splitlines()
    assert (lines[0], lines[-1]) == ("before", "after")
    assert "stale" not in lines
    assert lines[5] == (
        f"| {topic} | **depends** | Holds: along x. Fails: as bundled; SI path loss; random start. |"
    )
    assert "| MMSE, random start | **fails** | −3.000 ± 0.000 |" in (tmp_path / page.LONG_PAGE).read_text(
        "utf-8"
    )
    assert (tmp_path / "figures" / "paper-convergence.png").read_bytes().startswith(b"\x89PNG")


def test_redrawing_solves_stored_rows_again(tmp_path):
    study = {"realizations": 2, "system": {"irs_elements": 4}, "schemes": [{"name": "a"}]}
    rows = []
    for _ in range(2):
        figures.solve_again(study, tmp_path / "run", workers=0)
        rows.append(analysis.rows(tmp_path / "run"))
    assert rows[0]["throughput_bits"] == rows[1]["throughput_bits"]
    assert rows[0]["solve_seconds"] != rows[1]["solve_seconds"]
