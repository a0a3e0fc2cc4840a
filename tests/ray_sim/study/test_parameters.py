"""Ranges, parameters and expressions."""

import math
import pickle

import numpy as np
import pytest

import ray_sim
from ray_sim.study import load_study
from tests.ray_sim.study.helpers import cases, load_text, refusal, same_problem

ECHO = """
class Echo:
    def __init__(self, **options):
        self.options = options

    def solve(self, problem, restrictions, rng):
        raise NotImplementedError
"""


def swept(axis, values, **tables):
    return load_study({"sweep": {axis: values}, **tables}).sweep[axis]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"from": 0.1, "to": 0.7, "step": 0.2}, [0.1, 0.3, 0.5, 0.7]),
        ({"from": 0.1, "to": 0.7, "count": 4}, [0.1, 0.3, 0.5, 0.7]),
        ({"from": 3, "to": 1, "step": -1}, [3, 2, 1]),
        ({"from": 2, "to": 2, "step": 1}, [2]),
        ({"from": 1e-6, "to": 1e-2, "count": 5, "log": True}, [1e-6, 1e-5, 1e-4, 1e-3, 1e-2]),
        ({"from": 64, "to": 1, "count": 4, "log": True}, [64, 16, 4, 1]),
    ],
)
def test_a_range_has_exactly_the_values_that_one_would_write(written, values):
    assert swept("frame_s", written) == tuple(values)


def test_random_decimal_ranges_equal_their_values_written_out():
    rng = np.random.default_rng(0)
    for first, step, count in rng.integers(1, 300, (40, 3)).tolist():
        values = tuple(float(f"{first + step * index}e-3") for index in range(count + 1))
        ends = {"from": values[0], "to": values[-1]}
        assert swept("frame_s", ends | {"step": float(f"{step}e-3")}) == values
        assert swept("frame_s", ends | {"count": count + 1}) == values


def test_a_range_of_counts_is_whole_and_one_in_pi_ends_on_its_end():
    elements = swept("irs_elements", {"from": 16, "to": 128, "count": 4, "log": True})
    assert elements == (16, 32, 64, 128) and {type(each) for each in elements} == {int}
    angles = swept("frame_s", {"from": "= pi / 6", "to": "= pi", "step": "= pi / 6"})
    assert len(angles) == 6 and angles[-1] == math.pi


def test_a_step_that_misses_the_end_stops_short_and_says_so():
    study = load_study({"sweep": {"p_max_dbm": {"from": 30, "to": 37, "step": 3}}})
    assert study.sweep["p_max_dbm"] == (30, 33, 36) and "ends at 36" in study.warnings[0]


def test_a_parameter_gives_the_problem_of_its_value_written_out(tmp_path):
    study = load_text(
        tmp_path,
        """
        [sweep]
        x_m = { from = 2, to = 12, step = 5 }
        w = [0.25, 0.7]
        W = [1]
        p_max_dbm = [30, 35]
        [system]
        devices = 2
        irs_elements = "= 4 * x_m"
        weights = ["= w", "= W - w"]
        noise_dbm = "= P_max_dBm - 120"
        [harvester]
        b_w = "= w / 10"
        [channels]
        irs_positions_m = [["= x_m", 0, 2]]
        [[schemes]]
        assumed_harvester = "linear"
        assumed_efficiency = "= w"
        """,
    )
    written = {
        "system": {
            "devices": 2,
            "irs_elements": 28,
            "weights": [0.7, 0.3],
            "p_max_dbm": 35,
            "noise_dbm": -85,
        },
        "harvester": {"b_w": 0.07},
        "channels": {"irs_positions_m": [[7, 0, 2]]},
        "schemes": [{"assumed_harvester": "linear", "assumed_efficiency": 0.7}],
    }
    assert study.sweep_types == {"x_m": float, "w": float, "W": float, "p_max_dbm": float}
    point = study.points().index(study.parse_point(["x_m=7", "w=0.7", "p_max_dbm=35"]))
    (expected,) = cases(load_study(written), 3)
    for each in (study, pickle.loads(pickle.dumps(study)), load_text(tmp_path, study.to_toml())):
        (case,) = cases(each, 3, point)
        assert same_problem(case.problem, expected.problem) and case.scheme == expected.scheme
        assert each.identity() == study.identity()
    assert study.parse_point(["x_m=7"], only_channels=True)["x_m"] == 7
    assert "--at x_m" in refusal(study.parse_point, [], only_channels=True)


def test_an_expression_without_names_is_its_value():
    assert load_study({"system": {"p_max_dbm": "= 10 * log10(1000)"}, "seed": "= 2 ** 3"}).identity() == (
        load_study({"system": {"p_max_dbm": 30}, "seed": 8}).identity()
    )


def test_options_take_expressions_and_keep_other_text(tmp_path):
    (tmp_path / "echo.py").write_text(ECHO)
    (tmp_path / "table.txt").write_text("12")
    study = load_text(
        tmp_path,
        """
        [sweep]
        n = [1, 3]
        [[schemes]]
        algorithm = "echo.py:Echo"
        [schemes.options]
        Rounds = "= 2 * n"
        deep = { shares = ["= n / 4", "=== title"], data = { file = "table.txt" } }
        cell = "=B12"
        """,
    )
    (tmp_path / "table.txt").unlink()
    first, second = (cases(pickle.loads(pickle.dumps(study)), point=point)[0].algorithm for point in (0, 1))
    options = second.create().options
    assert list(range(options["Rounds"])) == [0, 1, 2, 3, 4, 5] and first.key != second.key
    assert (options["deep"]["shares"], options["cell"]) == ([0.75, "=== title"], "=B12")
    assert np.loadtxt(options["deep"]["data"]) == 12
    assert "passed on as text" in " ".join(study.warnings)


