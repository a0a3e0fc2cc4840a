"""Time and memory of `analysis.curves` on ten million rows, against DuckDB's GROUP BY on the same files.

Run: python -m tests.benchmarks.curves [--rows N] [--part-rows N]
Each contestant runs in a process of its own, in turns, on warm files, and its best time counts. The whole
report, with its imports and figures, runs once for comparison.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.tables import print_table

SCHEMES = ["proposed", "static IRS", "half duplex", "equal times", "no IRS"]
POWERS = [30.0, 34.0, 38.0, 42.0, 46.0]
DEVICES = 5
SHARD = 200
QUERY = """
    SELECT scheme, p_max_dbm, count(throughput_bits), count(*) FILTER (status = 'failed'),
           avg(throughput_bits), stddev_samp(throughput_bits)
    FROM read_parquet(?) GROUP BY ALL
"""


def write_folder(path, rows, part_rows):
    """Rows in a run's order: shard by shard over the points, with the schemes of a draw side by side."""
    import numpy as np
    import pyarrow as pa

    from tests.analysis.folders import create

    cells = len(SCHEMES) * len(POWERS)
    folder = create(path, schemes=SCHEMES, sweep={"p_max_dbm": POWERS}, realizations=rows // cells)
    rng = np.random.default_rng(1)
    for start in range(0, rows, part_rows):
        index = np.arange(start, min(start + part_rows, rows))
        shard, within = np.divmod(index, SHARD * len(SCHEMES))
        shares = rng.gamma(4, 0.5, (index.size, DEVICES))
        columns = {
            "scheme": pa.array(SCHEMES).take(within % len(SCHEMES)),
            "realization": shard // len(POWERS) * SHARD + within // len(SCHEMES),
            "p_max_dbm": np.take(POWERS, shard % len(POWERS)),
            "status": pa.repeat("converged", index.size),
            "throughput_bits": shares.sum(axis=1),
            "device_throughput_bits": pa.FixedSizeListArray.from_arrays(shares.ravel(), DEVICES),
            "downlink_time_s": rng.random(index.size),
            "iterations": rng.integers(20, 300, index.size),
            "solve_seconds": rng.gamma(9, 2e-4, index.size),
            "error": pa.nulls(index.size),
            "algorithm": pa.repeat("joint", index.size),
            "solver_revision": pa.repeat("1", index.size),
            "planned_throughput_bits": shares.sum(axis=1),
            "harvested_energy_j": pa.FixedSizeListArray.from_arrays(1e-5 * shares.ravel(), DEVICES),
            "device_time_s": pa.FixedSizeListArray.from_arrays(0.1 * shares.ravel(), DEVICES),
            "hap_energy_j": rng.random(index.size),
        }
        folder.write_part(pa.table(columns).cast(folder.manifest.schema))


def contestant(name, path):
    """A function that reduces the folder and returns the sum of its means."""
    if name == "duckdb":
        import duckdb

        def query():
            # A new connection each time, or DuckDB would answer from the files that it has cached.
            with duckdb.connect() as connection:
                return sum(row[4] for row in connection.execute(QUERY, [f"{path}/results/*"]).fetchall())

        return query

    import analysis

    if name == "curves":
        return lambda: sum(analysis.curves(path)["mean"].to_pylist())
    return lambda: len(analysis.report(path).files)


def measure(name, path):
    reduce = contestant(name, path)
    walls = []
    for _ in range(1 if name == "report" else 4):
        began = time.perf_counter()
        answer = reduce()
        walls.append(time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({"wall": min(walls), "peak": peak, "answer": answer}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**7)
    parser.add_argument("--part-rows", type=int, default=100_000)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        name, path = options.child
        return write_folder(path, options.rows, options.part_rows) if name == "write" else measure(name, path)

    with tempfile.TemporaryDirectory() as path:

        def child(name):
            command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--child", name, path]
            return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout

        child("write")
        best = {}
        for name in ["duckdb", "curves"] * 3 + ["report"]:
            result = json.loads(child(name))
            best[name] = min(best.get(name, result), result, key=lambda each: each["wall"])
    assert abs(best["curves"]["answer"] / best["duckdb"]["answer"] - 1) < 1e-9
    rows = []
    for name, result in best.items():
        ratio = result["wall"] / best["duckdb"]["wall"]
        rows.append([name, f"{result['wall']:.2f}", f"{result['peak']:.0f}", f"{ratio:.1f}"])
    print_table([f"{options.rows:,} rows", "Seconds", "Peak MB", "Against DuckDB"], rows)


if __name__ == "__main__":
    main()
