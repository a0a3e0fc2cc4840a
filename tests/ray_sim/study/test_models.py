"""A scheme's `model`: its identity, and what is refused before any work."""

import subprocess
import sys

import numpy as np
import pytest

from ray_sim.study import load_study
from solvers.models import catalogue
from tests.ray_sim.study.helpers import cases, load_text, refusal

MODEL = """\
import math
import jax, jax.numpy as jnp, numpy as np
from solvers.models import *

class Mine:
    def __init__(self, gain=1.0):
        self.gain = 1 / (1 / gain)
        {init}
    def variables(self, problem):
        return {variables}
    def evaluate(self, problem, x):
        t, links = x["t"], problem.channels
        r = t[1:] * jnp.log2(1 + self.gain * t[0] / t[1:])
        {body}
        return {outcome}
"""
LINES = {
    "__init__": 6,
    "init": 8,
    "def variables": 9,
    "variables": 10,
    "evaluate": 11,
    "body": 14,
    "outcome": 15,
}
PARTS = {"init": "", "variables": '{"t": Shares(3)}', "body": "", "outcome": "Outcome(r)"}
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


def load(folder, *overrides, for_run=True, **parts):
    (folder / "mine.py").write_text(MODEL.format(**PARTS | parts))
    return load_text(folder, STUDY, overrides=overrides, for_run=for_run)


def test_a_models_code_and_options_are_in_the_identity(tmp_path):
    study = load(tmp_path)
    assert [cases(study, point=point)[0].model.create().gain for point in (0, 1)] == [1, 3]
    assert (study.schemes[0].algorithm, study.built_in_algorithms, study.warnings) == ("general", set(), [])
    assert load_text(tmp_path, study.to_toml(), for_run=False).identity() == study.identity()
    other = load(tmp_path, "schemes.model_options.gain='= 2 * g'", for_run=False)
    edited = load(tmp_path, for_run=False, body="r = 2 * r")
    assert study.identity() not in (other.identity(), edited.identity())
    assert study.schemes[0].revision == other.schemes[0].revision != edited.schemes[0].revision


