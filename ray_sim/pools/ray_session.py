"""The Ray that a run uses: the caller's own session, a running cluster, or one of ours on loopback."""

import logging
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import psutil

from ray_sim import signals
from ray_sim.errors import InputError, RunError
from ray_sim.pools.threads import ONE_THREAD

CONNECT_TIMEOUT_S = 10.0
_LONGEST_TEMP_ROOT = 28  # Socket paths go under it, and they may have only 107 bytes.
_ANY_SESSION = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def usable_cores() -> int:
    """The cores of this process's affinity mask, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores


def callers_session() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def choose_address(address: str | None) -> str | None:
    """The cluster to join, or None for a Ray of our own. `ray job submit` sets RAY_ADDRESS."""
    if address is None:
        address = os.environ.get("RAY_ADDRESS") or "local"
        # That form is for the `ray job` commands, and says nothing about where this run belongs.
        if address.startswith(("http://", "https://")):
            return None
    if address not in ("local", "auto"):
        _host_and_port(address)
    return None if address == "local" else address


@contextmanager
def joined(address: str) -> Iterator[None]:
    if address != "auto":
        # Ray itself would try for minutes.
        try:
            socket.create_connection(_host_and_port(address), CONNECT_TIMEOUT_S).close()
        except OSError as error:
            raise RunError(f"Cannot reach a Ray cluster at {address}: {error.strerror or error}.") from error
    try:
        try:
            _init({}, address=address)
        except Exception as error:
            raise RunError(f"Cannot join the Ray cluster at {address}: {error}") from error
        yield
    finally:
        with signals.held():
            _disconnect()


@contextmanager
def embedded(cores: int) -> Iterator[None]:
    """A Ray that listens on loopback only, contacts no one, and leaves no process or file behind."""
    from ray._private import node, ray_constants

    root = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    scratch = tempfile.mkdtemp(
        prefix="wpcn-", dir=root if len(os.fsencode(root)) <= _LONGEST_TEMP_ROOT else "/tmp"
    )
    with ExitStack() as stack:
        # Passing 127.0.0.1 is not enough: Ray would replace it with the address of a route to the internet.
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        # Even when switched off, the dashboard asks cloud metadata addresses which cloud it is on.
        # The autoscaler and the log forwarder have nothing to do here, and each costs a second to start.
        for starter in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(patch.object(node.Node, starter, lambda *_, **__: None))
        stack.callback(_stop, scratch)
        try:
            _init(
                {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", **ONE_THREAD},
                address="local",
                num_cpus=cores,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=max(100, 16 * cores) * 2**20,
                _temp_dir=scratch,
            )
        except Exception as error:
            raise RunError(f"Ray could not start: {error}\n`--workers 0` solves without it.") from error
        yield


def _init(environment: dict[str, str], **options: Any) -> None:
    """Ray's processes inherit the environment; ours, and our signal handlers, end up as they were."""
    import ray
    from ray._private import ray_constants, utils

    with (
        patch.dict(os.environ, {**_ANY_SESSION, **environment}),
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # Ray has two handlers for SIGTERM, and either would end the driver before its rows are written.
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        patch.object(utils, "set_sigterm_handler", lambda handler: None),
    ):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def _disconnect() -> None:
    import ray

    # It takes seconds if the signal has reached Ray too, and an interrupted command exits at once anyway.
    if not signals.received():
        ray.shutdown()


def _stop(scratch: str) -> None:
    with signals.held():
        # Found by their folder, since an interrupted start leaves processes that Ray has no record of.
        ours = []
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if any(scratch in argument for argument in child.cmdline()):
                    ours += [child, *child.children(recursive=True)]
        _disconnect()
        for process in ours:
            with suppress(psutil.Error):
                process.kill()
        shutil.rmtree(scratch, ignore_errors=True)


def _host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise InputError(
        f"{address!r} is not the address of a Ray head. Give --address HOST:PORT (the port is usually 6379), "
        "auto or local. To use the dashboard's http:// address, go through `ray job submit`."
    )
