import json
import math
import pickle
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from analysis.plot_keys import PLOT_KEYS
from ray_sim.bundled import bundled_studies
from ray_sim.study import load_study
from ray_sim.study.schema import TABLES, StudyFile
from tests.ray_sim.study import manual
from tests.ray_sim.study.helpers import cases, load_text, refusal

RICH = """
seed = 7
save_traces = true
[system]
devices = 2
weights = [1, 2.5]
si_db = -inf
[harvester]
b_w = [-0.01, 0.014]
a_per_w = 30
[channels]
device_positions_m = [[9, 1, 0], [11, -2, 0]]
[sweep]
csi_error_db = [-inf, -20]
"channels.irs_positions_m" = [[10, 0, 2], [[10, 0, 2], [1, 0, 2]]]
[stop]
ci_half_width = 0.1
baseline = '=1+1 "x",\\'
[[schemes]]
name = '=1+1 "x",\\'
floor_margin = 0.05
min_throughput_bits = [0.1, 0]
[[schemes]]
algorithm = "mmse"
tolerance = 1e-3
"""


def test_an_empty_study_is_the_papers_system_in_si_units():
    study = load_study({})
    (case,) = cases(study)
    problem, channels = case.problem, case.problem.channels
    assert (study.realizations, [scheme.name for scheme in study.schemes]) == (100, ["proposed"])
    assert (problem.p_max_w, problem.noise_w, problem.si_gain) == pytest.approx(
        (10, 1e-12, 1e-12), abs=0, rel=1e-12
    )
    assert channels.irs_device.shape == (5, 2, 60) and channels.self_interference.shape == (4, 4)
    assert problem.harvester.parameters == (150, 0.014, 0.024)
    assert case.estimates is None and study.warnings == []


def test_a_schemes_own_keys_win_over_the_system_and_the_sweep():
    own = {"si_db": -math.inf, "phase_bits": 0, "min_throughput_bits": [1, 2], "csi_error_db": -math.inf}
    study = load_study(
        {
            "system": {"devices": 2, "phase_bits": 2, "min_throughput_bits": 0.5, "csi_error_db": -10},
            "sweep": {"si_db": [-120, -80]},
            "schemes": [{"name": "system"}, {"name": "own", "objective": "max-min", **own}],
        }
    )
    shared, alone = cases(study, point=1)
    assert (shared.problem.si_gain, shared.problem.phase_bits) == (pytest.approx(1e-8), 2)
    assert (alone.problem.si_gain, alone.problem.phase_bits) == (0, 0)
    assert list(shared.problem.min_throughput_bits) == [0.5, 0.5] and list(
        alone.problem.min_throughput_bits
    ) == [1, 2]
    assert shared.estimates is not None and alone.estimates is None
    assert alone.scheme.objective == "max-min" and alone.problem.channels is shared.problem.channels


@pytest.mark.parametrize("source", [*bundled_studies(), "rich"])
def test_the_stored_study_runs_as_it_is_with_the_same_identity(source, tmp_path):
    study = load_text(tmp_path, RICH) if source == "rich" else load_study(source)
    again = load_text(tmp_path, study.to_toml(), "elsewhere.toml")
    assert tomllib.loads(study.to_toml()) == study.resolved() == again.resolved()
    assert json.loads(json.dumps(study.identity(), allow_nan=False)) == again.identity()
    assert list(again.points()) == list(pickle.loads(pickle.dumps(study)).points())
    assert study.warnings == []


def test_identity_ignores_what_cannot_change_a_row():
    base = load_study({"sweep": {"p_max_dbm": [30]}}).identity()
    same = {
        "name": "other",
        "description": "words",
        "realizations": 7,
        "system": {"weights": [1, 1, 1, 1, 1], "noise_dbm": -90, "p_max_dbm": 12},
        "sweep": {"system.p_max_dbm": [40.0, 41]},
        "stop": {"ci_half_width": 1},
        "plot": {"metric": "iterations"},
    }
    assert load_study(same).identity() == base


