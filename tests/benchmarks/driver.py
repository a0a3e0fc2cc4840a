"""What the driver can take in when solving costs nothing, its memory, and the time to resume.

Run: python -m tests.benchmarks --only driver
Two real actors build real rows from one fixed result, without drawing or scoring. Each size runs in a fresh
process. Resuming is the whole `wpcn-sim run` command on the finished folder, its report included.
"""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ray_sim.scheduling import backlog
from ray_sim.scheduling.shards import Shard
from ray_sim.workers.worker import Worker
from tests.benchmarks.tables import print_table
from tests.benchmarks.timed_run import TimedRun

POINTS, SCHEMES = 5, 4


class FreeWorker(Worker):
    def load(self):
        super().load()
        result = super().solve_case(super().draw(Shard(0, (0,), 0, 1), None, 0)[0], 0)
        # Numbers that do not repeat soon, so that Parquet cannot compress them away.
        self.results = [
            replace(result, throughput_bits=float(bits.sum()), device_throughput_bits=bits)
            for bits in np.random.default_rng(0).random((20_011, 5))
        ]

    def draw(self, shard, channels, realization):
        return shard.schemes

    def solve_case(self, case, realization):
        return self.results[(realization * SCHEMES + case) % len(self.results)]


def measure(rows, rows_per_shard):
    backlog.MOST_ROWS_PER_SHARD = rows_per_shard
    study = {
        "realizations": rows // (POINTS * SCHEMES),
        "sweep": {"p_max_dbm": list(range(30, 30 + POINTS))},
        "schemes": [{"name": f"scheme {index}"} for index in range(SCHEMES)],
    }
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        run = TimedRun(study, out, 2, FreeWorker)
        assert (run.summary.solved, run.summary.failed) == (rows, 0)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )
        began = time.perf_counter()
        resume = [sys.executable, "-m", "ray_sim", "run", str(out / "study.toml"), "--out", str(out)]
        assert "Nothing to solve" in subprocess.run(resume, check=True, capture_output=True, text=True).stderr
        cells = [f"{number:,.0f}" for number in (rows, rows_per_shard, rows / run.seconds)]
        cells += [f"{run.driver_cpu_s / rows * 1e6:.1f}", f"{peak_mb:.0f}", len(list(out.glob("results/*")))]
        print(*cells, f"{time.perf_counter() - began:.1f}")


def main():
    # The last has shards as small as a 1 ms solver's, where the cost of each call shows.
    cases = (10**5, backlog.MOST_ROWS_PER_SHARD), (10**6, backlog.MOST_ROWS_PER_SHARD), (10**6, 250)
    command = [sys.executable, "-m", "tests.benchmarks.driver"]
    print_table(
        ["Rows", "Per shard", "Rows/s", "Driver's CPU per row (µs)", "Driver's MB", "Parts", "Resume (s)"],
        [subprocess.check_output([*command, *map(str, case)], text=True).split() for case in cases],
    )


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
