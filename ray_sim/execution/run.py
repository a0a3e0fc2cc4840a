"""One run of a study on a folder: find what is missing, solve it, and store it."""

import math
import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import tomli_w

from analysis.errors import ConflictError
from analysis.store import Manifest, ResultFolder, describe_run
from analysis.store.pruning import REDONE, drop_failed_rows, move_redone_rows
from ray_sim import signals
from ray_sim.errors import InputError, RunError, shorten, suggest
from ray_sim.execution.progress import Progress
from ray_sim.execution.summary import RunSummary
from ray_sim.folder import extension
from ray_sim.folder.ledger import Ledger
from ray_sim.folder.lock import FolderLock, TakenOverError
from ray_sim.folder.outage import OutageWatch
from ray_sim.folder.writer import Writer
from ray_sim.messages import counted, say
from ray_sim.options import Options
from ray_sim.pools.choice import PoolChoice, is_inside_job_copy
from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.scheduler import Scheduler
from ray_sim.scheduling.shards import Pool, Solved
from ray_sim.study import Study
from ray_sim.workers.rows import RowFormat, failed_row
from ray_sim.workers.worker import MOST_BYTES_PER_SHARD

DRAIN_S = 0.6
"""How long an interrupted run waits for the shards in flight."""
GRACE_S = 3.0
"""How long it waits for S3 to take its rows. It waits for a disk as long as that takes."""


def default_folder(study: Study) -> str:
    """runs/NAME, with the name made safe to be one folder's."""
    name = re.sub(r'[\x00-\x1f/\\:*?"<>|]+', "-", study.name).strip(". -")
    return str(Path("runs", name.encode()[:200].decode(errors="ignore") or "study"))


