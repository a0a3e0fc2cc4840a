"""A scheme's own keys, the hardware keys, and what algorithms and models are refused."""

import math
import subprocess
import sys

import numpy as np
import pytest

import ray_sim
from ray_sim.study import load_study
from ray_sim.study.schema import KEYS
from tests.ray_sim.study.helpers import cases, load_text, refusal, same_problem


def channel_file(path, realizations, devices, elements):
    rng = np.random.default_rng(devices)
    shapes = {
        "hap_irs": (elements, 2),
        "irs_device": (devices, 1, elements),
        "hap_device": (devices, 1, 2),
        "irs_hap": (2, elements),
        "device_hap": (devices, 2, 1),
        "self_interference": (2, 2),
    }
    np.savez(
        path,
        **{
            link: rng.normal(size=(realizations, *shape, 2)) @ [1e-2, 1e-2j] for link, shape in shapes.items()
        },
    )
    return str(path)


def test_a_schemes_own_keys_give_the_problems_of_a_study_of_its_own(tmp_path):
    shared = {"system": {"p_max_dbm": 33}, "harvester": {"b_w": 0.02}, "channels": {"gain_at_1m_db": -25}}
    own = {
        "plain": {},
        "small": {"irs_elements": 20, "devices": 2, "weights": [1, 2], "harvester": {"a_per_w": 100}},
        "placed": {"channels": {"device_positions_m": [[9, 1, 0], [8, 0, 0], [7, 1, 0]]}},
        "one file": {"channels": {"file": channel_file(tmp_path / "one.npz", 7, 2, 3)}},
        "other file": {"channels": {"file": channel_file(tmp_path / "other.npz", 9, 3, 5)}},
    }
    study = load_study(shared | {"schemes": [{"name": name, **keys} for name, keys in own.items()]})
    assert [scheme.realizations for scheme in study.schemes] == [100, 100, 100, 7, 9]
    stored = load_text(tmp_path, study.to_toml())
    assert (stored.identity(), stored.resolved()) == (study.identity(), study.resolved())
    for (name, keys), case in zip(own.items(), cases(stored, 4), strict=True):
        system = {key: value for key, value in keys.items() if key not in shared}
        alone = {
            table: shared[table] | keys.get(table, system if table == "system" else {}) for table in shared
        }
        if "file" in alone["channels"]:
            del alone["channels"]["gain_at_1m_db"]
        assert same_problem(case.problem, ray_sim.draw_problem(alone, 4)), name
        assert same_problem(case.problem, cases(load_study(study.resolved(), only_scheme=name), 4)[0].problem)
    assert study.read_channels(50, 60, {}, ["plain", "small"]) is None


def test_a_key_of_the_study_may_serve_one_scheme_alone():
    schemes = [{"name": "logistic"}, {"name": "linear", "harvester": {"model": "linear"}}]
    study = load_study({"harvester": {"efficiency": 0.5, "b_w": 0.02}, "schemes": schemes})
    logistic, linear = (case.problem.harvester for case in cases(study))
    assert (logistic.b_w, linear.efficiency) == (0.02, 0.5)
    assert load_study(study.resolved(), only_scheme="linear").schemes[0].name == "linear"


def test_labels_and_counts_are_no_part_of_the_identity():
    schemes = [{"name": "a", "realizations": 30, "label": "$M = 20$"}, {"name": "b", "realizations": 300}, {}]
    source = {"realizations": 50, "stop": {"ci_half_width": 1, "min_realizations": 40}, "schemes": schemes}
    study = load_study(source)
    assert study.identity() == load_study({"schemes": [{"name": "a"}, {"name": "b"}, {}]}).identity()
    for each in (study, load_study(study.resolved())):
        assert [scheme.realizations for scheme in each.schemes] == [30, 300, 50] and each.realizations == 300
    quick = load_study(source, realizations=35)
    assert [scheme.realizations for scheme in quick.schemes] == [30, 35, 35]
    assert quick.stop.min_realizations == 35


