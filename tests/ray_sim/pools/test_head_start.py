"""Without --workers, a study of built-in algorithms starts in the driver, and Ray follows if it pays."""

import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from ray_sim import RunError, run_study
from ray_sim.pools import head_start, machine
from ray_sim.pools.head_start import HeadStartPool
from ray_sim.scheduling.shards import Solved
from tests.ray_sim.running import PATIENCE_S, Bench, rows
from tests.ray_sim.scheduling.simulation import SimulatedPool, batch, key, simulate

STUDY = {"realizations": 20, "system": {"devices": 2, "irs_elements": 4}, "sweep": {"p_max_dbm": [30, 40]}}


def python(script, folder):
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stderr


def test_a_small_study_never_loads_ray(tmp_path):
    python(
        f"""
import sys, ray_sim
from ray_sim.pools import head_start
head_start.TRIAL_S = 60  # on a busy machine too
assert ray_sim.run_study({STUDY}, out="out").solved == 40
assert "ray" not in sys.modules
""",
        tmp_path,
    )
    assert rows(tmp_path / "out") == rows(run_study(STUDY, out=tmp_path / "plain", workers=0, quiet=True))


@pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two cores")
def test_ray_takes_over_a_slow_study_in_the_middle(tmp_path):
    study = STUDY | {"realizations": 300}
    python(
        f"""
import time, ray_sim
from ray_sim.workers.worker import Worker

here, solve = [], Worker.solve
def slow_in_the_driver(self, shard, *arguments):
    time.sleep(1.2)
    solved = solve(self, shard, *arguments)
    here.append(solved.rows.num_rows)
    return solved
Worker.solve = slow_in_the_driver

assert ray_sim.run_study({study}, out="out").solved == 600
assert 0 < sum(here) < 600, here
""",
        tmp_path,
    )
    assert rows(tmp_path / "out") == rows(run_study(study, out=tmp_path / "plain", workers=0, quiet=True))


def test_a_plug_in_never_runs_in_the_driver(tmp_path):
    bench = Bench(tmp_path, realizations=1)
    with bench.started() as run:
        assert run.wait() == 0, run.messages()
    assert [process for process, _ in bench.solved()] != [run.pid]


class SleepingWorker:
    def __init__(self, row_s, stuck_at=None):
        self.row_s, self.stuck_at, self.freed = row_s, stuck_at, threading.Event()

    def solve(self, shard, channels, budget_s):
        keys = [key(row) for row in shard.single_rows()]
        if self.stuck_at in keys:
            self.freed.wait()
        time.sleep(self.row_s * len(keys))
        return Solved(shard, batch(keys), [self.row_s * len(keys)])


class Actors(SimulatedPool):
    def collect(self, timeout_s):
        return super().collect(timeout_s) if self._running else []


def solve(worker, start_actors, *, deadline_s=60, cores=4):
    said = []
    work = SimpleNamespace(
        read_channels=lambda shard: None, deadline_s=deadline_s, missed_deadline="late", say=said.append
    )
    pool = HeadStartPool(work, worker, start_actors, cores=cores, may_stop_early=False)
    try:
        found = simulate(pool, points=1, schemes=1, realizations=100)
    finally:
        pool.close()
        worker.freed.set()
    assert sorted(row[2] for row in found) == list(range(100))
    return [row for row in found if row[3]], said


def test_the_deadline_holds_in_the_driver_too():
    actors = Actors(2, fault=lambda *key: key == (0, 0, 30) and "hang")
    failed, _ = solve(SleepingWorker(0, stuck_at=(0, 0, 30)), lambda workers: actors, deadline_s=0.01)
    assert failed == [(0, 0, 30, "WorkerLost: lost to a hang")]


def test_the_run_goes_on_alone_if_ray_cannot_start(monkeypatch):
    def refuse(workers):
        raise RunError("Ray could not start: no room.\nAdvice.")

    monkeypatch.setattr(head_start, "TRIAL_S", 0)
    monkeypatch.setattr(head_start, "RAY_COSTS_S", 0)
    assert solve(SleepingWorker(0.001), refuse) == (
        [],
        ["Ray could not start: no room. Going on with one core."],
    )


def test_ray_never_pays_on_one_core(monkeypatch):
    monkeypatch.setattr(head_start, "TRIAL_S", 0)
    monkeypatch.setattr(head_start, "RAY_COSTS_S", 0)
    assert solve(SleepingWorker(0.001), pytest.fail, cores=1) == ([], [])
