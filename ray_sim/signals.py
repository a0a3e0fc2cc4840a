"""Ctrl-C, SIGTERM and SIGHUP all end a command the same way: as a KeyboardInterrupt."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType
from typing import Any

_received = False
_held = 0


def install() -> None:
    """For the command line only: `run_study` leaves its caller's handlers alone."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # A run under nohup has to outlive its terminal.
        if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            signal.signal(number, _interrupt)
    sys.unraisablehook = _report_unraisable


def ignore() -> None:
    """The command is over, and its exit status stands."""
    global _held
    _held += 1


def received() -> bool:
    return _received


def check() -> None:
    """Raise an interruption that was held back, or that other code swallowed."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def held() -> Iterator[None]:
    """Let the block finish whatever arrives; `check` raises it later."""
    global _held
    _held += 1
    try:
        yield
    finally:
        _held -= 1


@contextmanager
def said_if_killed(message: str) -> Iterator[None]:
    """Another process says this if ours dies in the block, where no handler runs."""
    script = 'trap "" HUP INT TERM; read _; printf "%s\\n" "$MESSAGE" >&2'
    with ExitStack() as stack:
        with suppress(OSError, ValueError):
            watcher = subprocess.Popen(
                ["/bin/sh", "-c", script], stdin=subprocess.PIPE, env={"MESSAGE": message}
            )
            stack.enter_context(watcher)
            stack.callback(watcher.kill)
        yield


def _interrupt(number: int, frame: FrameType | None) -> None:
    global _received
    _received = True
    # An impatient second Ctrl-C must not cut the saving short.
    if not _held and not _is_unwinding():
        raise KeyboardInterrupt


def _is_unwinding() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _report_unraisable(unraisable: Any) -> None:
    # One that lands in a destructor or in a callback of the compiler is lost there, and `check` repeats it.
    if unraisable.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(unraisable)
