"""The paper's studies, and the script that judges its claims."""

import itertools

import numpy as np
import pytest
from scipy import stats

from jobs.paper import page, parts
from jobs.paper.claims import all_claims
from jobs.paper.verdicts import Claim, Contrast, judge
from ray_sim import InputError, run_study
from ray_sim.study import load_study

A, B, C = (("a", (1,)), ("b", (1,)), ("c", (1,)))


def cell(values):
    return {n: {"throughput_bits": value} for n, value in enumerate(values)}


@pytest.mark.parametrize("name", parts.STUDIES)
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


@pytest.mark.parametrize("algorithm", ["joint", "mmse"])
def test_the_parts_solve_every_row_that_a_claim_needs(algorithm):
    for claim in all_claims():
        name = parts.ROWS_FROM.get(claim.study, claim.study)
        studies = filter(None, (parts.part_of(name, part) for part in ("baselines", algorithm)))
        solved = {
            (scheme["name"], point)
            for study in studies
            for scheme in study["schemes"]
            for point in itertools.product(*study["sweep"].values())
        }
        for contrast in claim.contrasts:
            for scheme, point in contrast.plus + contrast.minus:
                stand_in = parts.SAME_UNDER_MMSE.get(scheme) if algorithm == "mmse" else None
                assert {(scheme, point), (stand_in, point)} & solved, claim.text


def test_the_page_is_rebuilt_from_result_folders(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "STUDIES", ["convergence"])
    text = tmp_path / "paper.md"
    text.write_text(f"before\n{page.BEGIN}\nstale\n{page.END}\nafter\n", encoding="utf-8")
    with pytest.raises(InputError, match="has no results"):
        page.write_table(tmp_path, text)

    study = parts.part_of("convergence", "baselines") | {"realizations": 2, "system": {"devices": 2}}
    run_study(study, out=tmp_path / "convergence" / "baselines", workers=0, quiet=True)
    page.write_table(tmp_path, text)
    page.write_figures(tmp_path, tmp_path / "figures")
    lines = text.read_text(encoding="utf-8").splitlines()
    assert (lines[0], lines[-1]) == ("before", "after")
    assert "stale" not in lines
    assert sum("±" in line for line in lines) == 3
    assert (tmp_path / "figures" / "paper-convergence.png").read_bytes().startswith(b"\x89PNG")
