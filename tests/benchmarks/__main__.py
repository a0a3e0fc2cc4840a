"""Run the benchmarks, each in a process of its own, and write their tables and the plot to runs/bench."""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from ray_sim.pools.threads import ONE_THREAD

OUT = Path("runs/bench")
ARGUMENTS = {
    "frontier": ["--figure", str(OUT / "frontier.png")],
    "growth": [],
    "variants": [],
    "workers": [],
    "driver": [],
    "channels": [],
    "curves": [],
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ARGUMENTS, default=list(ARGUMENTS))
    names = parser.parse_args().only
    OUT.mkdir(parents=True, exist_ok=True)
    with (OUT / "tables.md").open("w", encoding="utf-8") as tables:

        def record(text):
            print(text, flush=True)
            print(text, file=tables, flush=True)

        record(f"{os.cpu_count()} cores of {get_host_cpu_name()}, Python {platform.python_version()}\n")
        for name in names:
            record(f"## {name}\n")
            # DuckDB and Arrow compete with all their threads; everything else is timed on one.
            environment = os.environ | ({} if name == "curves" else ONE_THREAD) | {"PYTHONUTF8": "1"}
            command = [sys.executable, "-m", f"tests.benchmarks.{name}", *ARGUMENTS[name]]
            done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
            record(done.stdout.decode())
    print(f"Wrote {OUT}.")


if __name__ == "__main__":
    main()
