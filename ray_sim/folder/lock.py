"""One run per folder, and a dead run never blocks the next.

On a disk the operating system's lock decides, and it ends with its process. It does not exist on S3 and may
not reach across machines, so the holder also renews a lease, which a newcomer watches for signs of life.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import psutil

from analysis.store import LOCK_FILE, ResultFolder, StoreError
from ray_sim.errors import InputError, RunError

LEASE_FILE = ".lease"
RENEW_EVERY_S = 3.0
EXPIRES_AFTER_S = 20.0
CLOCK_SKEW_S = 300.0
SETTLE_S = 0.5
"""S3 lets the last of two simultaneous writers win. After this long, each can see which that was."""


@dataclass(frozen=True)
class Lease:
    token: str
    host: str
    pid: int
    process_space: str
    """Where `pid` means that process: this boot of this machine, in this container."""
    process_began: float
    renewed: float

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    def is_alive(self) -> bool | None:
        """None where the holder is out of this process's sight."""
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


def read_lease(folder: ResultFolder) -> Lease | None:
    try:
        return Lease(**json.loads(folder.files.read(LEASE_FILE) or b""))
    except (ValueError, TypeError):
        return None


def current_holder(folder: ResultFolder) -> Lease | None:
    """The run that seems to be writing now. It only looks, and never waits."""
    lease = read_lease(folder)
    if lease is None or (alive := lease.is_alive()) is False:
        return None
    return lease if alive or time.time() - lease.renewed < EXPIRES_AFTER_S else None


class FolderLock:
    def __init__(self, folder: ResultFolder, say: Callable[[str], None]) -> None:
        self._folder, self._say = folder, say
        self._lease = Lease(
            token=secrets.token_hex(8),
            host=socket.gethostname(),
            pid=os.getpid(),
            process_space=_process_space(),
            process_began=psutil.Process().create_time(),
            renewed=0.0,
        )
        self._descriptor: int | None = None
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        try:
            locked = self._lock_on_disk()
            earlier = read_lease(self._folder)
            # The lock that we have just been given is proof enough against a run on this machine.
            if earlier and not (locked and earlier.host == self._lease.host):
                self._outwait(earlier)
            self._renew()
            if not locked:
                time.sleep(SETTLE_S)
                if not self._is_ours():
                    raise self._in_use(read_lease(self._folder))
        except BaseException:
            self._unlock_on_disk()
            raise
        self._renewer.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._released.set()
        # A store that has just failed would only keep us waiting, and the lease runs out by itself.
        if not isinstance(error, StoreError) or self._folder.files.local_path:
            self._renewer.join()
            with suppress(StoreError):
                if self._is_ours():
                    self._folder.files.delete(LEASE_FILE)
        self._unlock_on_disk()

    def verify(self) -> None:
        """Call before each write: a run that was frozen past its lease may have been succeeded."""
        if not self._is_ours():
            raise RunError(f"Another run has taken over {self._folder.location}, or the folder was removed.")

    def _is_ours(self) -> bool:
        lease = read_lease(self._folder)
        return lease is not None and lease.token == self._lease.token

    def _outwait(self, earlier: Lease) -> None:
        alive = earlier.is_alive()
        if alive:
            raise self._in_use(earlier)
        if alive is False or time.time() - earlier.renewed > EXPIRES_AFTER_S + CLOCK_SKEW_S:
            return
        self._say(f"Waiting up to {EXPIRES_AFTER_S:g} s to see whether {earlier} still uses the folder.")
        end = time.monotonic() + EXPIRES_AFTER_S
        while time.monotonic() < end:
            time.sleep(RENEW_EVERY_S / 6)
            if (lease := read_lease(self._folder)) is None:
                return
            if lease != earlier:
                raise self._in_use(lease)

    def _renew(self) -> None:
        lease = replace(self._lease, renewed=time.time())
        self._folder.files.write(LEASE_FILE, json.dumps(asdict(lease)).encode())

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEW_EVERY_S):
            # The writer reports a failing store; a missed renewal is not worth ending the run for.
            with suppress(StoreError):
                if not self._is_ours():
                    return
                self._renew()

    def _lock_on_disk(self) -> bool:
        path = self._folder.files.local_path
        if path is None:
            return False
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(path / LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise StoreError(f"Cannot write to {self._folder.location}: {error.strerror}.") from error
        try:
            import fcntl

            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._in_use(read_lease(self._folder)) from None
        except (ImportError, OSError):  # Windows, or a network disk without locks
            return False
        return True

    def _unlock_on_disk(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _in_use(self, lease: Lease | None) -> InputError:
        return InputError(
            f"{self._folder.location} is in use by another run{f' ({lease})' if lease else ''}. "
            "Wait for it, stop it, or give --out another folder."
        )


def _process_space() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()
