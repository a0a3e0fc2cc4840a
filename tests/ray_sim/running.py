"""Drives the real command on a tiny study whose plug-in misbehaves on request."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow.dataset as ds
import tomli_w

COMMAND = [sys.executable, "-m", "ray_sim"]
PATIENCE_S = 180

# The test leaves a file such as "crash-7" in the control folder, and realization 7 then obeys it.
PLUGIN = """
import ctypes, os, pathlib, sys, time
import numpy as np
from solvers import Solution, best_device_cov

CONTROL = pathlib.Path({control!r})


class Probe:
    def solve(self, problem, restrictions, rng):
        realization = round(problem.channels.hap_device.real.item() * 1e4) - 1
        asked = lambda order: (CONTROL / f"{{order}}-{{realization}}").exists()
        if asked("raise"):
            raise ArithmeticError("asked to")
        if asked("exit"):
            sys.exit(3)
        if asked("crash"):
            ctypes.string_at(0)
        if asked("hang"):
            ctypes.PyDLL(None).sleep(10**6)
        while asked("wait"):
            (CONTROL / f"waiting-{{os.getpid()}}").touch()
            time.sleep(0.02)
        if (CONTROL / "slow").exists():
            time.sleep(0.02)
        with (CONTROL / "solved").open("a") as log:
            log.write(f"{{os.getpid()}} {{realization}}\\n")
        parts = dict(
            tau_s=rng.dirichlet([5, 5]) * 0.999,
            phases_rad=np.zeros((2, 1)),
            hap_cov=np.full((2, 1, 1), problem.p_max_w + 0j),
        )
        return Solution(**parts, device_cov=best_device_cov(problem, **parts))
"""


class Bench:
    """A folder with study.toml, its channel file and its plug-in. Results go to its `out`."""

    def __init__(self, folder, **study):
        self.folder, self.out, self.control = folder, folder / "out", folder / "control"
        self.control.mkdir(parents=True)
        (folder / "probe.py").write_text(PLUGIN.format(control=str(self.control)))
        self.write_channels()
        self.study = {
            "realizations": 12,
            "system": {"si_db": -np.inf},
            "channels": {"file": "channels.npz"},
            "schemes": [{"name": "probe", "algorithm": "probe.py:Probe"}],
        }
        self.edit(**study)

    def write_channels(self, gain=0.01):
        other = np.full((2000, 1, 1, 1), gain)
        np.savez(
            self.folder / "channels.npz",
            hap_device=np.arange(1, 2001).reshape(other.shape) / 1e4,
            irs_device=other,
            device_hap=other,
            hap_irs=other[:, 0],
            irs_hap=other[:, 0],
        )

    def edit(self, **changes):
        self.study |= changes
        (self.folder / "study.toml").write_text(tomli_w.dumps(self.study))

    def ask(self, *orders):
        for order in orders:
            (self.control / order).touch()

    def withdraw(self, *orders):
        for order in orders:
            (self.control / order).unlink()

    def solved(self):
        """The process and the realization of each solve so far."""
        with suppress(FileNotFoundError):
            lines = (self.control / "solved").read_text().splitlines()
            return [tuple(map(int, line.split())) for line in lines]
        return []

    def waiting(self):
        return [int(path.name.split("-")[1]) for path in self.control.glob("waiting-*")]

    def run_here(self, out=None, **options):
        from ray_sim import run_study

        with warnings.catch_warnings():
            # These channels only number the realizations, and look like no real ones.
            warnings.filterwarnings("ignore", r".*channels\.npz: ")
            return run_study(
                self.folder / "study.toml", out=out or self.out, workers=0, quiet=True, **options
            )

    def command(self, *arguments, **options):
        return subprocess.run(
            [*COMMAND, *arguments],
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
            **options,
        )

    def run(self, *arguments, **options):
        return self.command("run", "study.toml", "--out", "out", *arguments, **options)

    @contextmanager
    def started(self, *arguments, out="out", **options):
        with background(
            [*COMMAND, "run", "study.toml", "--out", out, *arguments], self.folder, **options
        ) as run:
            yield run

    def undisturbed_rows(self):
        """What one fresh run gives, once no order is left in the control folder."""
        assert not [
            path for path in self.control.iterdir() if not path.name.startswith(("solved", "waiting"))
        ]
        return rows(self.run_here(self.folder / "undisturbed"))


@contextmanager
def background(command, folder, **options):
    """A process in a group of its own, which ends with the block. `messages()` gives its standard error."""
    log = Path(folder, f"{time.monotonic_ns()}.log")
    with log.open("w") as stderr:
        process = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=stderr, start_new_session=True, **options
        )
    process.messages = log.read_text
    process.wait = partial(process.wait, timeout=PATIENCE_S)
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in family(process):
                with suppress(psutil.Error):
                    member.kill()
        process.wait()


def hang_up(action):
    """A `preexec_fn`. The tests themselves may run under nohup."""
    return partial(signal.signal, signal.SIGHUP, action)


def family(process):
    root = psutil.Process(process.pid)
    return [root, *root.children(recursive=True)]


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def wait_until(condition, process=None):
    end = time.monotonic() + PATIENCE_S
    while not condition():
        assert process is None or process.poll() is None, process.messages()
        assert time.monotonic() < end, process and process.messages()
        time.sleep(0.02)


def rows(out, **options):
    """A folder's rows as a plain Parquet reader finds them, in a fixed order and without their timing."""
    table = ds.dataset(f"{os.fspath(out)}/results", format="parquet", **options).to_table()
    identity = table.column_names[: table.column_names.index("status")]
    return sorted(table.drop_columns("solve_seconds").to_pylist(), key=lambda row: [row[k] for k in identity])


def rows_on(store, out=None):
    return rows((out or store.out).removeprefix("s3://"), filesystem=store.filesystem())


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
