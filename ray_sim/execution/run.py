"""One run of a study on a folder: find what is missing, solve it, and store it."""

import re
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import tomli_w

from analysis.store import Manifest, ResultFolder, describe_run
from analysis.store.pruning import drop_failed_rows
from ray_sim import signals
from ray_sim.errors import InputError
from ray_sim.execution.progress import Progress
from ray_sim.execution.summary import RunSummary
from ray_sim.folder import extension
from ray_sim.folder.ledger import Ledger, StudyCells
from ray_sim.folder.lock import FolderLock
from ray_sim.folder.writer import Writer
from ray_sim.messages import counted, say
from ray_sim.options import Options
from ray_sim.pools.choice import PoolChoice, is_inside_job_copy
from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.precision import Precision
from ray_sim.scheduling.scheduler import Scheduler
from ray_sim.scheduling.shards import Pool, Solved
from ray_sim.study import Study
from ray_sim.workers.rows import RowFormat, failed_row
from ray_sim.workers.worker import MOST_BYTES_PER_SHARD

DRAIN_S = 0.6
"""How long an interrupted run waits for the shards in flight."""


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
        self._manifest_to_extend()
        names = [scheme.name for scheme in study.schemes]
        self._precision = Precision(names, cap=study.realizations, **dict(study.stop)) if study.stop else None
        grid = StudyCells(study.points(), names, study.realizations)
        self.ledger = Ledger(grid, self._precision, retry_failed=options.retry_failed)
        self.written = 0
        """The rows that this run has stored, also after it has raised."""

    def execute(self) -> RunSummary:
        began = time.monotonic()
        with FolderLock(self.folder, self._say) as lock:
            backlog = self._prepare()
            stored, rows_left = self.ledger.rows, backlog.rows_left
            if not backlog.finished:
                bound = "at most " if self._precision else ""
                resumed = f"; {stored:,} are there already" if stored else ""
                self._say(f"Solving {bound}{counted(rows_left, 'row')} into {self.folder.location}{resumed}.")
                self._solve(backlog, lock, stored)
        return RunSummary(
            out=str(self.folder.files.local_path or self.folder.location),
            rows=stored + self.written,
            solved=self.written,
            failed=self.ledger.failed.total(),
            seconds=time.monotonic() - began,
        )

    def _manifest_to_extend(self) -> Manifest | None:
        old = self.folder.manifest_for_run()
        # Without rows there is nothing to alter, so a first attempt that came to nothing binds no one.
        if old is None or not self.folder.holds_rows():
            return None
        extension.check_extends(self.folder.location, old, self._asked)
        return old

    def _prepare(self) -> Backlog:
        """Every refusal comes before the first change to the folder."""
        study, ledger, manifest = self._study, self.ledger, self._asked
        if old := self._manifest_to_extend():  # Again, now that no other run can write.
            ledger.read(self.folder)
            manifest = extension.merge(
                old if ledger.damaged else extension.trim(old, ledger.extent), manifest
            )
        backlog = Backlog(
            points=len(ledger.grid.points),
            schemes=len(study.schemes),
            realizations=study.realizations,
            stored=ledger.stored,
            next_goal=self._precision.next_goal if self._precision else None,
            most_realizations_per_shard=MOST_BYTES_PER_SHARD // max(study.bytes_per_realization, 1),
        )
        if not self._options.mix_revisions:
            extension.check_revisions(
                self.folder.location, study, ledger.extent.revisions, backlog.unfinished_schemes()
            )
        self.folder.write_manifest(manifest, tomli_w.dumps(manifest.study))
        self.folder.remove_leftovers()
        for part in ledger.damaged:
            moved = self.folder.set_aside(part.name)
            say(f"{self.folder.files.describe(part.name)} is damaged: {part.reason}. Moved it to {moved}.")
        if self._options.retry_failed:
            dropped = drop_failed_rows(self.folder, ledger.in_grid)
            self._say(f"Retrying {counted(dropped, 'failed row')}.")
        return backlog

    def _solve(self, backlog: Backlog, lock: FolderLock, stored: int) -> None:
        def write_part(rows: pa.Table) -> None:
            lock.verify()
            self.folder.write_part(rows)
            self.written += rows.num_rows

        with ExitStack() as stack:
            schema = self.folder.manifest.worker_schema
            pool = stack.enter_context(self._pools.open(self._study, schema, backlog.rows_left, self._say))
            progress = Progress(
                stored=stored, upper_bound=bool(self._precision), shown=not self._options.quiet
            )
            stack.enter_context(progress)
            # Entered last, so that rows are safe before anything else is taken down.
            writer = Writer(write_part)
            try:
                self._schedule(backlog, pool, writer, progress)
            finally:
                with signals.held():
                    writer.close()

    def _schedule(self, backlog: Backlog, pool: Pool, writer: Writer, progress: Progress) -> None:
        def accept(solved: Solved) -> None:
            writer.add(solved.rows)
            progress.solved += solved.rows.num_rows
            if solved.failed:
                progress.failed += solved.failed
                self.ledger.note_failures(pa.Table.from_batches([solved.rows]))
            if self._precision:
                self._precision.accept(solved)

        def tick() -> None:
            signals.check()
            writer.check()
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
            writer.flush()
            scheduler.drain(DRAIN_S)
            raise
