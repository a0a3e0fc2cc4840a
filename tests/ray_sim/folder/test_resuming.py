"""Resuming and extending, in this process."""

import math
import shutil
import tomllib
from collections import Counter
from dataclasses import replace

import pytest

from analysis.stopping import checkpoints
from analysis.store import ResultFolder
from ray_sim import InputError, run_study
from ray_sim.folder.status import FolderStatus
from solvers import catalogue
from tests.ray_sim.running import Bench, rows, snapshot

PROBE = {"name": "probe", "algorithm": "probe.py:Probe"}
JOINT = {"name": "joint"}


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "bench", sweep={"p_max_dbm": [30, 40]})


def status(bench):
    return FolderStatus(ResultFolder(bench.out)).describe()


def parts(bench):
    return sorted((bench.out / "results").iterdir())


def test_a_second_run_solves_nothing(bench):
    first = bench.run_here()
    before = snapshot(bench.out / "results")
    second = bench.run_here()
    assert (first.solved, second.solved, second.rows, len(bench.solved())) == (24, 0, 24, 24)
    assert snapshot(bench.out / "results") == before
    assert "24 done, 0 failed, 0 missing." in status(bench)


def test_an_extended_folder_has_the_rows_of_one_fresh_run(bench):
    bench.run_here()
    bench.edit(realizations=20, sweep={"p_max_dbm": [40.0, 35, 30]}, schemes=[JOINT, PROBE])
    assert bench.run_here().solved == 120 - 24
    assert len(bench.solved()) == 60
    assert rows(bench.out) == bench.undisturbed_rows()


def test_asking_for_less_loses_nothing_and_the_folder_still_describes_it_all(bench):
    bench.edit(schemes=[PROBE, JOINT])
    bench.run_here()
    before = rows(bench.out)
    bench.edit(realizations=5, sweep={"p_max_dbm": [40]}, schemes=[JOINT])
    summary = bench.run_here()
    assert (summary.solved, summary.rows, rows(bench.out)) == (0, 5, before)
    assert rows(run_study(bench.out / "study.toml", out=bench.folder / "copy", workers=0)) == before
    bench.edit(schemes=[{**PROBE, "time": "equal"}])
    with pytest.raises(InputError, match="scheme 'probe', time"):
        bench.run_here()


def test_status_counts_what_two_partial_studies_leave_of_their_union(bench):
    bench.run_here()
    bench.edit(realizations=5, sweep={"p_max_dbm": [50]})
    bench.run_here()
    assert tomllib.loads((bench.out / "study.toml").read_text())["sweep"] == {"p_max_dbm": [30, 40, 50]}
    assert "29 done, 0 failed, 7 missing." in status(bench)
    assert "p_max_dbm = 50.0: 5 of 12" in status(bench)


def test_what_an_abandoned_run_never_reached_does_not_stay_missing(bench):
    bench.run_here()
    reached = parts(bench)
    bench.run_here(realizations=30, overrides=["sweep.p_max_dbm=[30,40,50]"])
    for part in set(parts(bench)) - set(reached):
        part.unlink()
    assert "24 done, 0 failed, 66 missing." in status(bench)
    bench.run_here(realizations=3)
    assert "24 done, 0 failed, 0 missing." in status(bench)


def test_comments_order_and_location_change_nothing(bench, tmp_path):
    bench.edit(sweep={"p_max_dbm": [30, 40], "noise_dbm": [-90]})
    bench.run_here()
    bench.edit(sweep={"noise_dbm": [-90, -80], "p_max_dbm": [40, 30]}, name="other", seed=1)
    moved = shutil.copytree(bench.folder, tmp_path / "moved", ignore=shutil.ignore_patterns("out"))
    (moved / "study.toml").write_text("# A remark.\n" + (moved / "study.toml").read_text())
    assert run_study(moved / "study.toml", out=bench.out, workers=0).solved == 24
    assert len(rows(bench.out)) == 48


def append_to_plugin(bench):
    with (bench.folder / "probe.py").open("a") as plugin:
        plugin.write("\nCHANGED = True\n")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda bench: bench.edit(seed=2), "seed: 1 in the folder, 2 now"),
        (lambda bench: bench.edit(system={**bench.study["system"], "frame_s": 2}), "system.frame_s: 1"),
        (lambda bench: bench.edit(schemes=[{**PROBE, "duplex": "half"}]), "scheme 'probe', duplex"),
        (lambda bench: bench.edit(save_solutions=True), "save_solutions: false in the folder, true now"),
        (lambda bench: bench.edit(sweep={"noise_dbm": [-90]}), "swept keys"),
        (lambda bench: bench.write_channels(gain=0.02), "channels.file"),
        (append_to_plugin, "scheme 'probe', algorithm: its file has been edited"),
    ],
)
def test_a_change_that_would_alter_rows_is_refused_by_name(bench, change, named):
    bench.run_here()
    before = snapshot(bench.out)
    change(bench)
    with pytest.raises(InputError, match=named):
        bench.run_here()
    assert snapshot(bench.out) == before


