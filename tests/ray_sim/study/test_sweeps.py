import math

import pytest

from ray_sim.study import load_study
from solvers import LinearHarvester, LogisticHarvester
from tests.ray_sim.study.helpers import cases, load_text, refusal


def test_points_are_every_combination_typed_by_their_keys():
    study = load_study({"sweep": {"p_max_dbm": [30, 40.5], "system.devices": [1, 2.0, 3]}})
    assert list(study.points()) == [{"p_max_dbm": p, "devices": k} for p in (30, 40.5) for k in (1, 2, 3)]
    assert study.sweep_types == {"p_max_dbm": float, "devices": int}
    assert [type(value) for value in study.points()[1].values()] == [float, int]
    problem = cases(study, point=2)[0].problem
    assert (problem.p_max_w, problem.channels.devices) == (1, 3)


@pytest.mark.parametrize(
    "form", ['[sweep]\n"harvester.b_w"', "[sweep]\nharvester.b_w", "[sweep.harvester]\nb_w"]
)
def test_every_spelling_of_a_dotted_key_is_the_same(tmp_path, form):
    study = load_text(tmp_path, f"{form} = [0.014, 0.02]")
    assert study.sweep == {"harvester.b_w": (0.014, 0.02)}
    assert cases(study, point=1)[0].problem.harvester.b_w == 0.02


def test_list_values_are_stored_as_one_text():
    study = load_study({"system": {"devices": 2}, "sweep": {"weights": [1, [1.0, 2], [0.5, 1]]}})
    assert study.sweep == {"weights": ("1", "[1, 2]", "[0.5, 1]")} and study.sweep_types == {"weights": str}
    assert list(cases(study, point=1)[0].problem.weights) == [1, 2]


def test_the_model_can_be_swept_with_the_keys_of_both():
    study = load_study(
        {"harvester": {"efficiency": 0.5, "b_w": 0.02}, "sweep": {"harvester.model": ["linear", "logistic"]}}
    )
    linear, logistic = (cases(study, point=index)[0].problem.harvester for index in (0, 1))
    assert isinstance(linear, LinearHarvester) and linear.efficiency == 0.5
    assert isinstance(logistic, LogisticHarvester) and logistic.b_w == 0.02


def test_a_sweep_that_every_scheme_overrides_is_a_warning():
    study = load_study({"sweep": {"si_db": [-90, -80]}, "schemes": [{"si_db": -100}]})
    assert "sweep.si_db has no effect" in study.warnings[0]


def test_at_names_a_point_in_any_spelling():
    sweep = {"si_db": [-math.inf, -90], "weights": [[1, 2], [2, 1]], "frame_s": [2]}
    study = load_study({"system": {"devices": 2}, "sweep": sweep})
    assert study.parse_point(["weights=[2.0,1]", "system.si_db=-inf"]) == study.points()[1]
    assert "-inf, -90" in refusal(study.parse_point, ["si_db=-80"])
    assert "--at weights=" in refusal(study.parse_point, ["si_db=-90"])
    assert "does not sweep" in refusal(study.parse_point, ["devices=2"])


def test_set_takes_toml_or_bare_text():
    changes = ["seed=3", "name=2024", "system.devices=8", "si_db=-inf", "sweep.p_max_dbm=[30,40]"]
    study = load_study(
        "quickstart", overrides=[*changes, "sweep.harvester.model=[linear,logistic]"], realizations=4
    )
    system = study.resolved()["system"]
    assert (study.seed, study.name, study.realizations) == (3, "2024", 4)
    assert (system["devices"], system["si_db"]) == (8, -math.inf)
    assert study.sweep == {"p_max_dbm": (30, 40), "harvester.model": ("linear", "logistic")}
    assert list(load_study("quickstart", overrides=["sweep={}"]).points()) == [{}]


def test_setting_a_swept_key_narrows_the_sweep_and_says_so():
    study = load_study("quickstart", overrides=["system.p_max_dbm=33"])
    assert study.sweep == {"p_max_dbm": (33,)} and "is swept" in study.warnings[0]


def test_set_reaches_all_schemes_or_one():
    source = {"schemes": [{"name": "a"}, {"name": "M = 1.5"}, {"name": "v1.2"}]}
    study = load_study(source, overrides=["schemes.effort=fast", "schemes.v1.2.duplex=half"])
    assert [case.algorithm.options for case in cases(study)] == [{"effort": "fast"}] * 3
    assert [case.scheme.duplex for case in cases(study)] == ["full", "full", "half"]


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ("seed", "KEY=VALUE"),
        ("system.device=1", "Did you mean devices?"),
        ("schemes.propsed.irs=none", "proposed?"),
    ],
)
def test_a_bad_override_is_refused(change, phrase):
    message = refusal(load_study, "quickstart", overrides=[change])
    assert "--set" in message and phrase in message


def test_algorithm_replaces_each_schemes_and_drops_foreign_options():
    source = {
        "schemes": [{"name": "a", "effort": "fast"}, {"name": "b", "algorithm": "ew", "start": "random"}]
    }
    study = load_study(source, algorithm="mmse")
    assert [(case.algorithm.name, case.algorithm.options["start"]) for case in cases(study)] == [
        ("mmse", "aimed"),
        ("mmse", "random"),
    ]
    assert study.algorithm_key("a") != study.algorithm_key("b")
    assert [case.algorithm.options for case in cases(load_study(source, algorithm="joint"))] == [
        {"effort": "fast"},
        {"effort": "default"},
    ]
    assert "objective" in refusal(load_study, {"schemes": [{"objective": "max-min"}]}, algorithm="ew")
