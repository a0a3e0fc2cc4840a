"""Run the benchmarks, each in a process of its own, and put their tables into docs/performance.md."""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from llvmlite.binding import get_host_cpu_features, get_host_cpu_name

from ray_sim.pools.threads import ONE_THREAD

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
_SECTION = re.compile(r"(<!-- benchmark: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_ARGUMENTS = {"frontier": ["--figure", str(PAGE.parent / "figures" / "frontier.png")]}


def machine():
    vectors = [name for name in ("avx512f", "avx2", "neon") if get_host_cpu_features().get(name)]
    processor = " with ".join([f"`{get_host_cpu_name()}`", *(f"`{name}`" for name in vectors[:1])])
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}."


def measure(name):
    if name == "machine":
        return machine()
    # DuckDB and Arrow compete with all their threads; everything else is timed on one.
    environment = os.environ | ({} if name == "curves" else ONE_THREAD) | {"PYTHONUTF8": "1"}
    command = [sys.executable, "-m", f"tests.benchmarks.{name}", *_ARGUMENTS.get(name, [])]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout.decode()


def rewrite(name, text):
    def section(found):
        return f"{found[1]}\n{text.strip()}\n\n{found[3]}" if found[2] == name else found[0]

    PAGE.write_text(_SECTION.sub(section, PAGE.read_text(encoding="utf-8")), encoding="utf-8")


def main():
    names = [found[2] for found in _SECTION.finditer(PAGE.read_text(encoding="utf-8"))]
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    for name in parser.parse_args().only:
        print(f"## {name}\n", flush=True)
        text = measure(name)
        print(text, flush=True)
        rewrite(name, text)
    print(f"Rewrote {PAGE}.")


if __name__ == "__main__":
    main()
