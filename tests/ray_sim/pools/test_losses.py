"""A fault of the machine is ridden out or ends the run. It is never a failed row."""

import os
import signal

import psutil
import pytest

from tests.ray_sim.pools.mounts import in_own_mounts, needs_mounts
from tests.ray_sim.running import Bench, alive, family, rows, wait_until


def assert_resumable(run, bench, cause):
    assert run.wait() == 1, run.messages()
    assert cause in run.messages().partition("Error: ")[2]
    assert "wpcn-sim run study.toml --out out" in run.messages()
    assert "Traceback" not in run.messages()
    assert not any(row["error"] for row in rows(bench.out))


@pytest.mark.parametrize("name", ["raylet", "gcs_server"])
def test_the_death_of_rays_own_process_ends_the_run_with_its_rows_and_the_cause(tmp_path, name):
    bench = Bench(tmp_path)
    bench.ask("wait-1")
    with bench.started("--workers", "1") as run:
        wait_until(bench.waiting, run)
        processes = family(run)
        next(process for process in processes if process.name() == name).kill()
        assert_resumable(run, bench, f"Ray's {name} was ended by signal 9")
    wait_until(lambda: not alive(processes))
    assert len(rows(bench.out)) == 1


@needs_mounts
def test_workers_that_the_kernel_kills_for_memory_fail_no_row(tmp_path):
    """The test plays the kernel: it counts the kill in /proc/vmstat, and sends SIGKILL."""
    bench, counters = Bench(tmp_path / "bench"), tmp_path / "vmstat"
    counters.write_text("pgfault 5\noom_kill 3\n")
    bench.ask("wait-1")
    killed = set()
    with in_own_mounts(bench, f"mount --bind {counters} /proc/vmstat", "--workers", "2") as run:
        while len(killed) < 4:
            wait_until(lambda: set(bench.waiting()) - killed, run)
            (victim,) = set(bench.waiting()) - killed
            killed.add(victim)
            counters.write_text(f"pgfault 5\noom_kill {3 + len(killed)}\n")
            os.kill(victim, signal.SIGKILL)
        assert_resumable(run, bench, "ran out of memory")
    assert "Going on with 1 of the workers" in run.messages()


def test_an_actor_killed_with_a_shard_waiting_behind_costs_no_row(tmp_path):
    bench = Bench(tmp_path, realizations=400)
    bench.ask("wait-100")
    with bench.started("--workers", "1") as run:
        wait_until(bench.waiting, run)
        psutil.Process(bench.waiting()[0]).kill()
        bench.withdraw("wait-100")
        assert run.wait() == 0, run.messages()
    assert rows(bench.out) == bench.undisturbed_rows()
