"""The embedded Ray, from a folder whose modules have our packages' names."""

import ipaddress
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from ray_sim import InputError
from ray_sim.pools.address import choose_address
from tests.ray_sim.running import PATIENCE_S, Bench, alive, family, rows, wait_until

SCHEMES = [{"name": "probe", "algorithm": "probe.py:Probe"}, {"name": "joint"}]


def add_namesakes(folder):
    (folder / "jobs").mkdir()
    for name in ("analysis.py", "solvers.py", "jobs/__init__.py"):
        (folder / name).write_text("MINE = True\n")


def test_rows_are_the_same_bit_for_bit_with_any_number_of_workers(tmp_path):
    bench = Bench(tmp_path)
    add_namesakes(tmp_path)
    script = [str(Path(sys.executable).with_name("wpcn-sim"))]
    module = [sys.executable, "-m", "ray_sim"]
    arguments = ["run", "quickstart", "--realizations", "6", "--set", "save_solutions=true"]
    for workers, command in enumerate([module, script, module]):
        done = subprocess.run(
            [*command, *arguments, "--workers", str(workers), "--out", str(workers)],
            cwd=bench.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
        assert done.returncode == 0, done.stderr
    in_process = rows(tmp_path / "0")
    assert len(in_process) == 6 * 5 * 6
    assert in_process == rows(tmp_path / "1") == rows(tmp_path / "2")


def test_a_local_run_listens_on_loopback_only_has_no_dashboard_and_keeps_its_priority(tmp_path):
    bench = Bench(tmp_path)
    bench.ask("wait-3")
    with bench.started("--workers", "1", preexec_fn=lambda: os.nice(1)) as run:
        wait_until(bench.waiting, run)
        processes = alive(family(run))
        commands = [" ".join(process.cmdline()) for process in processes]
        sockets = [socket for process in processes for socket in process.net_connections("inet")]
        assert {process.nice() for process in processes} == {min(os.nice(0) + 1, 19)}
        bench.withdraw("wait-3")
        assert run.wait() == 0, run.messages()
    assert any("raylet" in command for command in commands)
    assert not any("dashboard.py" in command for command in commands)
    assert sum(socket.status == psutil.CONN_LISTEN for socket in sockets) >= 3
    for socket in sockets:
        for end in filter(None, (socket.laddr, socket.raddr)):
            assert ipaddress.ip_address(end.ip.removeprefix("::ffff:")).is_loopback, socket


NOTEBOOK = """
import os, signal, sys
import analysis
from ray_sim import run_study

def state():
    return os.getcwd(), dict(os.environ), list(sys.path), [signal.getsignal(n) for n in (1, 2, 15)]

import ray, numpy
before = state()
assert run_study("study.toml", workers=1, realizations=3).solved == 6
assert state() == before, set(state()[1].items()) ^ set(before[1].items())
assert not ray.is_initialized()

from ray_sim.pools.ray_session import embedded
with embedded(1):  # stands for the user's own ray.init, kept on loopback
    mine = ray.put("mine")
    assert run_study("study.toml").solved == 18
    assert ray.get(mine) == "mine"
    assert ray.get(ray.remote(lambda: "the core is free again").remote())

import solvers
assert solvers.MINE and analysis.MINE and sys.modules["analysis"] is analysis
"""


def test_run_study_works_twice_and_leaves_its_caller_as_it_was(tmp_path):
    bench = Bench(tmp_path, name="notebook", schemes=SCHEMES)
    add_namesakes(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", NOTEBOOK], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stderr
    assert os.getpid() not in dict(bench.solved())
    assert rows(tmp_path / "runs" / "notebook") == bench.undisturbed_rows()


@pytest.mark.parametrize(
    ("option", "variable", "chosen"),
    [
        (None, "", None),
        (None, "head:6379", "head:6379"),
        (None, "http://head:8265", None),
        ("local", "head:6379", None),
        ("auto", "", "auto"),
        ("[::1]:6379", "head:6379", "[::1]:6379"),
    ],
)
def test_the_option_outranks_ray_address(monkeypatch, option, variable, chosen):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    assert choose_address(option) == chosen


@pytest.mark.parametrize("address", ["head", "head:port", "http://head:8265", ""])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        choose_address(address)
