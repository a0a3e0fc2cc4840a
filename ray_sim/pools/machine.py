"""What this process may use of its machine: the limits of its container or batch job count."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

MB = 2**20
DRIVER_BYTES = 500 * MB
"""The driver, and Ray's own processes beside it."""
WORKER_BYTES = 320 * MB
MODEL_WORKER_BYTES = 800 * MB
"""With JAX and a compiled model."""

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def usable_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for quota, period in [
        *_cgroup_numbers("", "cpu.max"),
        *_cgroup_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]:
        limits.append(-(-quota // period))
    # Slurm confines a job only where the site has asked it to.
    return _lowest([*limits, _variable("SLURM_CPUS_ON_NODE")])


def usable_bytes() -> int:
    limits = [psutil.virtual_memory().total]
    for controller, name in (("", "memory.max"), ("", "memory.high"), ("memory", "memory.limit_in_bytes")):
        limits += [limit for (limit,) in _cgroup_numbers(controller, name)]
    if cores := _variable("SLURM_CPUS_ON_NODE"):
        limits += [_variable("SLURM_MEM_PER_NODE") * MB, _variable("SLURM_MEM_PER_CPU") * cores * MB]
    return _lowest(limits)


def fitting_workers(worker_bytes: int) -> int:
    """How many workers the memory holds beside the driver; at least one."""
    return max(1, (usable_bytes() - DRIVER_BYTES) // worker_bytes)


def out_of_memory_kills() -> int:
    """How many processes the kernel has ended for lack of memory, in any cgroup. 0 where it does not say."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/vmstat").read_text().split("oom_kill ")[1].split()[0])
    return 0


def _cgroup_numbers(controller: str, *names: str) -> Iterator[list[int]]:
    """These files' numbers, for our cgroup and each above it. Version 2 has "" for every controller."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text(errors="surrogateescape").splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                # A container may see its own cgroup as the root, under a path that only the host knows.
                for group in (own := PurePosixPath(path.lstrip("/")), *own.parents):
                    with suppress(OSError, ValueError):  # No such file, or "max".
                        texts = [(_CGROUPS / controller / group / name).read_text() for name in names]
                        yield [int(word) for text in texts for word in text.split()]


def _variable(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _lowest(limits: list[int]) -> int:
    """Zero or less stands for no limit."""
    return min(limit for limit in limits if limit > 0)
