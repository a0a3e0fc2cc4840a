"""A user's own model through whole runs: honest rows, the same wherever and whenever they are solved."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest
import tomli_w

import analysis
from analysis.store import row_schema
from ray_sim import InputError, draw_problem, run_study
from ray_sim.scheduling.shards import Shard
from ray_sim.study import load_study
from ray_sim.workers.worker import Worker
from tests.ray_sim.running import COMMAND, PATIENCE_S, rows

CODE = """
import jax.numpy as jnp
import numpy as np
from solvers.models import Outcome, Phases, Shares

class Secrecy:
    def __init__(self, eve_gain=1.0):
        self.eve_gain = jnp.array(eve_gain / 3)

    def variables(self, problem):
        links = problem.channels
        return {"tau": Shares(links.devices + 1), "theta": Phases(links.irs_elements)}

    def evaluate(self, problem, x):
        links, tau = problem.channels, problem.frame_s * x["tau"]
        reflected = links.irs_device[:, 0] * jnp.exp(1j * x["theta"])
        gain = abs(links.hap_device[:, 0, 0] + reflected @ links.hap_irs[:, 0]) ** 2
        energy = tau[0] * problem.harvester.output_w(problem.p_max_w * gain)
        snr = energy / tau[1:] / problem.noise_w
        leak = tau[1:] * jnp.log2(1 + self.eve_gain * snr * abs(reflected @ links.extra["irs_eve"]) ** 2)
        return Outcome(
            tau[1:] * jnp.log2(1 + snr * gain) - leak,
            at_most={"charging_s": (tau[0], 0.3)},
            metrics={"leak_bits": leak.sum(), "hap_energy_j": tau[0] * problem.p_max_w},
        )

class Fixed:
    def __init__(self, share=0.2, total=1):
        self.tau = total * np.array([share, (1 - share) / 2, (1 - share) / 2])

    def solve(self, problem, restrictions, rng):
        return {"tau": self.tau, "theta": rng.uniform(0, 6, problem.channels.irs_elements)}

class Rectifier:
    def output_w(self, received_w):
        return 0.5 * np.asarray(received_w) / (1 + np.sqrt(received_w))

def draw(network, rng):
    fading = lambda *shape: rng.normal(size=(*shape, 2)) @ [1, 1j]
    devices, elements = network.devices, network.irs_elements
    return {
        "hap_irs": 1e-2 * fading(elements, 1),
        "irs_device": 3e-2 * fading(devices, 1, elements),
        "hap_device": 1e-3 * fading(devices, 1, 1),
        "irs_eve": 1e-3 * fading(elements),
    }
