"""What each release wrote has to open, replay and extend for ever. Never regenerate or edit those folders.

Their rows also pin the draws, the scorer and each algorithm: a change fails here unless it raises a revision.
"""

import importlib
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.dataset as ds
import pytest

import analysis
from ray_sim import InputError, run_study
from solvers.catalogue import BUILT_IN

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/released.toml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "release"))


def rows(folder):
    found = ds.dataset(folder / "results", format="parquet").to_table().to_pylist()
    return {(row["scheme"], row["p_max_dbm"], row["realization"]): row for row in found}


def output_of(command):
    done = subprocess.run([sys.executable, "-m", "ray_sim", *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def is_current(row):
    entry = BUILT_IN.get(row["algorithm"])
    return entry is None or str(entry.revision) == row["solver_revision"]


def test_the_study_gives_the_same_rows_unless_a_revision_was_raised(release):
    run_study(release / "released.toml", out=release / "again", workers=0, quiet=True)
    then, now = rows(release / "folder"), rows(release / "again")
    assert then.keys() == now.keys()
    for key, row in then.items():
        # Another processor rounds differently, and a convex solver then stops elsewhere.
        tolerance = 1e-4 if row["algorithm"] in BUILT_IN else 1e-10
        if is_current(row):
            assert now[key]["solver_revision"] == row["solver_revision"]
            assert now[key]["throughput_bits"] == pytest.approx(row["throughput_bits"], rel=tolerance), key
        else:
            assert now[key]["planned_throughput_bits"] > 0.98 * row["planned_throughput_bits"], key


def test_the_folder_reports_extends_and_replays(release):
    folder, study = release / "folder", release / "released.toml"
    then = rows(folder)
    assert analysis.curves(folder)["realizations"].to_pylist() == [3] * 10
    analysis.report(folder)
    if not all(map(is_current, then.values())):
        with pytest.raises(InputError, match="another revision"):
            run_study(study, out=folder, realizations=4, workers=0, quiet=True)
    summary = run_study(study, out=folder, realizations=4, workers=0, quiet=True, mix_revisions=True)
    assert (summary.solved, summary.rows, summary.failed) == (10, 40, 0)

    now = {
        (row["scheme"], row["p_max_dbm"], row["realization"]): row
        for row in analysis.rows(folder).to_pylist()
    }
    for key, row in now.items():
        assert (row["hap_energy_j"] is None) == (key in then)
        assert all(row[column] == value for column, value in then.get(key, {}).items())

    for scheme in ("mmse", "plug-in"):
        command = ["replay", folder, "--scheme", scheme, "--realization", "1", "--at", "p_max_dbm=40"]
        replayed = float(output_of(command).partition("Replayed:")[2].split()[1])
        assert replayed == pytest.approx(then[scheme, 40, 1]["throughput_bits"], rel=1e-4)


def test_every_public_name_still_takes_its_arguments(release):
    for dotted, parameters in json.loads((release / "names.json").read_text()).items():
        package, name = dotted.split(".")
        module = importlib.import_module(package)
        assert name in module.__all__
        if parameters:
            now = inspect.signature(getattr(module, name)).parameters
            positional = [each for each, kind in parameters.items() if kind == "POSITIONAL_OR_KEYWORD"]
            assert list(now)[: len(positional)] == positional, dotted
            assert now.keys() >= parameters.keys(), dotted
            added = [now[each] for each in now.keys() - parameters.keys()]
            assert all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in added), (
                dotted
            )


def test_the_convergence_study_still_runs_without_traces(tmp_path):
    overrides = ["save_traces=false", "irs_elements=4", "devices=2"]
    command = ["run", "convergence", "--out", tmp_path / "out", "--realizations", "1", "--workers", "0"]
    command += [word for override in overrides for word in ("--set", override)]
    output_of(command)
    assert analysis.curves(tmp_path / "out")["realizations"].to_pylist() == [1, 1]
