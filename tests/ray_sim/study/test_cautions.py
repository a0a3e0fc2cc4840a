"""Mistakes get a warning with their cause, and sound input gets none."""

import re

import numpy as np
import pytest

from ray_sim.bundled import bundled_studies
from ray_sim.study import load_study
from ray_sim.study.overview import describe_inputs
from solvers import physics, solve
from tests.ray_sim.study.helpers import cases, refusal

PUBLISHED = {"a_per_w": 6400, "b_w": 0.003, "saturation_w": 0.02}


def curve(folder, low_dbm, high_dbm):
    rows = "".join(
        f"{dbm},{60 * np.exp(-(((dbm - 3) / 20) ** 2))}\n" for dbm in range(low_dbm, high_dbm + 1, 5)
    )
    (folder / "curve.csv").write_text("Pin (dBm),PCE (%)\n" + rows)
    return {"model": "measured", "file": folder / "curve.csv"}


def channel_file(folder, hop, direct):
    """Every entry of a link has the same magnitude."""
    rng = np.random.default_rng(0)
    shapes = {"hap_irs": (16, 2), "irs_device": (3, 1, 16), "hap_device": (3, 1, 2)}
    arrays = {
        link: (direct if link == "hap_device" else hop) * np.exp(2j * np.pi * rng.random((4, *shape)))
        for link, shape in shapes.items()
    }
    np.savez(folder / "draws.npz", **arrays)
    return {"channels": {"file": folder / "draws.npz", "reciprocal": True}, "schemes": [{"duplex": "half"}]}


@pytest.mark.parametrize("name", bundled_studies())
def test_no_bundled_study_draws_a_warning(name):
    if "model = " in bundled_studies()[name].read_text(encoding="utf-8"):
        pytest.importorskip("jax")
    assert load_study(name).warnings == []


@pytest.mark.parametrize(
    ("study", "phrase"),
    [
        ({"system": {"noise_dbm": -174}}, r"system.noise_dbm = -174 looks like a density.*bandwidth"),
        ({"sweep": {"noise_dbm": [-90, -160, -169]}}, "sweep.noise_dbm = -169 looks like a density"),
        ({"schemes": [{"name": "a", "si_db": 20}]}, 'scheme "a": si_db = 20 amplifies'),
        ({"sweep": {"x": [1, 2]}, "system": {"csi_error_db": "= x - 1.5"}}, "csi_error_db = 0.5 makes"),
        ({"harvester": {"a_per_w": 0.15, "b_w": 14, "saturation_w": 0.9}}, "b_w = 14 .* milliwatts"),
        ({"harvester": PUBLISHED, "system": {"p_max_dbm": 55}}, "more than it takes in.*published"),
        ({"harvester": {"valid_range_dbm": [0, 10]}}, "holds only from 0 to 10 dBm"),
        ({"harvester": {"a_per_w": 2500, "b_w": 0.005, "saturation_w": 0.004}}, "far below harvester.b_w"),
        ({"system": {"circuit_power_w": 0.1}}, "circuit_power_w = 0.1 is more than any.*milliwatts"),
        ({"system": {"circuit_power_w": 0.01}}, "circuit_power_w = 0.01 is more than any"),
        ({"sweep": {"circuit_power_w": [0, 1e-5, 1, 2]}}, "sweep.circuit_power_w = 1 is more"),
        ({"channels": {"gain_at_1m_db": -70}}, "near zero.*metres"),
        ({"system": {"csi_error_db": -20, "min_throughput_bits": 1}}, "floor_margin"),
        (
            {
                "harvester": {"model": "linear", "efficiency": 0.5},
                "sweep": {"assumed_efficiency": [0.6, 0.8]},
                "schemes": [{"assumed_harvester": "linear"}],
            },
            "true efficiency is known",
        ),
    ],
)
def test_a_mistake_gets_one_warning_with_its_cause(study, phrase):
    (warning,) = load_study(study).warnings
    assert re.search(phrase, warning)


@pytest.mark.parametrize(
    "study",
    [
        {"system": {"noise_dbm": -132}},
        {"system": {"circuit_power_w": 1e-3}},
        {"sweep": {"p_max_dbm": [-20, 40]}, "system": {"circuit_power_w": 1e-4}},
        {"harvester": {"valid_range_dbm": [-30, 10]}},
        {"harvester": {"a_per_w": 0.02, "b_w": 0.004, "saturation_w": 65}},
        {"harvester": {"a_per_w": 4e4, "b_w": 3e-6, "saturation_w": 9e-6}, "system": {"p_max_dbm": 20}},
        {"schemes": [{"irs": "none"}]},
    ],
)
def test_sound_input_gets_no_warning(study):
    assert load_study(study).warnings == []


def test_only_milliwatts_are_blamed_on_units():
    assert "0.024" not in load_study({"harvester": PUBLISHED}).warnings[0]
    assert "24 mW is 0.024" in refusal(load_study, {"harvester": PUBLISHED | {"saturation_w": 20}})


def test_a_fits_range_is_no_part_of_the_identity():
    assert load_study({"harvester": {"valid_range_dbm": [-30, 10]}}).identity() == load_study({}).identity()


@pytest.mark.parametrize(
    ("ends", "powers_dbm", "phrase"),
    [
        ((-35, 10), [40], None),
        ((-20, 10), [40], None),
        ((-35, -20), [40], "from -35 to -20 dBm, but the devices receive about"),
        ((0, 10), [40], "from 0 to 10 dBm, but the devices"),
        ((-20, 10), [20, 40], "in part of the study the devices receive about"),
    ],
)
def test_a_curve_has_to_cover_the_received_powers(tmp_path, ends, powers_dbm, phrase):
    warnings = load_study({"harvester": curve(tmp_path, *ends), "sweep": {"p_max_dbm": powers_dbm}}).warnings
    assert [phrase in each for each in warnings] == ([True] if phrase else [])


def test_gains_without_their_square_root_get_a_warning(tmp_path):
    assert not load_study(channel_file(tmp_path, 1e-2, 1e-3)).warnings
    (warning,) = load_study(channel_file(tmp_path, 1e-4, 1e-6)).warnings
    assert "near zero" in warning and "square root" in warning


def test_the_overview_gives_sizes_gains_and_the_curve(tmp_path):
    study = load_study(channel_file(tmp_path, 1e-2, 0) | {"harvester": curve(tmp_path, -35, 10)})
    text = "\n".join(describe_inputs(study))
    for phrase in (
        *("draws.npz", "K = 3", "M = 16", "Nt = 2", "hap_irs -40 dB", "device_hap blocked"),
        *("10 points from -35.0 to 10.0 dBm", "input Pin (dBm) in dBm, output PCE (%) in percent"),
    ):
        assert phrase in text


def test_the_overviews_received_power_is_what_a_solve_finds():
    study = load_study({"system": {"devices": 1}, "schemes": [{"duplex": "half", "effort": "fast"}]})
    received_w = []
    for realization in range(9):
        case = cases(study, realization)[0]
        found = solve(case.problem, case.scheme).solution
        coefficients = physics.reflection(case.problem, found.phases_rad)
        received_w.append(physics.received_power_w(case.problem.channels, coefficients, found.hap_cov)[0, 0])
    stated_dbm = float(re.search(r"about (\S+) dBm", "\n".join(describe_inputs(study)))[1])
    assert stated_dbm == pytest.approx(10 * np.log10(np.median(received_w)) + 30, abs=3)
