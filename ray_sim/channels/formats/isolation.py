"""A child process for the parsers of SciPy and HDF5, which a damaged file can crash, hang or swell."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ray_sim.channels.formats.storage import Store
from ray_sim.errors import InputError

Outcome = TypeVar("Outcome")

_LEAST_CPU_S, _SLOWEST_BYTES_PER_S = 2, 4e6
_LEAST_MEMORY_BYTES, _MEMORY_PER_BYTE = 2**29, 8
_is_child = False


class _NotIsolated(BaseException):
    """It passes the handlers of a damaged file."""


class ReaderCrashError(Exception):
    """The child process ended without an answer."""


def isolate_if_needed(work: Callable[[Store], Outcome], store: Store) -> Outcome:
    """Runs `work` here, and from the start in a child process if it comes to a `guarded` step."""
    with suppress(_NotIsolated):
        return work(store)
    store.scratch.seek(0)
    store.scratch.truncate()
    pickle.dump(work, store.scratch)
    # The child shares this file's position, so nothing of it may stay in a buffer here.
    descriptor = store.scratch.fileno()
    store.scratch.flush()
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as isolation; isolation.serve()"],
        stdin=descriptor,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    store.scratch.seek(0, os.SEEK_END)
    if child.returncode:
        raise ReaderCrashError(_cause(child.returncode, child.stderr))
    outcome, message = pickle.loads(child.stdout)
    if message is not None:
        raise InputError(message)
    return outcome


def _cause(status: int, stderr: bytes) -> str:
    if -status == getattr(signal, "SIGPROF", None):
        return "reading it made no progress"
    if status < 0:
        return f"the library that reads it ended with: {signal.strsignal(-status)}"
    return stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {status}"


def serve() -> None:
    """The child. Its standard input is the scratch file, which starts with the work."""
    global _is_child
    _is_child = True
    with suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with os.fdopen(os.dup(1), "wb") as answer, closing(Store(os.fdopen(0, "r+b"))) as store:
        os.dup2(2, 1)  # Whatever a library prints stays out of the answer.
        store.scratch.seek(0)
        try:
            pickle.dump((pickle.load(store.scratch)(store), None), answer)
        except InputError as error:
            pickle.dump((None, str(error)), answer)


def require_isolation() -> None:
    if not _is_child:
        raise _NotIsolated


@contextmanager
def guarded(size_bytes: int) -> Iterator[None]:
    """Around a library's work on so many bytes: far more CPU time and memory than it needs, and no more."""
    require_isolation()
    with ExitStack() as limits:
        if sys.platform == "linux":
            import resource

            before = resource.getrlimit(resource.RLIMIT_AS)
            in_use = int(Path("/proc/self/statm").read_bytes().split()[0]) * resource.getpagesize()
            most = in_use + _LEAST_MEMORY_BYTES + _MEMORY_PER_BYTE * size_bytes
            if before[0] == resource.RLIM_INFINITY or most < before[0]:
                resource.setrlimit(resource.RLIMIT_AS, (most, before[1]))
                limits.callback(resource.setrlimit, resource.RLIMIT_AS, before)
        if sys.platform != "win32":
            signal.setitimer(signal.ITIMER_PROF, _LEAST_CPU_S + size_bytes / _SLOWEST_BYTES_PER_S)
            limits.callback(signal.setitimer, signal.ITIMER_PROF, 0)
        yield