"""
MODEL = {"model": "mine.py:Secrecy", "model_options": {"eve_gain": "= g"}}
STUDY = {
    "realizations": 3,
    "save_solutions": True,
    "system": {"devices": 2, "irs_elements": 4, "weights": [1, 2]}
    | dict.fromkeys(("hap_tx_antennas", "hap_rx_antennas", "device_antennas"), 1),
    "channels": {"generator": "mine.py:draw", "reciprocal": True},
    "sweep": {"g": [0.5, 2]},
    "schemes": [
        {"name": "sum", **MODEL},
        {"name": "max-min", **MODEL, "objective": "max-min"},
        {"name": "floors", **MODEL, "min_throughput_bits": 0.3},
        {"name": "out of reach", **MODEL, "min_throughput_bits": 50, "effort": "fast", "realizations": 1},
        {"name": "estimated", **MODEL, "csi_error_db": -10},
        {"name": "rectifier", **MODEL, "harvester": {"model": "mine.py:Rectifier"}},
        {"name": "own", **MODEL, "algorithm": "mine.py:Fixed"},
        {"name": "own, too long", **MODEL, "algorithm": "mine.py:Fixed", "options": {"share": 0.31}},
    ],
}


def write(folder, code=CODE, **changes):
    (folder / "mine.py").write_text(code)
    (folder / "study.toml").write_text(tomli_w.dumps(STUDY | changes))
    return folder / "study.toml"


def run(study, **options):
    return run_study(study, out=study.parent / "out", workers=0, quiet=True, **options)


def command(folder, *arguments, start=COMMAND):
    return subprocess.run(
        [*start, *arguments], cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("models"))
    run(path)
    return path


@pytest.fixture(scope="module")
def found(study):
    return rows(study.parent / "out")


def column(found, scheme, name):
    return np.array([row[name] for row in found if row["scheme"] == scheme])


def secrecy(problem, row):
    """Each device's secret bits and leaked bits at the row's saved point."""
    links, x = problem.channels, json.loads(row["variables"])
    surface, (charging, *slots) = np.diag(np.exp(1j * np.array(x["theta"]))), x["tau"]
    for k, slot in enumerate(slots):
        gain = abs(links.hap_device[k] + links.irs_device[k] @ surface @ links.hap_irs).item() ** 2
        tapped = row["g"] / 3 * abs(links.extra["irs_eve"] @ surface @ links.device_irs[k]).item() ** 2
        snr = charging * problem.harvester.output_w(np.full(1, problem.p_max_w * gain)).item() / slot / 1e-12
        yield slot * np.log2((1 + snr * gain) / (1 + snr * tapped)), slot * np.log2(1 + snr * tapped)


def test_a_row_holds_the_models_value_at_its_saved_point_on_the_true_channels(study, found):
    assert len(found) == 2 * (7 * 3 + 1)
    loaded = load_study(study, for_run=False)
    for row in found:
        problem = loaded.at({"g": row["g"]}).case(row["realization"], row["scheme"]).problem
        bits, leaks = np.transpose(list(secrecy(problem, row)))
        tau = json.loads(row["variables"])["tau"]
        floor = problem.min_throughput_bits.max() or -np.inf
        is_feasible = tau[0] <= 0.3 * (1 + 1e-6) and bits.min() >= floor
        assert (row["status"] != "infeasible") == is_feasible and sum(tau) == pytest.approx(1, rel=1e-12)
        assert row["device_throughput_bits"] == pytest.approx(bits, rel=1e-9, abs=1e-14)
        assert row["throughput_bits"] == pytest.approx(bits @ [1, 2] * is_feasible, rel=1e-9)
        assert (row["leak_bits"], row["hap_energy_j"]) == pytest.approx((leaks.sum(), 10 * tau[0]), rel=1e-9)
        assert is_feasible == (row["scheme"] not in ("out of reach", "own, too long"))


def test_each_scheme_gets_what_it_asks_for(found):
    best = column(found, "sum", "throughput_bits")
    for scheme in ("max-min", "floors", "estimated", "own"):
        ratios = column(found, scheme, "throughput_bits") / best
        assert ratios.max() < 1.001 and ratios.min() < 0.999, scheme
    least = {name: column(found, name, "device_throughput_bits").min(axis=1) for name in ("sum", "max-min")}
    assert (least["max-min"] > least["sum"]).all() and least["sum"].min() < 0.3
    assert column(found, "floors", "device_throughput_bits").min() >= 0.3
    planned, achieved = (column(found, "estimated", f"{each}throughput_bits") for each in ("planned_", ""))
    assert (planned != achieved).all()
    assert (best[::2] > best[1::2]).all()  # The swept option arrives.


def test_a_metric_is_a_curve_and_an_algorithm_of_ones_own_a_paired_difference(study, found):
    folder = study.parent / "out"
    first = analysis.curves(folder, metric="leak_bits").to_pylist()[0]
    assert first["mean"] == pytest.approx(column(found, "sum", "leak_bits")[::2].mean())
    gaps = [
        row["mean"]
        for row in analysis.differences(folder, baseline="own").to_pylist()
        if row["scheme"] == "sum"
    ]
    paired = column(found, "sum", "throughput_bits") - column(found, "own", "throughput_bits")
    assert gaps == pytest.approx(paired.reshape(3, 2).mean(axis=0))


def test_a_run_resumed_on_two_workers_gives_the_same_rows(tmp_path, found):
    names = "sum", "estimated", "rectifier", "own"
    run(write(tmp_path, schemes=[each for each in STUDY["schemes"] if each["name"] in names]), realizations=1)
    done = command(tmp_path, "run", "study.toml", "--out", "out", "--workers", "2")
    assert done.returncode == 0, done.stderr
    assert rows(tmp_path / "out") == [row for row in found if row["scheme"] in names]


def test_a_file_with_extra_arrays_gives_the_generators_rows(tmp_path, study, found):
    draws = [draw_problem(study, index, {"g": 2}).channels for index in range(3)]
    arrays = {
        link: [getattr(each, link) for each in draws] for link in ("hap_irs", "irs_device", "hap_device")
    }
    np.savez(tmp_path / "draws.npz", **arrays, irs_eve=[each.extra["irs_eve"] for each in draws])
    channels = {"file": "draws.npz", "reciprocal": True, "extra": ["irs_eve"]}
    run(write(tmp_path, channels=channels, schemes=STUDY["schemes"][:1]))
    assert rows(tmp_path / "out") == [row for row in found if row["scheme"] == "sum"]


def test_a_class_from_a_notebook_reaches_a_worker_and_leaves_the_settings_of_jax_alone(tmp_path, found):
    cell = f"""
