"""A copy of the cache with two small kernels, in real processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import solvers
from solvers import kernel_cache

KERNELS = """
from solvers.compilation import kernel
from solvers.constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
SCRIPT = """
from solvers.kernel_cache import compile_once
from solvers.scaling import scaled

compile_once("scaling", lambda: scaled(2), lambda: print("announced"))
print(scaled(2), "compiled" if scaled.stats.cache_misses else "loaded")
"""


@pytest.fixture
def install(tmp_path):
    package = tmp_path / "solvers"
    package.mkdir()
    for name in ("compilation.py", "kernel_cache.py"):
        shutil.copy(Path(solvers.__file__).with_name(name), package)
    for name, text in {"__init__": "", "scaling": KERNELS, "constants": "FACTOR = 3"}.items():
        (package / f"{name}.py").write_text(text)
    return tmp_path


def start(install, prelude="", **variables):
    folders = {"NUMBA_CACHE_DIR": install / "cache", "XDG_CACHE_HOME": install / "home", "TMPDIR": install}
    environment = os.environ | {name: str(value) for name, value in (folders | variables).items()}
    command = [sys.executable, "-B", "-c", prelude + SCRIPT]
    return subprocess.Popen(command, cwd=install, env=environment, stdout=subprocess.PIPE, text=True)


def run(install, prelude="", **variables):
    process = start(install, prelude, **variables)
    output = process.communicate()[0]
    assert process.returncode == 0
    return output.split()


def test_whatever_changes_the_code_or_damages_it_costs_one_announced_compilation(install):
    assert run(install) == ["announced", "6", "compiled"]
    (entry,) = install.glob("cache/*/*.nbc")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]):
        entry.write_bytes(damaged)
        assert run(install) == ["announced", "6", "compiled"]
    assert run(install) == ["6", "loaded"]
    assert not list(install.glob("wpcn-sim-kernels-*"))
    assert run(install, NUMBA_CPU_NAME="generic") == ["announced", "6", "compiled"]
    (install / "solvers/constants.py").write_text("FACTOR = 4")
    assert run(install) == ["announced", "8", "compiled"]


def test_of_processes_that_start_together_one_compiles(install):
    processes = [start(install) for _ in range(3)]
    assert sorted(each.communicate()[0].split()[-1] for each in processes) == ["compiled", "loaded", "loaded"]


def test_a_full_disk_without_locks_still_gives_the_result(install):
    hostile = (
        "import errno, fcntl, resource, signal\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        "def refuse(*_): raise OSError(errno.ENOLCK, 'No locks available')\n"
        "fcntl.flock = refuse\n"
    )
    assert run(install, hostile) == ["announced", "6", "compiled"]
    assert not list(install.rglob("*.tmp"))


def test_folders_that_cannot_be_written_are_passed_over(install):
    (install / "file").touch()
    blocked = {"NUMBA_CACHE_DIR": install / "file/cache", "XDG_CACHE_HOME": install / "file/home"}
    assert run(install, **blocked) == ["announced", "6", "compiled"]
    assert run(install, **blocked) == ["6", "loaded"]


def test_every_file_of_the_joint_solver_is_in_the_hash(monkeypatch):
    package, read = Path(solvers.__file__).parent, []
    source = kernel_cache._source
    monkeypatch.setattr(kernel_cache, "_source", lambda file: read.append(file) or source(file))
    kernel_cache.source_hash([package / "joint/__init__.py"])
    assert set(read) >= {*(package / "joint").rglob("*.py"), package / "compiled_physics.py"}
