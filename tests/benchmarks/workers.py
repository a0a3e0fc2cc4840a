"""Two workers against one, the share of a worker's time inside the solver, start-up time and memory.

python -m tests.benchmarks.workers [REALIZATIONS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ray_sim.pools.threads import ONE_THREAD

os.environ.update(ONE_THREAD)


def help_seconds():
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "ray_sim", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def main(realizations=8000):
    import pyarrow.parquet as pq

    from tests.benchmarks.timed_run import TimedRun

    print(f"wpcn-sim --help: {min(help_seconds() for _ in range(5)):.2f} s, the best of 5\n")
    print(f"{realizations:,} realizations of the default study, which has one scheme")
    print("workers  start-up s  rows/s  against 1  solve ms  in solver  worker MB")
    rates = {}
    with tempfile.TemporaryDirectory() as scratch:
        for workers in (1, 2, 0):
            out = Path(scratch, str(workers))
            run = TimedRun({"realizations": realizations}, out, workers)
            solving = pq.read_table(out / "results")["solve_seconds"].to_numpy()
            rates[workers] = realizations / run.seconds
            print(
                f"{workers:7}{run.start_up_s:12.1f}{rates[workers]:8.0f}{rates[workers] / rates[1]:11.2f}"
                f"{solving.mean() * 1e3:10.2f}{solving.sum() / run.seconds / run.workers:11.1%}"
                f"{run.worker_mb:11.0f}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
