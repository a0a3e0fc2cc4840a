"""Joining a running Ray cluster, or starting one of ours on loopback."""

import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ray_sim import signals
from ray_sim.errors import RunError
from ray_sim.pools import lean_ray, machine
from ray_sim.pools.address import host_and_port
from ray_sim.pools.threads import ONE_THREAD

CONNECT_TIMEOUT_S = 10.0


@contextmanager
def joined(address: str) -> Iterator[None]:
    if address != "auto":
        # Ray itself would try for minutes.
        try:
            socket.create_connection(host_and_port(address), CONNECT_TIMEOUT_S).close()
        except OSError as error:
            raise RunError(f"Cannot reach a Ray cluster at {address}: {error.strerror or error}.") from error
    try:
        try:
            with lean_ray.untouched_process({}):
                _init(address=address)
        except Exception as error:
            raise RunError(f"Cannot join the Ray cluster at {address}: {error}") from error
        yield
    finally:
        with signals.held():
            _disconnect()


@contextmanager
def embedded(cores: int) -> Iterator[Callable[[], None]]:
    """A Ray that listens on loopback only, contacts no one, and leaves no process or file behind.

    Gives a check that raises `RunError` once one of Ray's own processes has died.
    """
    from ray._private import ray_constants

    defaults = {
        **_spare_token(),
        # We watch the raylet ourselves, and one that is only slow must not be given up.
        "RAY_health_check_failure_threshold": str(10**6),
    }
    environment = {**defaults, **os.environ, **ONE_THREAD, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    stack = ExitStack()
    try:
        # Passing 127.0.0.1 is not enough: Ray would replace it with the address of a route to the internet.
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        try:
            scratch = stack.enter_context(lean_ray.scratch_folder())
            stack.callback(_stop, scratch)
            with lean_ray.lean_start("127.0.0.1"), patch.dict(os.environ, environment):
                _init(
                    address="local",
                    num_cpus=cores,
                    num_gpus=0,
                    object_store_memory=lean_ray.object_store_bytes(cores),
                    # Ray's own estimate counts the page cache as used, and may refuse to start.
                    _memory=machine.usable_bytes(),
                    _temp_dir=scratch,
                    include_dashboard=False,
                )
        except Exception as error:
            cause = str(error).rstrip(".")
            raise RunError(f"Ray could not start: {cause}.\n`--workers 0` solves without it.") from error
        node = lean_ray.current_node()

        def check() -> None:
            if dead := lean_ray.dead_process(node):
                raise RunError(f"{dead}. It was killed from outside, or the machine ran out of memory.")

        yield check
    finally:
        with signals.held():
            stack.close()


@cache  # Ray holds a process to the first token that it reads.
def _spare_token() -> dict[str, str]:
    """Ray would make its token in the home folder, with a line of its log, and fail where it cannot."""
    token = secrets.token_hex(32)
    with suppress(OSError, RuntimeError):
        path = Path.home() / ".ray" / "auth_token"
        if "RAY_AUTH_TOKEN_PATH" not in os.environ and not path.exists():
            path.parent.mkdir(mode=0o700, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, buffering=0) as draft:
                draft.write(token.encode())
                os.link(draft.name, path)
        return {}
    return {"RAY_AUTH_TOKEN": token}


def _init(**options: Any) -> None:
    import ray

    # What workers print comes back with their rows.
    ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def _disconnect() -> None:
    import ray

    # It takes seconds if the signal has reached Ray too, and an interrupted command exits at once anyway.
    if not signals.received():
        ray.shutdown()


def _stop(scratch: str) -> None:
    ours = lean_ray.processes_on(scratch)  # Workers are found only while their raylet lives.
    _disconnect()
    lean_ray.end(ours)
