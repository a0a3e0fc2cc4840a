"""Two workers against one, the share of a worker's time inside the solver, start-up times and memory.

Run: python -m tests.benchmarks --only workers
The worker counts take turns, and the fastest run of each counts.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq

from tests.benchmarks.tables import print_table
from tests.benchmarks.timed_run import TimedRun

REALIZATIONS, TURNS = 8000, 3


def command_seconds(*arguments, **variables):
    began = time.perf_counter()
    command = [sys.executable, "-m", "ray_sim", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
    return time.perf_counter() - began


def print_commands(scratch):
    (study := scratch / "one-row.toml").write_text("realizations = 1")
    runs = {
        "One row and its report, compiling first": [study, "--workers", 0],
        "One row and its report, `--workers 0`": [study, "--workers", 0],
        "One row and its report, through Ray": [study],
        "`quickstart`": ["quickstart"],
    }
    rows = [["`wpcn-sim --help`", f"{min(command_seconds('--help') for _ in range(TURNS)):.2f}"]]
    for index, (name, arguments) in enumerate(runs.items()):
        out, cache = scratch / f"command-{index}", str(scratch / "kernels")
        rows.append([name, f"{command_seconds('run', *arguments, '--out', out, NUMBA_CACHE_DIR=cache):.1f}"])
    print_table(["Command", "Seconds"], rows)


def print_scaling(scratch):
    runs = {1: [], 2: [], 0: []}
    for turn in range(TURNS):
        for workers, done in runs.items():
            done.append(TimedRun({"realizations": REALIZATIONS}, scratch / f"{workers}-{turn}", workers))
    best, rows = {workers: min(done, key=lambda run: run.seconds) for workers, done in runs.items()}, []
    for workers, run in best.items():
        solving = pq.read_table(Path(run.summary.out, "results"))["solve_seconds"].to_numpy().sum()
        rate, speed_up = REALIZATIONS / run.seconds, best[1].seconds / run.seconds
        share = solving / run.seconds / run.workers
        rows.append([workers, f"{rate:.0f}", f"{speed_up:.2f}", f"{share:.1%}", f"{run.worker_mb:.0f}"])
    print_table(["`--workers`", "Rows/s", "Against one", "Time in the solver", "MB per worker"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_commands(Path(folder))
        print_scaling(Path(folder))
