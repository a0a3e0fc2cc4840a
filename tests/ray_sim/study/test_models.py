"""A scheme's `model`: its identity, and what is refused before any work."""

import subprocess
import sys

import pytest

from ray_sim.study import load_study
from solvers.models import catalogue
from tests.ray_sim.study.helpers import cases, load_text, refusal

MODEL = """
import jax.numpy as jnp
from solvers.models import Outcome, Shares

class Mine:
    def __init__(self, gain=1.0, metric="spare_s"):
        if gain <= 0:
            raise ValueError("gain must be positive")
        self.gain, self.metric = gain, metric

    def variables(self, problem):
        return {"tau": Shares(problem.channels.devices + 1)}

    def evaluate(self, problem, x):
        rates = x["tau"][1:] * jnp.log2(1 + self.gain * x["tau"][0] / x["tau"][1:])
        return Outcome(rates, metrics={self.metric: x["tau"][0]})
"""
STUDY = """
[system]
devices = 2
irs_elements = 2
[sweep]
g = [1, 3]
[[schemes]]
name = "mine"
model = "mine.py:Mine"
model_options = { gain = "= g" }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(MODEL)
    return tmp_path


def test_a_models_code_and_options_are_in_the_identity(folder):
    study = load_text(folder, STUDY + "[plot]\nmetric = 'spare_s'")
    assert [cases(study, point=point)[0].model.create().gain for point in (0, 1)] == [1, 3]
    assert (study.schemes[0].algorithm, study.has_models, study.built_in_algorithms) == (
        "general",
        True,
        set(),
    )
    assert load_text(folder, study.to_toml(), for_run=False).identity() == study.identity()
    other = load_text(folder, STUDY.replace("= g", "= 2 * g"), for_run=False)
    (folder / "mine.py").write_text(MODEL.replace("log2", "log"))
    edited = load_text(folder, STUDY, for_run=False)
    assert study.identity() not in (other.identity(), edited.identity())
    assert study.schemes[0].revision == other.schemes[0].revision != edited.schemes[0].revision


@pytest.mark.parametrize(
    ("change", "phrases"),
    [
        ("sweep.g=[1,0]", ["at g = 0", "mine.py, line 8", "gain must be positive"]),
        ("schemes.model_options.gian=2", ["gian", "gain"]),
        ("schemes.model_options.metric=g", ["its metric g"]),
        ("schemes.duplex=half", ['duplex = "half" does not combine with model']),
        ("sweep.phase_bits=[0,2]", ["phase_bits = 2: ", "does not combine with model"]),
        ("plot.metric=spare", ["plot.metric", "spare_s"]),
    ],
)
def test_a_fault_is_refused_before_any_work(folder, change, phrases):
    message = refusal(load_text, folder, STUDY, overrides=[change])
    for phrase in phrases:
        assert phrase in message


def test_a_bundled_models_revision_is_in_its_rows_and_its_options_are_checked():
    study = load_study({"schemes": [{"model": "Active_IRS", "effort": "fast"}]})
    (case,) = cases(study)
    assert (
        study.schemes[0].revision
        == f"{catalogue.GENERAL_REVISION}+{catalogue.BUNDLED['active-irs'].revision}"
    )
    assert case.algorithm.options == {"effort": "fast"}
    wrong = {"schemes": [{"model": "active-irs", "model_options": {"max_amplitud": 2}}]}
    assert "max_amplitude" in refusal(load_study, wrong)


def test_jax_is_needed_only_for_a_model():
    code = "import sys; sys.modules['jax'] = None\nfrom ray_sim.study import load_study\n"
    code += "load_study('power')\nprint('loaded')\nload_study({'schemes': [{'model': 'noma'}]})"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "loaded\n" and "pip install 'wpcn-sim[models]'" in done.stderr.splitlines()[-1]