def test_a_swept_file_that_changes_is_refused(bench):
    bench.edit(channels={}, sweep={"channels.file": ["channels.npz"]})
    bench.run_here()
    bench.write_channels(gain=0.02)
    with pytest.raises(InputError, match=r"content of .*channels\.npz has changed"):
        bench.run_here()


def test_a_sweep_over_harvester_models_extends_and_remembers_each_models_keys(bench):
    bench.edit(harvester={"efficiency": 0.5}, sweep={"harvester.model": ["linear"]})
    bench.run_here()
    bench.edit(harvester={}, sweep={"harvester.model": ["logistic"]})
    assert bench.run_here().solved == 12
    assert rows(run_study(bench.out / "study.toml", out=bench.folder / "copy", workers=0)) == rows(bench.out)
    bench.edit(sweep={"harvester.model": ["linear"]})
    with pytest.raises(InputError, match=r"harvester\.efficiency: 0\.5 in the folder"):
        bench.run_here()


def test_a_folder_without_rows_takes_any_study(bench):
    bench.run_here()
    shutil.rmtree(bench.out / "results")
    bench.edit(seed=2, save_solutions=True)
    assert rows(bench.run_here()) == bench.undisturbed_rows()


def test_extending_across_a_solver_revision_is_an_explicit_choice(bench, monkeypatch):
    bench.edit(schemes=[JOINT])
    bench.run_here()
    entry = catalogue.BUILT_IN["joint"]
    monkeypatch.setitem(catalogue.BUILT_IN, "joint", replace(entry, revision=entry.revision + 1))
    assert bench.run_here().solved == 0
    before = snapshot(bench.out)
    with pytest.raises(InputError, match="--mix-revisions"):
        bench.run_here(realizations=13)
    assert snapshot(bench.out) == before
    bench.run_here(realizations=13, mix_revisions=True)
    revisions = {(row["realization"] == 12, row["solver_revision"]) for row in rows(bench.out)}
    assert revisions == {(False, str(entry.revision)), (True, str(entry.revision + 1))}
    assert "more than one solver revision" in status(bench)


def test_failed_rows_stay_until_they_are_retried(bench):
    bench.ask("raise-3", "exit-9")
    with pytest.warns(UserWarning, match="4 rows failed"):
        bench.run_here()
    errors = {row["realization"]: row["error"] for row in rows(bench.out) if row["status"] == "failed"}
    assert errors == {3: "ArithmeticError: asked to", 9: "SystemExit: the algorithm called exit(3)"}
    bench.withdraw("raise-3", "exit-9")
    with pytest.warns(UserWarning, match="4 rows failed"):
        assert bench.run_here().solved == 0
    assert bench.run_here(retry_failed=True, realizations=5).solved == 2
    assert "22 done, 2 failed, 0 missing." in status(bench)
    assert bench.run_here(retry_failed=True).solved == 2
    assert rows(bench.out) == bench.undisturbed_rows()


def flip_a_bit(data):
    return data[:200] + bytes([data[200] ^ 4]) + data[201:]


@pytest.mark.parametrize("damage", [flip_a_bit, lambda data: data[: len(data) // 2]])
def test_a_damaged_part_is_named_set_aside_and_solved_again(bench, damage, capsys):
    bench.run_here(realizations=5)
    bench.run_here()
    part = parts(bench)[0]
    part.write_bytes(damage(part.read_bytes()))
    assert part.name in status(bench)
    assert "14 done, 0 failed, 10 missing." in status(bench)
    assert bench.run_here().solved == 10
    assert part.name in capsys.readouterr().err
    assert [path.name for path in (bench.out / "damaged").iterdir()] == [f"{part.name}.damaged"]
    assert rows(bench.out) == bench.undisturbed_rows()


def test_a_tighter_stop_extends_the_folder_to_the_rows_of_a_fresh_run(tmp_path):
    study = {
        "realizations": 400,
        "system": {"devices": 1, "irs_elements": 2},
        "sweep": {"p_max_dbm": [0, 46]},
    }

    def run(target, out):
        return run_study({**study, "stop": {"ci_half_width": target}}, out=tmp_path / out, workers=0)

    def counts():
        return Counter(row["p_max_dbm"] for row in rows(tmp_path / "extended"))

    run(100, "extended")
    loose = counts()
    assert set(loose.values()) <= set(checkpoints(400)) - {400}
    assert "0 missing" in FolderStatus(ResultFolder(tmp_path / "extended")).describe()
    assert run(0.002, "extended").solved == 400 - loose[46]
    assert counts() == {0: loose[0], 46: 400}
    assert rows(tmp_path / "extended") == rows(run(0.002, "fresh"))


def test_overrides_may_be_a_dictionary(tmp_path):
    changes = {"devices": 2, "si_db": -math.inf, "sweep.p_max_dbm": [30, 40], "name": "a = b"}
    run = run_study({}, out=tmp_path, workers=0, realizations=1, overrides=changes, quiet=True)
    study = ResultFolder(run.out).manifest.study
    assert (run.rows, study["name"], study["system"]["devices"]) == (2, "a = b", 2)
    assert study["system"]["si_db"] == -math.inf