import jax, ray_sim
study = {STUDY | {"schemes": STUDY["schemes"][:1]}}
study["channels"]["generator"], study["schemes"][0]["model"] = draw, Secrecy
before = jax.config.values.copy()
ray_sim.run_study(study, out="out", workers=0, realizations=1)
ray_sim.run_study(study, out="out", workers=1)
assert jax.config.values == before and jnp.ones(1).dtype == np.float32
"""
    done = command(tmp_path, "-c", CODE + cell, start=[sys.executable])
    assert done.returncode == 0, done.stderr
    for name in ("throughput_bits", "variables"):
        assert list(column(rows(tmp_path / "out"), "sum", name)) == list(column(found, "sum", name))


def test_an_edited_model_is_replayed_and_redone_but_never_mixed_in(tmp_path, study):
    replay = ["replay", "out", "--scheme", "sum", "--realization", "1", "--at", "g=2"]
    shown = command(study.parent, *replay).stdout
    assert "bit for bit" in shown and "theta, of shape (4,)" in shown and "leak_bits" in shown
    schemes = [{"name": "sum", **MODEL, "model": "model.py:Secrecy"}]
    (tmp_path / "model.py").write_text(CODE)
    run(path := write(tmp_path, schemes=schemes))
    (tmp_path / "model.py").write_text(CODE.replace("(tau[0], 0.3)", "(tau[0], 0.1)"))
    with pytest.raises(InputError, match="--redo"):
        run(path)
    run(path, redo="sum")
    assert column(rows(tmp_path / "out"), "sum", "hap_energy_j") == pytest.approx(1, rel=1e-3)


def test_an_algorithms_point_is_repaired_if_it_is_near_its_set_and_fails_if_far(tmp_path):
    own = {**MODEL, "algorithm": "mine.py:Fixed"}
    schemes = [own | {"name": str(total), "options": {"total": total}} for total in (1, 1.0005, 1.1)]
    with pytest.warns(UserWarning, match="sum to one"):
        run(write(tmp_path, schemes=schemes))
    found = rows(tmp_path / "out")
    assert column(found, "1.0005", "throughput_bits") == pytest.approx(column(found, "1", "throughput_bits"))
    assert set(column(found, "1.1", "status")) == {"failed"}


def test_a_device_without_a_floor_may_have_a_rate_below_zero(tmp_path):
    run(write(tmp_path, sweep={"g": [1e6]}, schemes=[{**MODEL, "algorithm": "mine.py:Fixed"}]))
    for row in rows(tmp_path / "out"):
        assert row["status"] == "converged" and row["throughput_bits"] < 0


def test_a_worker_compiles_each_shape_before_its_first_row_and_no_number(tmp_path, monkeypatch):
    code = CODE.replace("- leak,", "- jnp.tanh(leak),")  # A form that no other test has compiled.
    sweep = {"irs_elements": [2, 3], "g": [0.5, 1.5], "p_max_dbm": [30, 40], "min_throughput_bits": [0, 0.01]}
    system = {key: value for key, value in STUDY["system"].items() if key not in sweep}
    path = write(tmp_path, code, sweep=sweep, system=system, schemes=[MODEL | {"effort": "fast"}])
    monkeypatch.setattr("solvers.general.compiler.read_entry", lambda name: None)
    compiled, compile_now = [], jax.stages.Lowered.compile
    monkeypatch.setattr(
        jax.stages.Lowered, "compile", lambda *a, **k: compiled.append(1) or compile_now(*a, **k)
    )
    study = load_study(path, for_run=False)
    worker = Worker(study, row_schema(study.sweep_types, True, False))
    worker.load()
    assert compiled
    compiled.clear()
    for point in range(len(study.points())):
        assert worker.solve_case(worker.draw(Shard(point, (0,), 0, 1), None, 0)[0], 0).throughput_bits > 0
    assert not compiled


def test_a_faulty_model_exits_2_with_its_line_and_writes_nothing(tmp_path):
    write(tmp_path, CODE.replace("jnp.exp", "np.exp"))
    done = command(tmp_path, "run", "study.toml", "--out", "out")
    assert (
        done.returncode == 2 and "mine.py, line 16: NumPy" in done.stderr and "Traceback" not in done.stderr
    )
    assert not (tmp_path / "out").exists()


def test_without_jax_a_plain_study_runs_a_models_folder_reports_and_a_model_gets_the_command(tmp_path, study):
    (tmp_path / "plain.toml").write_text("realizations = 1")
    write(tmp_path)
    script = f"""
import sys
import analysis, ray_sim
ray_sim.run_study("plain.toml", workers=0)
analysis.curves({str(study.parent / "out")!r})
print("jax" in sys.modules)
sys.modules["jax"] = None
from ray_sim.__main__ import main
sys.argv[1:] = "run", "study.toml"
main()
"""
    done = command(tmp_path, "-c", script, start=[sys.executable])
    assert (done.returncode, done.stdout) == (2, "False\n")
    assert "pip install 'wpcn-sim[models]'" in done.stderr and "Traceback" not in done.stderr
