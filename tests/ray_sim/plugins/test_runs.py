"""Plug-ins of each kind in whole runs."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import analysis
from jobs.examples.sdr import Sdr
from ray_sim import InputError, run_study
from ray_sim.study import load_study
from solvers import solve
from tests.ray_sim.plugins.helpers import harvester, write
from tests.ray_sim.plugins.test_notebook import run_cell
from tests.ray_sim.study.helpers import cases, refusal, throughputs

SMALL = {"realizations": 2, "system": {"devices": 2, "irs_elements": 4}}
SHARE = """
import aid
from jobs.examples.aimed import Aimed

class Mine(Aimed):
    def __init__(self, scale=None):
        super().__init__(aid.SHARE * (float(open(scale).read()) if scale else 1))
"""


def column(study, out, name="throughput_bits", workers=0):
    run = run_study(study, out=out, workers=workers, quiet=True)
    return analysis.rows(run.out).sort_by("realization")[name].to_pylist()


@pytest.mark.parametrize(("edited", "text"), [("aid.py", "SHARE = 0.4"), ("scale.txt", "2")])
def test_a_second_run_in_one_process_never_passes_old_rows_for_new(tmp_path, monkeypatch, edited, text):
    write(tmp_path, {"mine.py": SHARE, "aid.py": "SHARE = 0.2", "scale.txt": "1"})
    monkeypatch.chdir(tmp_path)
    sys.path.insert(0, str(tmp_path))
    importlib.import_module("aid")
    study = SMALL | {"schemes": [{"algorithm": "mine.py:Mine", "options": {"scale": {"file": "scale.txt"}}}]}
    assert column(study, "first", "downlink_time_s") == pytest.approx([0.2, 0.2])
    write(tmp_path, {edited: text})
    with pytest.raises(InputError, match="--redo"):
        column(study, "first")
    assert column(study, "second", "downlink_time_s") == pytest.approx([0.4, 0.4])


def test_a_notebooks_code_of_each_kind_runs_on_a_ray_worker(tmp_path):
    cell = run_cell(
        harvester("GAIN = 0.5", "GAIN * received_w")
        + """
import numpy as np
from jobs.examples.aimed import Aimed

class Quick(Aimed):
    pass

def draw(network, rng):
    shapes = {"hap_irs": (4, 4), "irs_device": (2, 2, 4), "hap_device": (2, 2, 4)}
    return {link: 1e-3 * GAIN * np.exp(7j * rng.random(shape)) for link, shape in shapes.items()}
"""
    )
    study = SMALL | {
        "channels": {"generator": cell["draw"], "reciprocal": True},
        "harvester": {"model": cell["Mine"]},
        "schemes": [{"algorithm": cell["Quick"], "duplex": "half"}],
    }
    linear = load_study(study | {"harvester": {"model": "linear", "efficiency": 0.5}})
    assert column(study, tmp_path, workers=1) == pytest.approx(throughputs(linear), rel=1e-12)
    assert len(column(study | {"realizations": 3}, tmp_path)) == 3
    cell["GAIN"] = 0.6
    with pytest.raises(InputError, match=r"harvester\.model"):
        column(study, tmp_path)


def test_a_harvester_that_restates_the_built_in_one_matches_it_under_joint(tmp_path):
    formula = "top * (1 / (1 + np.exp(-150 * (received_w - 0.014))) - AT_ZERO) / (1 - AT_ZERO)"
    text = harvester("import numpy as np; AT_ZERO = 1 / (1 + np.exp(2.1))", formula, "top")
    write(tmp_path, {"my.py": text.replace("return top", "return self.given['top']")})
    study = load_study(SMALL | {"harvester": {"model": f"{tmp_path}/my.py:Mine", "options": {"top": 0.024}}})
    assert (
        throughputs(study) == pytest.approx(throughputs(load_study(SMALL)), rel=5e-3) and not study.warnings
    )


@pytest.mark.parametrize(
    ("result", "phrase"),
    [
        ("__import__('math').sqrt(received_w)", "TypeError at .*my.py, line 8.*NumPy array"),
        ("0.5", "of shape"),
        ("(received_w - 1e-5) ** 0.5", "NaN or infinity at 1e-09 W"),
        ("-received_w", "gives nothing"),
    ],
)
def test_a_faulty_harvester_is_refused_before_any_work(tmp_path, result, phrase):
    write(tmp_path, {"my.py": harvester("", result)})
    assert re.search(phrase, refusal(load_study, {"harvester": {"model": f"{tmp_path}/my.py:Mine"}}))


def test_a_harvester_in_milliwatts_gets_a_warning(tmp_path):
    write(tmp_path, {"my.py": harvester("", "500 * received_w")})
    assert (
        "more than it takes in" in load_study({"harvester": {"model": f"{tmp_path}/my.py:Mine"}}).warnings[0]
    )


def test_the_cvxpy_recipe_has_no_failed_row_and_its_solvers_agree():
    root = Path(__file__).parents[3]
    assert (root / "jobs/examples/sdr.py").read_text() in (root / "docs/recipes.md").read_text(
        encoding="utf-8"
    )
    problems = [cases(load_study(SMALL), realization)[0].problem for realization in range(5)]
    bits = [
        [solve(each, algorithm=Sdr(solver=name)).throughput_bits for each in problems]
        for name in ("SCS", "CLARABEL")
    ]
    np.testing.assert_allclose(*bits, rtol=0.02)