def test_set_narrows_a_parameter_and_changes_a_range():
    source = {"sweep": {"x": {"from": 1, "to": 3, "step": 1}}, "system": {"frame_s": "= x"}}
    assert load_study(source, overrides=["x=2.5"]).sweep == {"x": (2.5,)}
    assert load_study(source, overrides=["sweep.x.step=2"]).sweep == {"x": (1, 3)}
    assert cases(load_study(source, overrides=["frame_s== x / 4"]))[0].problem.frame_s == 0.25


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("p_max_dmb = [30, 40]", ["sweep.p_max_dmb", "no expression uses it", "Did you mean p_max_dbm?"]),
        ("eficiency = [0.5]", ["Did you mean harvester.efficiency?"]),
        ("si_modle = ['noise']", ["Did you mean si_model?"]),
        ("x = [1]\nframe_s = [1]\n[system]\nframe_s = '= x'", ["sweep.x", "no expression uses it"]),
        ("x_m = [1]\n[system]\nframe_s = '= x_mm'", ["at x_m = 1", "system.frame_s", "x_mm", "mean"]),
        ("x = [1]\n[system]\nframe_s = '= x * devices'", ["system.frame_s", "add the key to [sweep]"]),
        ("x = [2, 1]\n[system]\nframe_s = '= 1 / (x - 1)'", ["at x = 1:", "system.frame_s", "by zero"]),
        ("x = [2, 3]\n[system]\ndevices = '= x / 2'", ["at x = 3:", "system.devices", "gives 1.5", "round"]),
        ("x = [2]\n[system]\ndevices = ['= x']", ["system.devices", "whole number"]),
        ("w = [0, 2]\n[[schemes]]\nname = 'a'\nweights = '= 1 - w'", ['at w = 2: scheme "a": weights']),
        ("x = [5, 0]\n[channels]\nirs_positions_m = [['= x', 0, 0]]", ["at x = 0:", "irs_positions_m"]),
        ("x = [1]\n[[schemes]]\nrealizations = '= x'", ["realizations", "same at every sweep point"]),
        ("x = [1]\n[system]\nframe_s = '= __import__(x)'", ["system.frame_s", "__import__"]),
        ("x = [9]\n[system]\nframe_s = '= x ** x ** x ** x'", ["too large"]),
        ("x = [1]\n[system]\nframe_s = = x", ["in quotes"]),
        ("status = [1]\n[system]\nframe_s = '= status'", ["sweep.status is a column"]),
        ("pi = [1]\n[system]\nframe_s = '= pi'", ["sweep.pi", "another name"]),
        ("frame_s = { from = 3, to = 1, step = 1 }", ["sweep.frame_s", "is empty"]),
        ("frame_s = { from = 1, to = 3, step = 0 }", ["sweep.frame_s", "other than 0"]),
        ("frame_s = { from = 1, to = 3 }", ["either step or count"]),
        ("frame_s = { from = 1, to = 3, count = 0 }", ["sweep.frame_s.count = 0"]),
        ("frame_s = { from = 1, to = 3, count = 1 }", ["both ends"]),
        ("frame_s = { from = 1, to = 3, stp = 1 }", ["Did you mean step?"]),
        ("frame_s = { from = 0, to = 3, count = 3, log = true }", ["same sign"]),
        ("frame_s = { from = 1, to = 3, step = 1, log = true }", ["takes a count"]),
        ("frame_s = { from = 1, to = 1e300, step = 1e-300 }", ["100,000"]),
        ("devices = { from = 1, to = 2, count = 3 }", ["sweep.devices = 1.5", "whole number"]),
    ],
    ids=lambda value: value[:50] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_key_and_the_point(tmp_path, text, phrases):
    message = refusal(load_text, tmp_path, f"[sweep]\n{text}")
    for phrase in phrases:
        assert phrase in message


def test_numpy_values_work_in_every_argument():
    for power in np.linspace(20, 30, 2):
        study = load_study(
            {
                "sweep": {
                    "devices": np.arange(1, 3),
                    "x": {"from": np.float32(1), "to": np.int8(2), "count": 2},
                }
            },
            overrides={"p_max_dbm": power, "frame_s": "= x", "save_traces": np.True_, "seed": np.uint64(3)}
            | {"channels.irs_positions_m": np.array([[9.0, 0, 2]]), "sweep.si_db": [np.float64(-90)]},
            realizations=np.int64(3),
        )
        assert cases(study)[0].problem.p_max_w == 10 ** (power / 10 - 3)
        assert (study.seed, study.realizations, study.save_traces) == (3, 3, True)
    problem = ray_sim.draw_problem(
        study.resolved(), np.int64(1), at={"devices": np.int64(2), "x": np.float64(2)}
    )
    assert same_problem(problem, cases(study, 1, point=3)[0].problem)


def test_a_check_costs_only_the_axes_that_it_reads():
    axis = {"from": 1, "to": 46, "step": 1}
    study = load_study({"sweep": dict.fromkeys(("p_max_dbm", "frame_s", "devices"), axis)})
    visit = study.scenarios.visit
    assert visit(lambda scenario: scenario.system["frame_s"]) == list(range(1, 47))
    # The second key is read only at one value of the first.
    pairs = visit(lambda each: each.system["devices"] == 7 and (7, each.system["p_max_dbm"]))
    assert {pair for pair in pairs if pair} == {(7, power) for power in range(1, 47)}
    sample = visit(lambda each: (each.system["devices"], each.system["frame_s"]), most=9)
    assert {(1, 1), (1, 46), (46, 1), (46, 46)} <= set(sample) and len(sample) == 9
