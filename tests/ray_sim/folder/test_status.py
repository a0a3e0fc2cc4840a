"""What `status` counts, and that the commands which it and `run` print do work."""

import shlex
from collections import Counter
from dataclasses import replace

import pytest

from analysis.store import ResultFolder
from ray_sim.commands import report
from ray_sim.folder.status import FolderStatus
from solvers import catalogue
from tests.ray_sim.running import Bench, rows
from tests.ray_sim.test_cli import invoke

PROBE = {"name": "probe", "algorithm": "probe.py:Probe"}


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "show_report", lambda *folders, **options: None)
    return Bench(tmp_path / "it's a $folder")


def status(bench):
    return FolderStatus(ResultFolder(bench.out)).describe()


def follow(text, *more):
    program, *arguments = shlex.split(text.splitlines()[-1])
    assert program == "wpcn-sim"
    return invoke(*arguments, *more)


def lose_last_part(bench):
    max((bench.out / "results").iterdir()).unlink()


def test_a_scheme_with_fewer_realizations_is_complete_at_its_own_count(bench):
    bench.edit(schemes=[PROBE, PROBE | {"name": "few", "realizations": 4, "si_db": -float("inf")}])
    assert bench.run_here(realizations=2).solved == 4
    assert bench.run_here().solved == 12
    assert "16 done, 0 failed, 0 missing." in status(bench)
    lose_last_part(bench)
    assert "4 done, 0 failed, 12 missing." in status(bench)
    assert follow(status(bench), "--workers", 0) == 0
    assert Counter(row["scheme"] for row in rows(bench.out)) == {"probe": 12, "few": 4}


def test_a_point_is_unfinished_below_min_realizations(bench):
    bench.edit(realizations=200, stop={"ci_half_width": 100})
    assert bench.run_here().solved == 50
    bench.edit(stop={"ci_half_width": 100, "min_realizations": 80})
    assert bench.run_here().solved == 30
    assert "The study is complete." in status(bench)
    lose_last_part(bench)
    assert "50 of 200" in status(bench)


def test_the_commands_for_failed_rows_work(bench, capsys):
    bench.edit(schemes=[PROBE | {"name": "-it's odd"}], sweep={"si_db": [-float("inf")], "p_max_dbm": [0.1]})
    bench.ask("raise-3")
    assert invoke("run", bench.folder / "study.toml", "--out", bench.out, "--workers", 0) == 1
    assert follow(capsys.readouterr().err) == 1
    assert "ArithmeticError: asked to" in capsys.readouterr().out
    bench.withdraw("raise-3")
    assert follow(status(bench), "--workers", 0) == 0
    assert "The study is complete." in status(bench)


def test_the_command_works_after_an_upgrade_has_changed_the_solver(bench, monkeypatch):
    bench.edit(schemes=[PROBE, {"name": "joint"}], realizations=1)
    bench.run_here()
    bench.run_here(realizations=2)
    lose_last_part(bench)
    entry = catalogue.BUILT_IN["joint"]
    monkeypatch.setitem(catalogue.BUILT_IN, "joint", replace(entry, revision=entry.revision + 1))
    assert status(bench).endswith(" --redo joint")
    assert follow(status(bench), "--workers", 0) == 0
    assert "4 done, 0 failed, 0 missing.\nThe study is complete." in status(bench)


def test_run_says_what_it_read_and_warns_of_a_scheme_that_is_only_renamed(bench, capsys):
    from ray_sim.study import load_study
    from ray_sim.study.overview import describe_inputs

    command = ("run", bench.folder / "study.toml", "--out", bench.out, "--workers", 0)
    summary = "\n".join(describe_inputs(load_study(bench.folder / "study.toml")))
    assert invoke(*command) == 0
    assert summary and summary in capsys.readouterr().err
    bench.edit(schemes=[PROBE | {"name": "renamed"}])
    assert invoke(*command, "--quiet") == 0
    said = capsys.readouterr().err
    assert "Warning: scheme 'renamed' equals the stored scheme 'probe'" in said
    assert summary not in said


def test_no_command_is_advised_on_a_study_file_that_is_not_the_folders(bench):
    bench.run_here()
    lose_last_part(bench)
    (bench.out / "study.toml").unlink()
    assert "repeat the last run" in status(bench).splitlines()[-1]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(OSError(24, "Too many open files"), "Too many open files"), (MemoryError(), "memory")],
)
def test_a_fault_of_the_machine_ends_with_the_cause_the_rows_and_the_command(
    bench, monkeypatch, fault, cause
):
    from ray_sim import RunError
    from ray_sim.execution.progress import Progress

    def update(progress, **counts):
        if progress.solved:
            raise fault

    command = ["run", str(bench.folder / "study.toml"), "--out", str(bench.out), "--workers", "0"]
    monkeypatch.setattr("sys.argv", ["wpcn-sim", *command])
    with monkeypatch.context() as patch, pytest.raises(RunError, match=cause) as ending:
        patch.setattr(Progress, "update", update)
        invoke(*command)
    assert f"stored {len(rows(bench.out))} row" in str(ending.value)
    assert follow(str(ending.value)) == 0
    assert rows(bench.out) == bench.undisturbed_rows()
