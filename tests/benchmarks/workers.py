"""Whole commands, report included: the wait around a small study, and how a long one uses two cores.

Run: python -m tests.benchmarks.workers [small] [long] [memory]
All run on two cores. The short commands take turns, and the fastest run of each counts.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.dataset

from tests.benchmarks.tables import print_table
from tests.benchmarks.timed_run import TimedRun

IMPORTS = "import numba, pyarrow.parquet, matplotlib.pyplot"
RUN = ["-m", "ray_sim", "run"]
REALIZATIONS = 2000


def seconds_of(*arguments, **variables):
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
    return time.perf_counter() - began


def fastest(commands, scratch, turns):
    """For each command, its least seconds and that run's folder."""
    runs = {name: [] for name in commands}
    for _ in range(turns):
        for name, arguments in commands.items():
            out = Path(tempfile.mkdtemp(dir=scratch))
            runs[name].append((seconds_of(*arguments, *(["--out", out] if "run" in arguments else [])), out))
    return {name: min(done) for name, done in runs.items()}


def print_small(scratch):
    (study := scratch / "small.toml").write_text("realizations = 20")
    no_cache = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(scratch / "kernels"))
    cold = seconds_of(*RUN, study, "--out", scratch / "cold", **no_cache)
    commands = {
        f'`python -c "{IMPORTS}"`': ["-c", IMPORTS],
        "`wpcn-sim --help`": ["-m", "ray_sim", "--help"],
        "20 rows and their report": [*RUN, study],
        "The same, `--workers 0`": [*RUN, study, "--workers", 0],
        "The same, `--workers 2`": [*RUN, study, "--workers", 2],
    }
    times = {name: seconds for name, (seconds, _) in fastest(commands, scratch, turns=4).items()}
    times["`quickstart`"] = seconds_of(*RUN, "quickstart", "--out", scratch / "quickstart")
    times["20 rows and their report, compiling first"] = cold
    imports = next(iter(times.values()))
    rows = [[name, f"{seconds:.2f}", f"{seconds / imports:.1f}"] for name, seconds in times.items()]
    print_table(["Command", "Seconds", "Against the imports"], rows)


def print_long(scratch):
    run = [*RUN, "quickstart", "--realizations", REALIZATIONS]
    options = {
        "`--workers 1`": (["--workers", 1], 1),
        "`--workers 2`": (["--workers", 2], 2),
        "Neither": ([], 2),
    }
    best = fastest({name: [*run, *words] for name, (words, _) in options.items()}, scratch, turns=1)
    rows = []
    for name, (seconds, out) in best.items():
        solving = pyarrow.dataset.dataset(out / "results").to_table(["solve_seconds"])[0].to_numpy()
        cores, speed_up = options[name][1], best["`--workers 1`"][0] / seconds
        share = solving.sum() / seconds / cores
        rows.append(
            [name, f"{seconds:.1f}", f"{solving.size / seconds:.0f}", f"{speed_up:.2f}", f"{share:.1%}"]
        )
    print_table(
        ["Option", "Seconds", "Rows/s", "Against one worker", "Workers' wall time in the solver"], rows
    )


def print_memory(scratch):
    studies = {"`joint`": {}, "`mmse`": {"algorithm": "mmse"}, "The model `noma`": {"model": "noma"}}
    rows = []
    for index, (name, keys) in enumerate(studies.items()):
        run = TimedRun(
            {"realizations": 5, "schemes": [{"name": "a", **keys}]}, scratch / f"memory-{index}", 1
        )
        rows.append([name, f"{run.worker_mb:.0f}"])
    print_table(["Worker", "Resident MB"], rows)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as folder:
        for table in sys.argv[1:] or ("small", "long", "memory"):
            {"small": print_small, "long": print_long, "memory": print_memory}[table](Path(folder))
