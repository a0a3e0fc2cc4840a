"""Limits, as cgroups and Slurm state them, and machines that are partly read-only."""

import os
from types import SimpleNamespace

import psutil
import pytest

from ray_sim import InputError
from ray_sim.options import Options
from ray_sim.pools import machine
from ray_sim.pools.choice import PoolChoice
from tests.ray_sim.pools.mounts import in_own_mounts, needs_mounts
from tests.ray_sim.running import Bench, family, rows, wait_until

GB = 2**30
V1 = "5:cpu,cpuacct:/jobs/7\n4:memory:/jobs/7\n3:cpuset:/\n0::/\n"
V2 = "0::/jobs/7\n"


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")


@pytest.fixture
def large_machine(tmp_path, monkeypatch):
    """64 cores and 256 GB, with its cgroups in tmp_path."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GB))
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    for name in ("SLURM_CPUS_ON_NODE", "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)


def quota(group, microseconds):
    return {f"cpu/{group}/cpu.cfs_quota_us": microseconds, f"cpu/{group}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("files", "cores", "gigabytes"),
    [
        ({}, 64, 256),
        ({"membership": V2, "jobs/7/cpu.max": "max 100000", "jobs/7/memory.max": "max"}, 64, 256),
        ({"membership": V2, "jobs/7/cpu.max": "250000 100000", "jobs/7/memory.max": 2 * GB}, 3, 2),
        ({"membership": V2, "jobs/cpu.max": "400000 100000", "jobs/memory.high": 3 * GB}, 4, 3),
        (
            {"membership": V1, **quota("jobs/7", -1), "memory/jobs/7/memory.limit_in_bytes": 2**63 - 4096},
            64,
            256,
        ),
        ({"membership": V1, **quota("jobs/7", 800_000), **quota("jobs", 200_000)}, 2, 256),
        # In a container, whose own cgroup is mounted as the root.
        ({"membership": V1, **quota(".", 50_000), "memory/memory.limit_in_bytes": GB}, 1, 1),
    ],
)
def test_the_tightest_cgroup_counts(large_machine, tmp_path, files, cores, gigabytes):
    write_files(tmp_path, {name: str(text).strip() for name, text in files.items()})
    assert (machine.usable_cores(), machine.usable_bytes()) == (cores, gigabytes * GB)


@pytest.mark.parametrize(
    ("memory", "gigabytes"),
    [
        ({"SLURM_MEM_PER_CPU": "512"}, 3),
        ({"SLURM_MEM_PER_NODE": "8192"}, 8),
        ({"SLURM_MEM_PER_NODE": "0"}, 256),
    ],
)
def test_a_slurm_job_keeps_to_what_it_was_given(large_machine, monkeypatch, memory, gigabytes):
    for name, value in {"SLURM_CPUS_ON_NODE": "6", **memory}.items():
        monkeypatch.setenv(name, value)
    assert (machine.usable_cores(), machine.usable_bytes()) == (6, gigabytes * GB)


def test_workers_that_cannot_fit_the_limit_are_refused(large_machine, tmp_path):
    write_files(tmp_path, {"membership": V2.strip(), "memory.max": 2 * GB})
    PoolChoice(Options(workers=4))
    with pytest.raises(InputError, match=r"--workers 32 would not fit .* 2\.0 GiB"):
        PoolChoice(Options(workers=32))


@needs_mounts
@pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two cores")
def test_a_memory_limit_lowers_the_default_and_the_figures_for_memory_hold(tmp_path):
    bench, limit = Bench(tmp_path / "bench"), machine.DRIVER_BYTES + machine.WORKER_BYTES * 3 // 2
    write_files(tmp_path / "cgroup", {"memory.max": limit, "memory/memory.limit_in_bytes": limit})
    bench.ask("wait-11")
    # Ray's own monitor would want the rest of a cgroup's files.
    environment = os.environ | {"RAY_memory_monitor_refresh_ms": "0"}
    with in_own_mounts(bench, f"mount --bind {tmp_path}/cgroup /sys/fs/cgroup", env=environment) as run:
        wait_until(bench.waiting, run)
        sizes = {process.pid: process.memory_info().rss for process in family(run)}
        bench.withdraw("wait-11")
        assert run.wait() == 0, run.messages()
    assert "The memory holds 1 worker" in run.messages()
    (worker,) = dict(bench.solved())
    assert machine.WORKER_BYTES / 2 < sizes.pop(worker) < machine.WORKER_BYTES
    assert sum(sizes.values()) < machine.DRIVER_BYTES


@needs_mounts
def test_a_read_only_home_and_tmp_a_long_tmpdir_and_a_notebooks_backend(tmp_path):
    bench, home, long = Bench(tmp_path / "bench"), tmp_path / "home", tmp_path / ("scratch-" * 8)
    home.mkdir()
    long.mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "RAY_"))}
    environment |= {
        "HOME": str(home),
        "TMPDIR": str(long),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    }
    mounts = [f"mount --bind {tmp_path} {tmp_path}"]
    mounts += [f"mount --rbind {each} {each} && mount -o remount,bind,ro {each}" for each in (home, "/tmp")]
    with in_own_mounts(
        bench, " && ".join([*mounts, "! touch /tmp/$$ 2>&-"]), "--workers", "1", env=environment
    ) as run:
        assert run.wait() == 0, run.messages()
    assert (bench.out / "report.html").exists()
    assert rows(bench.out) == bench.undisturbed_rows()
