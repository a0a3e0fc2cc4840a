"""A run that sees the machine differently, through mounts that nothing else sees."""

import shutil
import subprocess

import pytest

from tests.ray_sim.running import COMMAND, background

UNSHARE = ["unshare", "--map-root-user", "--mount"]
needs_mounts = pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"], capture_output=True).returncode != 0,
    reason="needs Linux's mount namespaces",
)


def in_own_mounts(bench, mounts, *arguments, **options):
    """As `bench.started`, after the shell command `mounts`."""
    run = [*COMMAND, "run", "study.toml", "--out", "out", *arguments]
    script = f'{mounts} && cd "$0" && exec "$@"'
    return background([*UNSHARE, "sh", "-c", script, bench.folder, *run], bench.folder, **options)