class Run:
    """Creating one checks the input and writes nothing."""

    def __init__(
        self,
        study: Study,
        out: str | None,
        options: Options,
        *,
        command: Sequence[str],
        pools: PoolChoice | None = None,
    ) -> None:
        self._study, self._options, self._pools = study, options, pools or PoolChoice(options)
        self._say = (lambda message: None) if options.quiet else say
        self.folder = ResultFolder(default_folder(study) if out is None else out)
        if self.folder.files.local_path and is_inside_job_copy(self.folder.files.local_path):
            raise InputError(
                f"{self.folder.location} would be deleted with the Ray job's working folder. "
                "Give --out an absolute path on the head, or an s3:// URI."
            )
        revisions = {scheme.name: scheme.revision for scheme in study.schemes}
        self._asked = extension.manifest_of(study, [describe_run(command, solver_revisions=revisions)])
        self._outage = OutageWatch(self.folder)
        old = self._manifest_to_extend()
        self.warnings = extension.renamed_schemes(old, self._asked) if old else []
        """About the study and the folder together."""
        self.ledger = self._new_ledger()
        self.solved = self.written = 0
        """The rows that this run has finished, and those that it has stored, also after it has raised."""
        self.is_recorded = False
        """Whether the manifest has this run, and so its `redo` has taken effect."""

    def execute(self) -> RunSummary:
        began = time.monotonic()
        try:
            with FolderLock(self.folder, self._say, admit=self._manifest_to_extend) as lock:
                backlog = self._record(lock)
                self._tidy()
                stored = self.ledger.rows
                if not backlog.finished:
                    self._solve(backlog, lock, stored)
        except TakenOverError as error:
            if self.written:
                raise
            raise InputError(f"{error} Wait for that run, or give --out another folder.") from error
        except (OSError, MemoryError) as error:
            cause = "it is out of memory" if isinstance(error, MemoryError) else str(error).rstrip(". ")
            raise RunError(f"This machine cannot go on: {cause}.") from error
        finally:
            self._outage.end()
        return RunSummary(
            out=str(self.folder.files.local_path or self.folder.location),
            rows=stored + self.written,
            solved=self.written,
            failed=self.ledger.failed.total(),
            seconds=time.monotonic() - began,
        )

    def _new_ledger(self) -> Ledger:
        options, points = self._options, self._study.points()
        return Ledger(self._asked.study, points, retry_failed=options.retry_failed, redo=options.redo)

    def _manifest_to_extend(self) -> Manifest | None:
        old = self.folder.manifest_for_run()
        self._check_redo(old)
        # Without rows there is nothing to alter, so a first attempt that came to nothing binds no one.
        if old is None or not self.folder.holds_rows():
            return None
        kept = {
            name: keys for name, keys in old.identity["schemes"].items() if name not in self._options.redo
        }
        old = replace(old, identity=old.identity | {"schemes": kept})
        extension.check_extends(self.folder.location, old, self._asked)
        return old

    def _check_redo(self, old: Manifest | None) -> None:
        """A stored scheme that the study no longer has can be named too, which only sets its rows aside."""
        known = self._asked.identity["schemes"] | (old.identity["schemes"] if old else {})
        dropped = [record["scheme"] for record in old.redone] if old else []
        for name in self._options.redo:
            if name not in known and name not in dropped:
                raise InputError(f"--redo {shorten(name)}: there is no such scheme. {suggest(name, known)}")

    def _record(self, lock: FolderLock) -> Backlog:
        """Writes the manifest, which is the first change to the folder. Every refusal comes before it."""
        while True:
            manifest, backlog = self._plan()
            lock.renew()
            try:
                self.folder.write_manifest(manifest, tomli_w.dumps(manifest.study), redo=self._options.redo)
            except ConflictError:  # A late write of the run that this one has succeeded.
                self.ledger = self._new_ledger()
                continue
            self.is_recorded = True
            return backlog

    def _plan(self) -> tuple[Manifest, Backlog]:
        study, ledger, manifest = self._study, self.ledger, self._asked
        if old := self._manifest_to_extend():  # Again, now that no other run can write.
            ledger.read(self.folder)
            kept = [scheme for scheme in old.study["schemes"] if scheme["name"] not in self._options.redo]
            old = replace(old, study=old.study | {"schemes": kept})
            manifest = extension.merge(
                old if ledger.damaged else extension.trim(old, ledger.extent), manifest
            )
        widest = MOST_BYTES_PER_SHARD // max(study.bytes_per_realization, 1)
        backlog = ledger.backlog(most_realizations_per_shard=widest)
        if not self._options.mix_revisions:
            extension.check_revisions(
                self.folder.location, study, ledger.extent.revisions, backlog.unfinished_schemes()
            )
        return manifest, backlog

    def _tidy(self) -> None:
        """Takes out of results/ whatever the ledger counts as missing, so that no row is there twice."""
        folder = self.folder
        folder.remove_leftovers()
        for part in self.ledger.damaged:
            moved = folder.set_aside(part.name)
            say(f"{folder.files.describe(part.name)} is damaged: {part.reason}. Moved it to {moved}.")
        # Without a redo of its own, a run finishes one that was cut short.
        parts = folder.parts() if self._options.redo else folder.parts_with_retired_rows
        if count := move_redone_rows(folder, parts):
            self._say(f"Set {counted(count, 'row')} aside in {folder.files.describe(REDONE)}.")
        if self._options.retry_failed:
            self._say(f"Retrying {counted(drop_failed_rows(folder, self.ledger.in_grid), 'failed row')}.")

    def _solve(self, backlog: Backlog, lock: FolderLock, stored: int) -> None:
        def write_part(rows: pa.Table) -> None:
            lock.write_part(rows)
            self.written += rows.num_rows

        bounded = self.ledger.precision is not None
        amount = f"{'at most ' if bounded else ''}{counted(backlog.rows_left, 'row')}"
        resumed = f"; {stored:,} are there already" if stored else ""
        self._say(f"Solving {amount} into {self.folder.location}{resumed}.")
        with ExitStack() as stack:
            schema = self.folder.manifest.worker_schema
            pool = stack.enter_context(self._pools.open(self._study, schema, backlog.rows_left, self._say))
            progress = Progress(stored=stored, upper_bound=bounded, shown=not self._options.quiet)
            stack.enter_context(progress)
            # Entered last, so that rows are safe before anything else is taken down.
            writer = Writer(write_part, grace_s=math.inf if self.folder.files.local_path else GRACE_S)
            try:
                self._schedule(backlog, pool, writer, progress, lock)
            finally:
                with signals.held():
                    all_stored = writer.close()
            if not all_stored:
                raise KeyboardInterrupt

    def _schedule(
        self, backlog: Backlog, pool: Pool, writer: Writer, progress: Progress, lock: FolderLock
    ) -> None:
        def accept(solved: Solved) -> None:
            progress.solved = self.solved = self.solved + solved.rows.num_rows
            writer.add(solved.rows)
            if solved.failed:
                progress.failed += solved.failed
                self.ledger.note_failures(pa.Table.from_batches([solved.rows]))
            if self.ledger.precision:
                self.ledger.precision.accept(solved)

        def tick() -> None:
            signals.check()
            writer.check()
            lock.check()
            progress.update(rows_left=backlog.rows_left, workers=pool.size)

        rows = RowFormat(self._study, self.folder.manifest.worker_schema)
        scheduler = Scheduler(
            backlog,
            pool,
            accept=accept,
            failed_row=lambda shard, error: rows.batch(shard, [failed_row(error)]),
        )
        try:
            scheduler.run(tick)
        except KeyboardInterrupt:
            # First what we hold: the signal may have reached Ray as well, and SIGKILL may follow.
            writer.note_interruption()
            if writer.flush():
                scheduler.drain(DRAIN_S)
            raise
