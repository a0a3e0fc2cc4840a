"""One run per folder, and a dead run never blocks the next.

On a disk the operating system's lock decides, and it ends with its process. It does not exist on S3 and may
not reach across machines, so the holder also renews a lease, which a newcomer watches for signs of life.

Time decides only when a newcomer tries. That no row is mixed or doubled rests on conditional writes:

- The lease changes only from the version that its writer last saw, so a succeeded run cannot renew it.
- A part's name goes into the lease before the part is created. A newcomer first takes that name, so the part
  is either there before the newcomer reads the folder, or never.
- The manifest changes only from the version that was read before the lease was last renewed.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Self

import pyarrow as pa

from analysis.errors import ConflictError
from analysis.store import LOCK_FILE, ResultFolder, StoreError
from ray_sim.errors import InputError, RunError
from ray_sim.folder.lease import EXPIRES_AFTER_S, LEASE_FILE, Lease, read_lease
from ray_sim.messages import say

RENEW_EVERY_S = 3.0
CLOCK_SKEW_S = 300.0
SETTLE_S = 0.5
"""Without conditional writes the last of two writers wins. After this long, each can see which that was."""
RELEASE_S = 10.0
HURRIED_RELEASE_S = 0.5
"""How long a run that has ended, or was cut short, waits for S3 to take the lease back. It expires anyway."""


class TakenOverError(RunError):
    """The lease is no longer this run's."""


class FolderLock:
    """`admit` is called just before taking over from another run, and raises to leave that one alone."""

    def __init__(
        self, folder: ResultFolder, inform: Callable[[str], None], admit: Callable[[], object] = lambda: None
    ) -> None:
        self._folder, self._inform, self._admit = folder, inform, admit
        self._lease = Lease.of_this_process()
        self._version: str | None = None
        self._lost = False
        self._descriptor: int | None = None
        self._renewing = threading.Lock()
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, name="lease", daemon=True)

    def __enter__(self) -> Self:
        files = self._folder.files
        try:
            locked = self._lock_on_disk()
            if not files.has_conditional_writes:
                say(
                    f"Warning: the store of {files.location} has no conditional writes, so a second run is "
                    "kept out only by timing. Start one run at a time on this folder."
                )
            self._acquire(locked)
            if not (locked if files.local_path else files.has_conditional_writes):
                time.sleep(SETTLE_S)
                self.renew()
        except BaseException:
            self._unlock_on_disk()
            raise
        self._renewer.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._released.set()
        try:
            limit_s = HURRIED_RELEASE_S if isinstance(error, KeyboardInterrupt | StoreError) else RELEASE_S
            self._renewer.join(None if self._folder.files.local_path else limit_s)
        finally:
            self._unlock_on_disk()

    def check(self) -> None:
        """Raises if the lease is known to be lost."""
        if self._lost:
            raise TakenOverError(
                f"Another run has taken over {self._folder.location}, or the folder was removed."
            )

    def renew(self, writing: str | None = None) -> None:
        """Returns only if this run has held the folder all along."""
        with self._renewing:
            if writing:
                self._lease = replace(self._lease, writing=writing)
            while not self._lost and not self._write_lease(self._version):
                # An earlier renewal may have arrived after all.
                found, self._version = read_lease(self._folder)
                self._lost = found is None or found.token != self._lease.token
        self.check()

    def write_part(self, rows: pa.Table) -> None:
        try:
            self._folder.write_part(rows, announce=self.renew)
        except ConflictError:
            self.renew()
            raise
        with self._renewing:
            self._lease = replace(self._lease, writing=None)

    def _acquire(self, locked: bool) -> None:
        while True:
            earlier, version = read_lease(self._folder)
            if earlier and earlier.token == self._lease.token:  # Ours arrived, and its reply did not.
                self._version = version
                return
            # The lock that we have just been given is proof enough against a run on this machine.
            if earlier and not (locked and earlier.host == self._lease.host):
                if not self._outwait(earlier):
                    continue
                if earlier.writing:
                    self._folder.block_part(earlier.writing)
                if not earlier.ended:
                    self._admit()
            if self._write_lease(version):
                return

    def _outwait(self, earlier: Lease) -> bool:
        """True if this lease is dead, False if it was given back meanwhile. Raises if it is in use."""
        alive = earlier.is_alive()
        if alive and earlier.age_s < EXPIRES_AFTER_S:
            raise self._in_use(earlier)
        if alive is False or (not alive and earlier.age_s > EXPIRES_AFTER_S + CLOCK_SKEW_S):
            return True
        self._inform(f"Waiting up to {EXPIRES_AFTER_S:g} s to see whether {earlier} still uses the folder.")
        end = time.monotonic() + EXPIRES_AFTER_S
        while time.monotonic() < end:
            time.sleep(RENEW_EVERY_S / 6)
            lease, _ = read_lease(self._folder)
            if lease is None or lease.ended:
                return False
            if lease != earlier:
                raise self._in_use(lease)
        return True

    def _write_lease(self, version: str | None) -> bool:
        lease = replace(self._lease, renewed=time.time())
        if written := self._folder.files.swap(LEASE_FILE, lease.encode(), version):
            self._version = written
        return bool(written)

    def _keep_renewing(self) -> None:
        with suppress(TakenOverError):
            while not self._released.wait(RENEW_EVERY_S):
                # The writer reports a failing store; a missed renewal is not worth ending the run for.
                with suppress(StoreError):
                    self.renew()
            with suppress(StoreError):
                self._release()

    def _release(self) -> None:
        if not self._folder.files.local_path:
            # Deleting has no condition, so a late request could remove a successor's lease.
            with self._renewing:
                self._lease = replace(self._lease, ended=True)
            self.renew()
        elif (found := read_lease(self._folder)[0]) and found.token == self._lease.token:
            self._folder.files.delete(LEASE_FILE)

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
            raise self._in_use(read_lease(self._folder)[0]) from None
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
