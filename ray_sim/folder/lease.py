"""The file in which a run says that it holds a folder, and which part it is about to write."""

import json
import os
import secrets
import socket
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import psutil

from analysis.store import ResultFolder

LEASE_FILE = ".lease"
EXPIRES_AFTER_S = 20.0


@dataclass(frozen=True)
class Lease:
    token: str
    host: str
    pid: int
    process_space: str
    """Where `pid` means that process: this boot of this machine, in this container."""
    process_began: float
    renewed: float
    writing: str | None = None
    """A part that may still be on its way."""
    ended: bool = False

    @classmethod
    def of_this_process(cls) -> Self:
        began = psutil.Process().create_time()
        return cls(secrets.token_hex(8), socket.gethostname(), os.getpid(), _process_space(), began, 0.0)

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @property
    def age_s(self) -> float:
        return time.time() - self.renewed

    def is_alive(self) -> bool | None:
        """None where the holder is out of this process's sight."""
        if self.ended:
            return False
        if self.process_space != _process_space():
            return None
        try:
            holder = psutil.Process(self.pid)
            same = abs(holder.create_time() - self.process_began) < 2
            return same and holder.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            return None


def read_lease(folder: ResultFolder) -> tuple[Lease | None, str | None]:
    """The lease, if there is a sound one, and its file's version."""
    if (found := folder.files.read_versioned(LEASE_FILE)) is None:
        return None, None
    try:
        return Lease(**json.loads(found.data)), found.version
    except (ValueError, TypeError):
        return None, found.version


def current_holder(folder: ResultFolder) -> Lease | None:
    """The run that seems to be writing now. It only looks, and never waits."""
    lease, _ = read_lease(folder)
    if lease is None or (alive := lease.is_alive()) is False:
        return None
    # On a disk, even a frozen run keeps the operating system's lock.
    return lease if (alive and folder.files.local_path) or lease.age_s < EXPIRES_AFTER_S else None


def _process_space() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