@pytest.mark.parametrize(
    "change",
    [
        "seed=2",
        "save_solutions=true",
        "frame_s=2",
        "harvester.b_w=0.02",
        "channels.si_rician_db=3",
        "schemes.effort=fast",
    ],
)
def test_identity_sees_every_kind_of_change(change):
    assert load_study({}, overrides=[change]).identity() != load_study({}).identity()


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("[system]\ndevises = 3", ["system.devises", "Did you mean devices?"]),
        ("[sytem]", ["Did you mean system?"]),
        ("devices = 3", ["belongs under [system]"]),
        ("[parameters]\nx = 3", ["under [sweep]", '"= x"']),
        ("[system]\nseed = 3", ["top of the file"]),
        ("[system]\ndevices = 2.5", ["system.devices = 2.5", "whole number"]),
        ("[system]\ndevices = true", ["system.devices = true"]),
        ("[system]\ndevices = 0", ["from 1 to 1,024"]),
        ('[system]\np_max_dbm = "40 dBm"', ["without quotes or a unit"]),
        ("[system]\np_max_dbm = [30, 40]", ["move the key to [sweep]"]),
        ("[system]\np_max_dbm = nan", ["system.p_max_dbm = nan"]),
        ("[system]\nsi_db = inf", ["system.si_db = inf"]),
        ("[system]\nweights = [1, 2]", ["system.weights = [1, 2] has 2 entries", "devices is 5"]),
        ("[system]\nweights = 0", ["a weight above 0"]),
        ("[system]\nirs_elements = 1000000000", ["system.irs_elements", "65,536"]),
        ("[system]\ndevices = 1024\nirs_elements = 65536\ndevice_antennas = 256", ["limit is 16 GiB"]),
        ("realizations = 1e11\n[sweep]\ndevices = [1, 2]", ["rows", "limit"]),
        ("system = 3", ["must be a table"]),
        ("seed = -1", ["seed = -1"]),
        ("[schemes]\nname = 'a'", ["[[schemes]]"]),
        ("schemes = []", ["from 1 to"]),
        ("[[schemes]]\nname = 'a'\n[[schemes]]\nname = 'a'", ['two schemes have name = "a"']),
        ("[[schemes]]\n[[schemes]]\nirs = 'statc'", ["schemes[2].irs", 'Did you mean "static"?']),
        ("[[schemes]]\nalgorithm = 'mse'", ["Did you mean mmse?"]),
        ("[[schemes]]\nalgorithm = 'ew'\neffort = 'fast'", ['effort = "fast"', 'algorithm = "ew"']),
        ("[[schemes]]\nstart = 'random'", ['start = "random"', 'algorithm = "joint"']),
        ("[[schemes]]\noptions = { a = 1 }", ["options", 'algorithm = "joint"']),
        ("[[schemes]]\nalgorithm = 'ew'\nobjective = 'max-min'", ["objective", 'algorithm = "ew"']),
        (
            "[sweep]\nmin_throughput_bits = [0, 1]\n[[schemes]]\nalgorithm = 'mmse'",
            ["min_throughput_bits", "mmse"],
        ),
        ("[harvester]\nefficiency = 0.5", ["harvester.efficiency", 'model = "linear"']),
        ("[harvester]\nmodel = 'linear'\nefficiency = 80", ["harvester.efficiency = 80"]),
        ("[harvester]\nsaturation_w = 24", ["more than it takes in", "harvester.saturation_w = 24"]),
        ("[sweep]\nharvester.saturation_w = [0.024, 24]", ["more than it takes in", "saturation_w = 24"]),
        ("[harvester]\nmodel = 'measured'", ["needs harvester.file"]),
        ("[channels]\nfile = 'study.tml'", ["channels.file", "Did you mean study.toml?"]),
        ("[channels]\nrealization_axis = 'last'", ["without channels.file"]),
        ("[channels]\nirs_positions_m = [[0, 0, 0]]", ["hap_position_m", "irs_positions_m"]),
        ("[channels]\nirs_positions_m = [[1, 0]]", ["list of positions"]),
        (
            "[system]\nirs_elements = 9\n[channels]\nirs_positions_m = [[1, 0, 0], [2, 0, 0]]",
            ["multiple of 2"],
        ),
        ("[channels]\ndevice_radius_m = [1, 2]", ["device_radius_m", "device_centers_m has 1"]),
        (
            "[system]\ndevices = 2\n[channels]\ndevice_positions_m = [[1, 1, 1]]",
            ["device_positions_m", "is 2"],
        ),
        ("[stop]", ["stop.ci_half_width is missing"]),
        ("[stop]\nci_half_width = 1\nbaseline = 'propsed'", ["Did you mean proposed?"]),
        ("[plot]\nmetric = 'throughput'", ['Did you mean "throughput_bits"?']),
        ("[sweep]\npmax_dbm = [1]", ["Did you mean p_max_dbm?"]),
        ("[sweep]\nefficiency = [1]", ['"harvester.efficiency"']),
        ("[sweep]\nduplex = ['half']", ["[[schemes]]"]),
        ("[sweep]\np_max_dbm = 30", ["must be a list"]),
        ("[sweep]\np_max_dbm = []", ["must be a list"]),
        ("[sweep]\np_max_dbm = [30, 30.0]", ["30 twice"]),
        ("[sweep]\ndevices = [1]\nsystem.devices = [2]", ["given twice"]),
        ("[sweep]\ndevices = [1, 0]", ["sweep.devices = 0"]),
        ("[system]\nweights = [1, 2]\n[sweep]\ndevices = [2, 3]", ["system.weights", "swept"]),
        (
            f"[sweep]\np_max_dbm = {[*range(99)]}\nnoise_dbm = {[*range(99)]}\nsi_db = {[*range(99)]}",
            ["970,299 points"],
        ),
        ("seed = 1\n[system]\nframe_s = 0,5", ["line 3", "decimal point"]),
        ("name = “a”", ["straight quotes"]),
        ("My study\nseed = 1", ["line 1", "with #"]),
        ('[channels]\nfile = "C:\\Users\\a.npz"', ["single quotes"]),
        ("seed = 1\nSeed = 2", ["given twice"]),
        ("seed = " + "[" * 5000, ["nested too deeply"]),
    ],
    ids=lambda value: value[:50] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_file_the_key_and_the_fix(tmp_path, text, phrases):
    message = refusal(load_text, tmp_path, text)
    for phrase in [str(tmp_path / "study.toml"), *phrases]:
        assert phrase in message


