"""What workers print reaches the user: caught in a file on the worker's node, and shown within bounds."""

import ctypes
import faulthandler
import os
import re
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

MOST_LINES = 100
MOST_TRACEBACKS = 10
FATAL = "Fatal Python error"
"""How the traceback of a crash begins."""

_LONGEST_LINE = 1000
_MOST_BYTES = 4 * 2**20
_FRAME = '\n  File "'
_TRACEBACK = re.compile(rf'^((?:{FATAL}.*\n\n)?.*\n(?:  File ".*\n(?:  (?:  |\[).*\n)*)+.*)', re.MULTILINE)
# Ray marks each new kind of call, and a crash lists every loaded module and the frames of Ray's own loop.
_NOISE = re.compile(
    r'^(?::(?:task_name|actor_name|job_id):|Extension modules: |  File ".*/ray/.*", line \d+ in ).*\n',
    re.MULTILINE,
)


def capture(folder: str) -> str:
    """Send all output of this process to a new file, that of compiled code and of a crash included."""
    handle, path = tempfile.mkstemp(prefix="wpcn-sim-", suffix=".txt", dir=folder)
    os.close(handle)
    file = Path(path).open("a", buffering=1, encoding="utf-8", errors="backslashreplace")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(file.fileno(), descriptor)
    sys.stdout = sys.stderr = file
    faulthandler.disable()
    for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL):
        signal.signal(number, signal.SIG_DFL)  # Ray's handler would add a page of addresses.
    faulthandler.enable(2, all_threads=False)
    return path


def flush() -> None:
    sys.stdout.flush()
    ctypes.CDLL(None).fflush(None)


def take(path: str) -> list[str]:
    """Empty the file. Gives its tracebacks, each as one passage, among no more lines than can be shown."""
    with Path(path).open("r+b") as file:
        if not (data := file.read(_MOST_BYTES)):
            return []
        # A crash has the last word.
        file.seek(max(len(data), os.fstat(file.fileno()).st_size - 2**16))
        data += file.read()
        file.truncate(0)
    passages: list[str] = []
    lines_left = MOST_LINES + 1
    for position, text in enumerate(_TRACEBACK.split(_NOISE.sub("", data.decode(errors="replace")))):
        lines = [line[:_LONGEST_LINE] for line in text.splitlines() if line.strip()]
        if position % 2:
            passages.append("\n".join(lines))
        else:
            passages += lines[:lines_left]
            lines_left = max(lines_left - len(lines), 0)
    return passages


class Relay:
    """Shows the first lines of all workers together, and each distinct traceback once however late it is."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._lines = say, 0
        self._tracebacks: set[tuple[str, ...]] = set()

    def show(self, passages: Iterable[str]) -> None:
        for passage in passages:
            if _FRAME in passage:
                # Each worker reports the same fault, with another realization and other numbers.
                kind = (*re.findall(f"{_FRAME}.*", passage), passage.rpartition("\n")[2].partition(":")[0])
                if kind not in self._tracebacks and len(self._tracebacks) < MOST_TRACEBACKS:
                    self._tracebacks.add(kind)
                    self._say(passage)
                continue
            self._lines += 1
            if self._lines <= MOST_LINES:
                self._say(passage)
            elif self._lines == MOST_LINES + 1:
                self._say(
                    f"Workers have printed over {MOST_LINES} lines, so only their tracebacks follow. "
                    "`wpcn-sim replay` shows all of one row's output, and --workers 0 all of a run's."
                )
