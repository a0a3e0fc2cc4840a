"""The whole `wpcn-sim run` process against the paper's MMSE algorithm in plain CVXPY, on one core.

Our time is the slope between a short and a long run, so start-up drops out, and drawing, scoring and
writing stay in. The two take turns, so that a slow spell of the machine slows both.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import analysis
from ray_sim import draw_problem
from solvers import solve
from tests.benchmarks.plain_mmse import PlainMmse
from tests.benchmarks.tables import print_table

TURNS, PLAIN_DRAWS, FURTHER_ROWS = 4, 5, 4000


def run(folder, realizations):
    """(seconds, each row's throughput)"""
    (study := folder / "headline.toml").write_text(f"realizations = {realizations}")
    out = tempfile.mkdtemp(dir=folder)
    command = [sys.executable, "-m", "ray_sim", "run", study, "--out", out, "--workers", "0"]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    return seconds, analysis.rows(out).sort_by("realization")["throughput_bits"].to_numpy()


def main(folder):
    compared, ours, theirs = TURNS * PLAIN_DRAWS, [], []
    _, our_bits = run(folder, compared)
    for turn in range(TURNS):
        ours.append((run(folder, compared + FURTHER_ROWS)[0] - run(folder, compared)[0]) / FURTHER_ROWS)
        for realization in range(turn * PLAIN_DRAWS, (turn + 1) * PLAIN_DRAWS):
            theirs.append(solve(draw_problem({}, realization), algorithm=PlainMmse()))
    our_s, their_s = np.mean(ours), np.mean([result.solve_seconds for result in theirs])
    their_bits = np.mean([result.throughput_bits for result in theirs])
    print_table(
        ["", "ms per realization", "Times as fast", f"Mean throughput on {compared} draws (bit/s/Hz)"],
        [
            ["`wpcn-sim run`", f"{1e3 * our_s:.2f}", f"{their_s / our_s:,.0f}", f"{our_bits.mean():.2f}"],
            ["MMSE in plain CVXPY", f"{1e3 * their_s:,.0f}", 1, f"{their_bits:.2f}"],
        ],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