def test_a_key_at_its_default_is_no_part_of_the_identity():
    plain = load_study({})
    assert load_study(plain.resolved()).identity() == plain.identity()
    assert plain.identity() == {
        "seed": 1,
        "settings": {},
        "swept": [],
        "schemes": {"proposed": {"algorithm": "joint"}},
    }
    # The study's value may differ, so a scheme's own stays.
    assert load_study({"schemes": [{"name": "a", "si_db": -120}]}).identity()["schemes"]["a"]["si_db"] == -120


def test_every_hardware_key_reaches_the_problem_and_can_be_swept():
    system = {
        "circuit_power_w": 1e-6,
        "si_model": "noise",
        "irs_min_amplitude": 0.2,
        "irs_amplitude_steepness": 2.0,
        "irs_amplitude_offset_rad": 1.0,
    }
    planning = {"assumed_efficiency": 0.5, "assumed_surface": "ideal"}
    sweep = {
        key: [KEYS[f"{table}.{key}"].default, value]
        for table, keys in (("system", system), ("schemes", planning))
        for key, value in keys.items()
    }
    schemes = [
        {"name": "linear", "assumed_harvester": "linear"},
        {"name": "own", "assumed_surface": "actual"},
    ]
    study = load_study(load_study({"sweep": sweep, "schemes": schemes}).resolved())
    linear, own = cases(study, point=-1)
    assert {
        key: np.max(getattr(own.problem, key)) for key in system if key != "si_model"
    }.items() <= system.items()
    assert own.problem.si_model == "noise"
    assert {key: getattr(linear.scheme, key) for key in planning} == planning
    assert (own.scheme.assumed_efficiency, own.scheme.assumed_surface) == (0.8, "actual")
    assert study.axis_labels["circuit_power_w"] == r"Circuit power $P_\mathrm{c}$ (W)"


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("[system]\ncircuit_power_w = -1", ["system.circuit_power_w = -1"]),
        ("[system]\ncircuit_power_w = [1, 2]", ["circuit_power_w = [1, 2] has 2 entries"]),
        ("[system]\nirs_min_amplitude = 1.5", ["from 0 to 1"]),
        ("[system]\nirs_amplitude_steepness = 2", ["irs_amplitude_steepness has no effect", "below 1"]),
        ("[system]\nsi_model = 'noise'\nsi_db = -inf", ["system.si_model has no effect with si_db = -inf"]),
        ("[[schemes]]\nduplex = 'half'\nsi_model = 'noise'", ["si_model has no effect with duplex"]),
        (
            "[sweep]\nirs_min_amplitude = [1, 0]\n[[schemes]]\nirs = 'none'",
            ["sweep.irs_min_amplitude has no"],
        ),
        ("[system]\nsi_model = 'noise'\n[channels]\nsi_rician_db = 5", ["si_rician_db has no effect with"]),
        ("[[schemes]]\nassumed_efficiency = 0.5", ['without assumed_harvester = "linear"']),
        ("[sweep]\nassumed_efficiency = [0.5]", ["sweep.assumed_efficiency has no effect"]),
        ("[[schemes]]\nassumed_surface = 'ideal'", ["assumed_surface has no effect"]),
        (
            "[sweep]\ncircuit_power_w = [0, 1e-6]\n[[schemes]]\nalgorithm = 'ew'",
            ["circuit_power_w above 0", "ew"],
        ),
        ("[[schemes]]\nalgorithm = 'mmse'\nsi_model = 'noise'", ['si_model = "noise" does not combine']),
        ("[[schemes]]\nname = 'a'\ndevices = 2\n[system]\nweights = [1, 1, 1, 1, 2]", ['scheme "a"', "is 2"]),
        ("[[schemes]]\nname = 'a'\nharvester.efficiency = 0.5", ['"a": harvester.efficiency has no effect']),
        ("[[schemes]]\nefficiency = 0.5", ["harvester = { efficiency = ... }"]),
        ("[[schemes]]\nharvester = 'linear'", ["schemes[1].harvester", "in braces"]),
        ("[[schemes]]\nchannels = { fille = 'a' }", ["schemes[1].channels.fille", "Did you mean file?"]),
        ("[[schemes]]\nsystem = { devices = 2 }", ["in the scheme itself"]),
        ("[[schemes]]\nlabel = '$\\gama$'", ["schemes[1].label", "math text"]),
        ("[stop]\nci_half_width = 1\nmin_realizations = 101", ["stop.min_realizations = 101"]),
        ("[[schemes]]\nmodel = 'nomma'", ["Did you mean noma?"]),
        ("[[schemes]]\nmodel = 'noma'\nalgorithm = 'ew'", ['algorithm = "ew"', 'model = "noma"']),
        ("[[schemes]]\nalgorithm = 'general'", ["needs a model"]),
        ("[[schemes]]\nmodel_options = { a = 1 }", ["model_options has no effect"]),
        ("[[schemes]]\nmodel = 'noma'\noptions = { a = 1 }", ["takes model_options"]),
        ("[[schemes]]\nmodel = 'noma'\ntolerance = 0.1", ["tolerance = 0.1", 'algorithm = "general"']),
    ],
    ids=lambda value: value[:50] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_key_and_the_fix(tmp_path, text, phrases):
    message = refusal(load_text, tmp_path, text)
    for phrase in phrases:
        assert phrase in message


