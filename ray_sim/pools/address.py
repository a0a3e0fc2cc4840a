"""Which Ray a run is meant to use, found without loading Ray."""

import os
import sys
from contextlib import suppress
from urllib.parse import urlsplit

from ray_sim.errors import InputError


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
        host_and_port(address)
    return None if address == "local" else address


def host_and_port(address: str) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise InputError(
        f"{address!r} is not the address of a Ray head. Give --address HOST:PORT (the port is usually 6379), "
        "auto or local. To use the dashboard's http:// address, go through `ray job submit`."
    )