def test_an_unknown_study_gets_the_nearest_name():
    assert "Did you mean quickstart?" in refusal(load_study, "quikstart")


def test_the_stated_sizes_and_rows_are_accepted():
    antennas = dict.fromkeys(("hap_tx_antennas", "hap_rx_antennas", "device_antennas"), 64)
    study = load_study({"realizations": 10**9, "system": {"devices": 256, "irs_elements": 16384, **antennas}})
    assert study.bytes_per_realization > 2 * 16 * 256 * 16384 * 64


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ("si_db=120", "-120"),
        ("schemes.si_db=120", "-120"),
        ("sweep.noise_dbm=[-90,90]", "minus sign"),
        ("noise_dbm=1e-12", "in watts"),
        ("p_max_dbm=100", "watts"),
        ("channels.gain_at_1m_db=30", "-30"),
        ("channels.gain_at_1m_db=-1", "end-to-end gain"),
    ],
)
def test_a_likely_mistake_of_unit_is_a_warning(change, phrase):
    assert phrase in " ".join(load_study({}, overrides=[change]).warnings)


def test_floors_under_estimation_error_ask_for_a_margin():
    study = {"system": {"min_throughput_bits": 0.5}, "sweep": {"csi_error_db": [-math.inf, -30]}}
    assert "floor_margin" in " ".join(load_study(study).warnings)
    reserved = load_study(study, overrides=["schemes.floor_margin=0.1"])
    assert (reserved.warnings, cases(reserved)[0].scheme.floor_margin) == ([], 0.1)
    assert reserved.identity() != load_study(study).identity()


def test_a_misspelt_system_key_on_the_command_line_gets_a_suggestion():
    assert "Did you mean devices?" in refusal(load_study, {}, overrides=["devises=2"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_text_as_people_save_it_gives_the_clean_study(tmp_path, encoding, newline):
    clean = load_text(tmp_path, 'name = "é"\n[system]\np_max_dbm = 30\n[[schemes]]\nduplex = "half"\n')
    typed = 'Name\xa0= "é"\n\n[System]\n"P max dBm" = 30\n[[Schemes]]\nDuplex = " Half"\n'
    study = load_text(tmp_path, typed.replace("\n", newline).encode(encoding), "étude 1.toml")
    assert study.resolved() == clean.resolved()
    assert ("Windows-1252" in " ".join(study.warnings)) == (encoding == "cp1252")


def test_a_dictionary_may_hold_numpy_values_and_is_left_alone():
    source = {
        "system": {"devices": np.int64(2), "weights": np.array([1.0, 2])},
        "sweep": {"si_db": range(-90, -70, 10)},
    }
    study = load_study(source, overrides=["system.frame_s=2"], algorithm="ew")
    assert study.sweep == {"si_db": (-90.0, -80.0)} and study.resolved()["system"]["weights"] == [1, 2]
    assert list(source) == ["system", "sweep"] and list(source["system"]) == ["devices", "weights"]


def test_loading_imports_neither_ray_nor_numba():
    code = "import sys, ray_sim.study as s; s.load_study('power')\n"
    code += "assert {'ray', 'numba'}.isdisjoint(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_manual_lists_every_key_as_it_is_declared():
    page = manual.PAGE.read_text(encoding="utf-8")
    assert page == manual.with_current_tables(page), "Run: python -m tests.ray_sim.study.manual"
    keys = {key for table in (StudyFile, *TABLES.values()) for key in table.model_fields}
    assert keys | set(PLOT_KEYS) <= set(re.findall(r"`\[*(\w+)\]*`", page))


@pytest.mark.parametrize("text", ["", "\ufeff\r\n", "# To do\n", "[system]\n[sweep]\n"])
def test_an_empty_file_is_a_warning(tmp_path, text):
    (warning,) = load_text(tmp_path, text).warnings
    assert "study.toml is empty" in warning
