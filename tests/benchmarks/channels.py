"""What it costs to get one realization ready for the solver, against solving it, at the default size.

Run: python -m tests.benchmarks --only channels
Times are CPU time. A file's cost is split into the check, which happens once, and reading it in shards of 20.
"""

import tempfile
import time
from pathlib import Path

from ray_sim.study.export import write_channels

from ray_sim.study import load_study
from solvers import solve
from tests.benchmarks.tables import print_table

COUNT, SHARD = 2000, 20


def microseconds_each(function, count=COUNT):
    began = time.process_time()
    function()
    return (time.process_time() - began) / count * 1e6


def prepare(study, count=COUNT):
    setting = study.at({})
    for start in range(0, count, SHARD):
        block = study.read_channels(start, start + SHARD)
        for index in range(SHARD):
            arrays = block and {link: values[index] for link, values in block.items()}
            setting.cases(start + index, arrays, ["proposed"])


def main():
    drawn = load_study({"realizations": COUNT})
    problems = [drawn.at({}).cases(index, None, ["proposed"])[0].problem for index in range(200)]
    solve(problems[0])
    solving = microseconds_each(lambda: [solve(problem) for problem in problems], len(problems))

    rows = []

    def measure(name, source):
        prepare(load_study(source), SHARD)
        checking, study = microseconds_each(lambda: load_study(source)), load_study(source)
        preparing = microseconds_each(lambda: prepare(study))
        rows.append([name, f"{checking:.0f}", f"{preparing:.0f}", f"{(checking + preparing) / solving:.1%}"])

    measure("drawn", {})
    measure("drawn, with estimates", {"system": {"csi_error_db": -20}})
    with tempfile.TemporaryDirectory() as folder:
        for suffix, version in ((".npz", None), (".mat", "5"), (".mat", "7.3")):
            for axis, compress in (("first", False), ("last", False), ("last", True)):
                path = Path(folder, "channels" + suffix)
                write_channels(drawn, {}, path, last=axis == "last", mat_version=version, compress=compress)
                name = f"{suffix} {version or ''}".strip() + f", {axis}" + ", compressed" * compress
                measure(name, {"channels": {"file": path, "realization_axis": axis}})
    print_table(["Channels", "Check (µs)", "Prepare (µs)", "Of a solve"], rows)


if __name__ == "__main__":
    main()