def test_a_key_that_counts_somewhere_is_not_refused():
    study = {
        "system": {"si_model": "noise", "irs_amplitude_steepness": 2},
        "sweep": {"si_db": [-math.inf, -90], "irs_min_amplitude": [1, 0.5]},
        "schemes": [{"duplex": "half", "irs": "none", "algorithm": "ew"}, {"assumed_surface": "ideal"}],
    }
    assert load_study(study).warnings == []


def test_a_plug_in_is_refused_only_what_it_says_it_lacks():
    class Silent:
        def solve(self, problem, restrictions, rng):
            raise NotImplementedError

    class Declaring(Silent):
        supports = frozenset({"duplex"})

    study = {"system": {"circuit_power_w": 1e-6}, "schemes": [{"duplex": "half"}]}
    assert load_study(study, algorithm=Silent).has_plugins
    assert "circuit_power_w above 0" in refusal(load_study, study, overrides={"schemes.algorithm": Declaring})
    assert load_study(study, algorithm=Declaring, overrides={"circuit_power_w": 0}).has_plugins


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ((0,), "The study sweeps p_max_dbm"),
        ((0, {"p_max_dbm": 35}), "are 30"),
        ((-1, {"p_max_dbm": 30}), "realization must be"),
        ((0.5, {"p_max_dbm": 30}), "realization must be"),
        ((0, ["p_max_dbm=30"], "propsed"), "Did you mean proposed?"),
    ],
)
def test_draw_problem_refuses_a_row_that_the_study_lacks(arguments, phrase):
    assert phrase in refusal(ray_sim.draw_problem, {"sweep": {"p_max_dbm": [30, 40]}}, *arguments)


def test_check_says_what_would_run_and_writes_nothing(tmp_path):
    (tmp_path / "s.toml").write_text("[sweep]\nx = [1, 2]\n[system]\nframe_s = '= x'\nsi_db = 120")
    command = [sys.executable, "-m", "ray_sim", "check", "s.toml", "--set"]
    good, bad = (
        subprocess.run([*command, change], cwd=tmp_path, capture_output=True, text=True)
        for change in ("realizations=7", "devices=0")
    )
    assert good.returncode == 0 and "2 points, 1 scheme and 14 rows" in good.stdout and "-120" in good.stderr
    assert bad.returncode == 2 and "system.devices = 0" in bad.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]