@pytest.mark.parametrize(
    ("part", "code", "fix"),
    [
        ("outcome", "Outcome(r.sum())", "must have (2,), one number for each device. Sum, stack or index it"),
        ("outcome", "Outcome(r, objective=r)", "objective has shape (2,), but must have ()"),
        ("outcome", "Outcome(r, metrics={'m': r})", "the metric 'm' has shape (2,)"),
        ("outcome", "Outcome(r, at_most={'a': (r, t)})", "Give one limit, or one for each value"),
        ("outcome", "Outcome(r, at_most={'a': t[0] <= 0.5})", "must be a pair (value, limit)"),
        ("body", "r = r * t", "(2,), (3,). Print the .shape"),
        ("body", "r = r * t[3]", "index 3 out of bounds for axis 0 with size 3. Indices count from 0"),
        ("outcome", "Outcome(r * links.hap_device[:, 0, 0])", "is complex. Take .real"),
        ("outcome", "Outcome(r, at_most={'a': (t[0], 0)})", "must be positive; got 0. Move terms across"),
        ("outcome", "Outcome(r, at_most={'a': (t[0], -t[1])})", "must be positive; got -"),
        (
            "body",
            "r = np.log(r)",
            "NumPy is given a value that depends on x or on the channels. Use jax.numpy",
        ),
        ("body", "r = r * np.abs(links.hap_device[:, 0, 0])", "Use jax.numpy"),
        ("body", "r = r[np.argsort(r)]", "Use jax.numpy"),
        ("body", "z = np.zeros(2); z[0] = r[0]", "Build it with jnp.stack"),
        ("body", "r = r * math.log(t[0])", "the math module. Keep it an array"),
        ("body", "r = r if t[0] > 0.1 else 0 * r", "Use jnp.where(condition, a, b)"),
        ("body", "r = r[r > 0]", "Use jnp.where(mask, values, 0)"),
        ("body", "r[0] = 1", "a.at[index].set(value)"),
        ("body", "r = jnp.log(-r)", "a value is NaN or infinite at every start. Look for a logarithm"),
        (
            "body",
            "r = r + jnp.sqrt(0 * r)",
            "the gradient is NaN or infinite at every start. Look for a root",
        ),
        ("body", "r = jax.lax.while_loop(lambda a: a[0] < 1, lambda a: 2 * a, r)", "lax.scan"),
        ("body", "r = r * x['tau']", "KeyError: 'tau'. x has t"),
        ("body", "r = r * links.extra['eve']", "name arrays in [channels] extra"),
        ("body", "r = r * problem.devices", "Did you mean problem.channels.devices?"),
        ("variables", "{'t': Box(3, 0.1, 0.9)}", "Name the bounds, as in Box(3, low=0.1, high=2)"),
        ("variables", "{'t': Box(3, high=[1, 2])}", "Give one number for each bound"),
        ("variables", "{'t': Box(3, high=abs(problem.channels.hap_irs).max())}", "Scale x in evaluate"),
        ("variables", "{'t': Free(10**6, 10**6)}", "more than 10,000,000 entries"),
        ("outcome", "Outcome(r, metrics={'Status': r[0]})", "the name of the column status. Rename it"),
        ("outcome", "Outcome(r, metrics={'jain_fairness': r[0]})", "Rename it"),
        ("outcome", "Outcome(r, metrics={'g': r[0]})", "the name of the column g"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_its_fix(tmp_path, part, code, fix):
    message = refusal(load, tmp_path, **{part: code})
    assert f"mine.py, line {LINES[part]}: " in message and fix in message


@pytest.mark.parametrize(
    ("change", "parts", "line", "phrase"),
    [
        ("schemes.model_options.gian=2", {}, "__init__", "'gian'. It takes (gain)"),
        ("sweep.g=[1,2,0,3]", {"init": "assert gain != 2, 'not two'"}, "init", "at g = 2"),
        ("seed=1", {"variables": "[Shares(3)]"}, "def variables", "must return a dict"),
        ("seed=1", {"outcome": "r"}, "evaluate", "must end with `return Outcome("),
        ("seed=1", {"body": "r = r * np.random.default_rng().random()"}, "evaluate", "could not be repeated"),
        ("seed=1", {"init": "self.gain = np.random.default_rng().random()"}, "evaluate", "not be repeated"),
        ("schemes.irs=random", {"init": "self.supports = {'irs'}"}, "def variables", "Phases"),
        ("schemes.objective=max-min", {"outcome": "Outcome(r, objective=t[0])"}, "outcome", "of its own"),
        (
            "sweep.p_max_dbm=[40,30]",
            {"outcome": "Outcome(r, at_most={'a': (t[0], problem.p_max_w - 5)})"},
            "outcome",
            "p_max_dbm = 30",
        ),
    ],
)
def test_a_fault_of_the_class_or_at_one_point_is_refused_with_its_line(tmp_path, change, parts, line, phrase):
    message = refusal(load, tmp_path, change, **parts)
    assert f"mine.py, line {LINES[line]}: " in message and phrase in message


@pytest.mark.parametrize(
    ("changes", "key", "name"),
    [
        (["schemes.duplex=half"], 'duplex = "half"', "duplex"),
        (["schemes.irs=static"], 'irs = "static"', "irs=static"),
        (["schemes.irs=none"], 'irs = "none"', "irs"),
        (["schemes.time=equal"], 'time = "equal"', "time"),
        (["sweep.phase_bits=[0,2]"], "phase_bits = 2", "phase_bits"),
        (["circuit_power_w=1e-7"], "circuit_power_w above 0", "circuit_power_w"),
        (["si_model=noise"], 'si_model = "noise"', "si_model"),
        (["irs_min_amplitude=0.5"], "irs_min_amplitude = 0.5", "irs_min_amplitude"),
        (["irs_min_amplitude=0.5", "schemes.assumed_surface=ideal"], "amplitude = 0.5", "irs_min_amplitude"),
    ],
)
def test_a_key_is_refused_by_name_unless_the_model_says_that_it_handles_it(tmp_path, changes, key, name):
    assert f'{key} does not combine with model = "mine.py:Mine"' in refusal(load, tmp_path, *changes)
    assert load(tmp_path, *changes, init=f"self.supports = {{{name!r}}}").has_models


@pytest.mark.parametrize(
    ("scheme", "phrase"),
    [
        ({"model": "noma", "irs": "random", "phase_bits": 2}, "phase_bits = 2 does not combine"),
        ({"model": "noma", "irs": "static"}, 'irs = "static" does not combine'),
        ({"model": "noma", "algorithm": "mmse"}, "solves only the paper's network"),
        ({"model": "nomaa"}, "Did you mean noma?"),
        ({"model": "active-irs", "model_options": {"max_amplitud": 2}}, "Did you mean max_amplitude?"),
        ({"model": "active-irs", "model_options": {"irs_power_w": 0}}, "irs_power_w must be positive"),
        ({"model": "edge-computing", "model_options": {"capacitance": "low"}}, "must be a positive number"),
        ({"model": "star-irs", "model_options": {"behind": [5]}}, "devices from 0 to 4"),
        ({"model": "least-energy", "objective": "max-min"}, "an objective of its own"),
    ],
)
def test_what_a_bundled_model_cannot_do_is_refused(scheme, phrase):
    assert phrase in refusal(load_study, {"schemes": [scheme]})


def test_a_misspelt_entry_of_supports_is_refused(tmp_path):
    assert "irs=none" in refusal(load, tmp_path, init="self.supports = {'irs=nne'}")


def test_the_figure_may_show_a_models_metric_and_no_other(tmp_path):
    outcome = "Outcome(r, metrics={'spare_s': t[0]})"
    assert load(tmp_path, "plot.metric=spare_s", outcome=outcome).plot["metric"] == "spare_s"
    assert "spare_s" in refusal(load, tmp_path, "plot.metric=spare", outcome=outcome)


@pytest.mark.parametrize(
    ("body", "phrase"),
    [
        ("", "affects no throughput, objective or limit"),
        ("r = r * abs(jnp.exp(1j * x['u']))", "affects no throughput, objective or limit"),
        ("r = r * jnp.round(9 * x['u'])", "has no slope"),
        ("r = r * (1 + (self.gain - 1) * x['u'])", None),
    ],
)
def test_a_variable_that_affects_nothing_anywhere_gets_a_warning(tmp_path, body, phrase):
    warnings = load(tmp_path, variables="{'t': Shares(3), 'u': Box(1)}", body=body).warnings
    assert [f"mine.py, line 9: the variable 'u' {phrase}" in each for each in warnings] == [True] * bool(
        phrase
    )


def test_a_constant_of_single_precision_gets_a_warning_but_the_class_makes_none(tmp_path):
    parts = {"init": "self.scale = jnp.array([0.1, 0.2])", "body": "r = r * self.scale"}
    assert load(tmp_path, **parts).warnings == []
    outcome = "Outcome(r)\nSCALE = jnp.array([0.1, 0.2])"
    (warning,) = load(tmp_path, body="r = r * SCALE", outcome=outcome).warnings
    assert "mine.py, line 14: an array has only single precision" in warning


def test_a_key_that_no_scheme_reads_gets_a_warning():
    study = {"sweep": {"si_db": [-120, -100]}, "system": {"p_max_dbm": 30}, "schemes": [{"model": "noma"}]}
    (warning,) = load_study(study).warnings
    assert "sweep.si_db has no effect, because the model never reads problem.si_gain" in warning
    for reader in ({}, {"model": "tdma"}):
        assert load_study(study | {"schemes": [{"model": "noma"}, reader]}).warnings == []
    assert load_study({"system": {"si_db": -np.inf}, "schemes": [{"model": "noma"}]}).warnings == []


def test_only_a_model_that_reads_the_self_interference_needs_it(tmp_path):
    shapes = {"hap_irs": (3, 1), "irs_device": (2, 1, 3), "hap_device": (2, 1, 1)}
    rng = np.random.default_rng(0)
    arrays = {link: 1e-2 * rng.normal(size=(4, *shape)) for link, shape in shapes.items()}
    np.savez(tmp_path / "draws.npz", **arrays)
    study = {"channels": {"file": tmp_path / "draws.npz", "reciprocal": True}}
    assert load_study(
        study | {"schemes": [{"model": "noma"}, {"model": "tdma", "duplex": "half"}]}
    ).has_models
    assert "no array self_interference" in refusal(load_study, study | {"schemes": [{"model": "tdma"}]})


def test_a_bundled_models_revision_is_in_its_rows():
    study = load_study({"schemes": [{"model": "Active_IRS", "effort": "fast"}]})
    revisions = catalogue.GENERAL_REVISION, catalogue.BUNDLED["active-irs"].revision
    assert study.schemes[0].revision == "{}+{}".format(*revisions)
    assert cases(study)[0].algorithm.options == {"effort": "fast"}


def test_checking_a_bundled_model_loads_neither_jax_nor_numba():
    code = f"""
import sys
from ray_sim.study import load_study
for name in {list(catalogue.BUNDLED)}:
    assert load_study(name).schemes[0].model
print("jax" in sys.modules, "numba" in sys.modules)
"""
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False False\n"
    )
