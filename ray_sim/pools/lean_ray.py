"""Ray nodes cut down to what a run needs: a GCS, a raylet and workers. All use of Ray's insides is here.

The rest takes seconds to start, listens on fixed ports, and asks cloud metadata addresses where it is.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from unittest.mock import patch

import psutil

from ray_sim.errors import RunError

NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_SETTINGS = {
    "RAY_enable_metrics_collection": "0",
    # At Ray's 15, a worker gets a thirtieth of a core that it shares with any other program.
    "RAY_worker_niceness": "0",
    # The driver would wait for these workers with the interpreter locked, and for ever if one died.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}
_LONGEST_TEMP_ROOT = 28  # Socket paths go under it, and they may have only 107 bytes.
_REGISTRATION_S = 30.0


def object_store_bytes(cores: int) -> int:
    """Room for two shards' channels and solutions at each worker."""
    return max(100, 24 * cores) * 2**20


@contextmanager
def scratch_folder() -> Iterator[str]:
    """For a node's sockets and logs. Leaving ends the processes that were started on it, and removes it."""
    scratch = _make_scratch()
    try:
        yield scratch
    finally:
        end(processes_on(scratch))
        shutil.rmtree(scratch, ignore_errors=True)


def processes_on(scratch: str) -> list[psutil.Process]:
    """Found by their folder, since an interrupted start leaves processes that Ray has no record of."""
    ours = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(scratch in argument for argument in child.cmdline()):
                ours += [child, *child.children(recursive=True)]
    return ours


def end(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


@contextmanager
def untouched_process(environment: Mapping[str, str]) -> Iterator[None]:
    """What Ray starts in this block inherits the environment. Ours, and our signal handlers, are kept."""
    from ray._private import ray_constants, utils

    with (
        patch.dict(os.environ, {**NO_REPORTS, **environment}),
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # Ray has two handlers for SIGTERM, and either would end the driver before its rows are written.
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        patch.object(utils, "set_sigterm_handler", lambda handler: None),
    ):
        yield


@contextmanager
def lean_start(address: str) -> Iterator[None]:
    """A node that is started in this block is a lean one, and takes this for its own address."""
    from ray import _raylet
    from ray._private import services, utils, worker
    from ray._private.node import Node

    start_raylet = Node.start_raylet

    def start_raylet_alone(node: Any, *arguments: Any, **options: Any) -> None:
        for agent in ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT"):
            # The raylet waits for each agent's port, and -1 is Ray's word for none.
            name = getattr(_raylet, f"{agent}_PORT_NAME")
            _raylet.persist_port(node.get_session_dir_path(), node.node_id, name, -1)  # type: ignore[attr-defined]
        start_raylet(node, *arguments, **options)
        _await_registration(node)

    replacements = [
        (Node, "start_api_server", lambda *_, **__: None),
        (Node, "start_monitor", lambda *_, **__: None),
        (Node, "start_log_monitor", lambda *_, **__: None),
        (Node, "start_raylet", start_raylet_alone),
        # The raylet insists on a process for each agent. These end when it closes their input.
        (services, "_build_python_executable_command_memory_profileable", lambda *_: ["sh", "-c", "read _"]),
        (utils, "get_dashboard_dependency_error", lambda: None),  # It imports all of the dashboard.
        # A run says itself what it has lost, and Ray would say it again on standard output.
        (worker, "listen_error_messages", lambda *_: None),
        # Ray would take the address of a route to the internet.
        (services, "node_ip_address_from_perspective", lambda *_: address),
    ]
    with ExitStack() as stack:
        stack.enter_context(untouched_process(_SETTINGS))
        for owner, name, replacement in replacements:
            stack.enter_context(patch.object(owner, name, replacement))
        yield


def dead_process(node: Any) -> str | None:
    """Which of the node's own processes has ended, and how."""
    for name, (started, *_) in node.all_processes.items():
        if (status := started.process.poll()) is not None:
            how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
            return f"Ray's {name} {how}"
    return None


def current_node() -> Any:
    from ray._private import worker

    return worker._global_node


def _await_registration(node: Any) -> None:
    """Ray itself looks only once a second, and for half a minute after the raylet has died."""
    limit = time.monotonic() + _REGISTRATION_S
    while time.monotonic() < limit:
        if dead := dead_process(node):
            raise RunError(dead)
        if node.node_id in (known.hex() for known in node.get_gcs_client().get_all_node_info(timeout=5)):
            return
        time.sleep(0.01)


def _make_scratch() -> str:
    chosen = filter(None, map(os.environ.get, ("RAY_TMPDIR", "TMPDIR")))
    refusals = []
    for root in map(os.path.abspath, [*chosen, "/tmp", "/var/tmp", "/dev/shm"]):
        try:
            if len(os.fsencode(root)) <= _LONGEST_TEMP_ROOT:
                return tempfile.mkdtemp(prefix="wpcn-", dir=root)
            refusals.append(f"{root}: too long")
        except OSError as error:
            refusals.append(f"{root}: {error.strerror}")
    raise RunError(
        f"it has no folder for its sockets ({'; '.join(refusals)}). "
        f"Set RAY_TMPDIR to one that you can write to, of at most {_LONGEST_TEMP_ROOT} characters"
    )
