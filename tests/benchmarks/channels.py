"""What channels cost: getting one realization ready against solving it, and checking a file of 1 GB.

Run: python -m tests.benchmarks.channels
Times are CPU time, at the default size. A file is checked once, and then read in shards of 20.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ray_sim.channels.export import write_channels
from ray_sim.study import load_study
from solvers import solve
from tests.benchmarks.tables import print_table

COUNT, SHARD, LARGE_BYTES = 1000, 20, 10**9
FORMS = {".npz": (".npz", None), ".mat 5": (".mat", "5"), ".mat 7.3": (".mat", "7.3")}


def seconds(function):
    began = time.process_time()
    function()
    return time.process_time() - began


def prepare(study, count=COUNT):
    setting = study.at({})
    for start in range(0, count, SHARD):
        block = study.read_channels(start, start + SHARD)
        for index in range(SHARD):
            arrays = block and {link: values[index] for link, values in block.items()}
            setting.cases(start + index, arrays, ["proposed"])


def preparation(drawn, folder):
    problems = [drawn.at({}).case(index, "proposed").problem for index in range(100)]
    solve(problems[0])
    solving_s = seconds(lambda: [solve(problem) for problem in problems]) / len(problems)

    def row(name, source):
        study = load_study(source)
        prepare(study, SHARD)
        each_s = seconds(lambda: prepare(study)) / COUNT
        return [name, f"{1e6 * each_s:.0f}", f"{each_s / solving_s:.1%}"]

    rows = [row("drawn", {}), row("drawn, with estimates", {"system": {"csi_error_db": -20}})]
    for name, (suffix, version) in FORMS.items():
        path = folder / f"small{suffix}"
        table = write_channels(drawn.channel_source({}), COUNT, path, mat_version=version)
        rows.append(row(name, {"channels": table}))
    print_table(["Channels", "Preparing a realization (µs)", "Of a solve"], rows)


def write_large(folder, name):
    """In a process of its own, since a child starts with its parent's peak of memory."""
    suffix, version = FORMS[name]
    source = load_study({}).channel_source({})
    count, path = LARGE_BYTES // source.bytes_per_realization, folder / f"large{suffix}"
    table = write_channels(source, count, path, last=bool(version), mat_version=version)
    keys = f'file = "{path.name}"\nrealization_axis = "{table["realization_axis"]}"'
    (folder / "large.toml").write_text(f"[channels]\n{keys}\n")


def large_file(folder, name):
    subprocess.run([sys.executable, "-m", __spec__.name, folder, name], check=True)
    path = folder / f"large{FORMS[name][0]}"
    command = [sys.executable, "-m", "ray_sim", "check", folder / "large.toml"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as check:
        _, status, used = os.wait4(check.pid, 0)
    assert status == 0
    with path.open("rb") as file:
        hashing_s = seconds(lambda: hashlib.file_digest(file, "sha256"))
    path.unlink()
    checking_s, peak_bytes = (
        used.ru_utime + used.ru_stime,
        used.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    )
    return [name, f"{checking_s:.1f}", f"{checking_s / hashing_s:.1f}", f"{peak_bytes / 1e6:.0f}"]


def main():
    with tempfile.TemporaryDirectory() as name:
        rows = [large_file(Path(name), form) for form in FORMS]
        preparation(load_study({}), Path(name))
    print_table(["A plain file of 1 GB", "`check` (s)", "Over hashing it", "Peak memory (MB)"], rows)


if __name__ == "__main__":
    write_large(Path(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else main()
