"""A result folder: a manifest, the study, and parts that each appear whole or not at all."""

import os
import secrets
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.errors import ConflictError, DamagedPartError, ResultsError
from analysis.store.files import open_files
from analysis.store.manifest import Manifest
from analysis.store.part import Part, decode_part, encode_part
from analysis.store.schema import BULKY_COLUMNS, spread_metrics, with_columns
from analysis.store.stamps import belongs, retired, stamped

T = TypeVar("T")

MANIFEST_FILE = "manifest.json"
STUDY_FILE = "study.toml"
LOCK_FILE = ".lock"
_PARTS = "results"
_SET_ASIDE = "damaged"
# A batch system often opens its log in the folder before the run starts.
_LOG_SUFFIXES = (".log", ".out", ".err")


@dataclass(frozen=True)
class DamagedPart:
    name: str
    """Relative to the folder: results/part-....parquet."""
    reason: str


class ResultFolder:
    """Any number of readers may work beside one writer; keeping to one writer is the caller's job."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.files = open_files(location)
        self.location = self.files.location
        self.parts_with_retired_rows: set[str] = set()
        """Among those read so far."""
        self._manifest: Manifest | None = None
        self._manifest_version: str | None = None
        self._empty_parts: set[str] = set()

    @property
    def manifest(self) -> Manifest:
        """The manifest as last read or written. Raises ResultsError if this is no result folder."""
        manifest = self._manifest or self.read_manifest()
        if manifest is None:
            raise ResultsError(self._explain_absence())
        return manifest

    def read_manifest(self) -> Manifest | None:
        """Reads the manifest afresh; None if there is none."""
        self._manifest, self._manifest_version = self._fetch_manifest()
        return self._manifest

    def manifest_for_run(self) -> Manifest | None:
        """The manifest to resume from, or None if the folder is free. Refuses one that holds other files."""
        names = self.files.names()
        manifest = self.read_manifest()
        foreign = [name for name in names if not name.startswith(".") and not name.endswith(_LOG_SUFFIXES)]
        if manifest is None and foreign:
            raise ResultsError(
                f"{self.location} holds other files ({_some(foreign)}) and no {MANIFEST_FILE}. "
                "Give --out a new or empty folder."
            )
        return manifest

    def write_manifest(self, manifest: Manifest, study_toml: str, *, redo: Collection[str] = ()) -> None:
        """Creates the folder, or records a further run. The rows of the schemes in `redo` stop counting.

        Raises ConflictError if another run has written since the manifest was read.
        """
        before = self._manifest
        if before and self.holds_rows():
            if not manifest.worker_schema.equals(before.worker_schema):
                raise ValueError(f"{self.location} has other columns than the new manifest")
            kept = {key: getattr(before, key) for key in ("columns", "metrics", "first_version")}
            manifest = stamped(replace(manifest, **kept), redo, before)
        else:
            manifest = replace(stamped(manifest, (), None), redone=before.redone if before else [])
        study = self.files.read_versioned(STUDY_FILE)
        # The manifest goes first: it marks the folder as ours, so that a crash here can be resumed.
        self._store_manifest(manifest)
        self._swap(STUDY_FILE, study_toml.encode(), study.version if study else None)

    def write_part(self, rows: pa.Table, announce: Callable[[str], None] = lambda name: None) -> str:
        """Adds rows as one new part, and returns its name. `announce` is told the name beforehand."""
        rows, metrics = spread_metrics(rows)
        if new := [name for name in metrics if name not in self.manifest.metrics]:
            self._store_manifest(replace(self.manifest, metrics=[*self.manifest.metrics, *new]))
        schema, stamps = self.manifest.schema, self.manifest.stamps
        if not rows or not all(column in schema for column in rows.schema):
            raise ValueError("a part needs at least one row, and no column outside the folder's schema")
        schemes = stamps.keys() & rows["scheme"].unique().to_pylist()
        data = encode_part(with_columns(rows, schema), [stamps[scheme] for scheme in schemes])
        while True:
            # Other readers take their columns from the first name, so the widest parts have to sort first.
            rank = max(9999 - len(schema), 0)
            name = (
                f"{_PARTS}/part-{rank:05}-{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(4)}.parquet"
            )
            announce(name)
            if self.files.swap(name, data, None):
                return name

    def block_part(self, name: str) -> None:
        """Gives an announced name to an empty part, so that the real one, if not there yet, never comes."""
        if self.read_manifest():
            self.files.swap(name, self._empty_part(), None)

    def parts(self) -> list[str]:
        """The names of the parts, in order."""
        names = self.files.names(_PARTS, recursive=True)
        # macOS leaves a hidden "._NAME" beside each file that it copies to a foreign disk.
        return [name for name in names if name.endswith(".parquet") and "/." not in name]

    def holds_rows(self) -> bool:
        """Whether any part is not empty. A damaged one may not be."""
        try:
            return any(part.rows for name in self.parts() if (part := self._decode(name, ["scheme"])))
        except DamagedPartError:
            return True

    def read_part(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        *,
        also_verify: Collection[str] = (),
        as_dictionary: Collection[str] = (),
    ) -> pa.Table | None:
        """Verified columns of a part (all by default), or None if it has gone or has no rows that count.

        Raises DamagedPartError, also for a part of another study.
        """
        manifest = self.manifest
        columns = manifest.schema.names if columns is None else columns
        part = self._decode(name, {"scheme", *columns}, also_verify, as_dictionary)
        if part is None or not part.rows:
            return None
        if not belongs(part, manifest):
            # A run may have added or redone a scheme since the manifest was read.
            if belongs(part, self._fetch_manifest()[0] or manifest):
                return None
            raise DamagedPartError("it belongs to another study")
        rows = part.rows
        if (stale := retired(part, manifest)) and (drop := of_schemes(rows, stale)).any():
            self.parts_with_retired_rows.add(name)
            rows = rows.filter(~drop)
        fields = [manifest.schema.field(column) for column in columns]
        labels = pa.dictionary(pa.int32(), pa.string())
        schema = pa.schema(
            field.with_type(labels) if field.name in as_dictionary else field for field in fields
        )
        return with_columns(rows, schema) if rows else None

    def map_parts(
        self, read: Callable[[str], T | None], damaged: list[DamagedPart], names: Sequence[str] | None = None
    ) -> Iterator[T]:
        """What `read` makes of each part's name, in order and but for None. Damaged parts go to `damaged`."""
        threads = min(pa.cpu_count(), self.files.readers) if self.files.local_path else self.files.readers
        waiting = deque(self.parts() if names is None else names)
        pending: deque[tuple[str, Future[T | None]]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            while waiting or pending:
                # Reading only a little ahead keeps the memory at a few parts.
                while waiting and len(pending) <= threads:
                    pending.append((waiting[0], pool.submit(read, waiting.popleft())))
                name, future = pending.popleft()
                try:
                    if (outcome := future.result()) is not None:
                        yield outcome
                except DamagedPartError as error:
                    damaged.append(DamagedPart(name, str(error)))
        finally:
            # An interruption must not wait for a store that is silent.
            pool.shutdown(wait=self.files.local_path is not None, cancel_futures=True)

    def scan(
        self,
        columns: Sequence[str],
        *,
        damaged: list[DamagedPart],
        verify_solutions: bool = False,
        as_dictionary: Collection[str] = (),
    ) -> Iterator[pa.Table]:
        """Yields `columns` of each sound part, and appends the other parts to `damaged`.

        Every byte is verified but those of saved solutions, which have to be asked for.
        """
        names = self.manifest.schema.names
        verified = [name for name in names if verify_solutions or name not in BULKY_COLUMNS]
        return self.map_parts(
            lambda name: self.read_part(name, columns, also_verify=verified, as_dictionary=as_dictionary),
            damaged,
        )

    def set_aside(self, name: str) -> str:
        """Moves a damaged part to where no reader finds it, and returns its new name."""
        new_name = f"{_SET_ASIDE}/{name.removeprefix(_PARTS + '/')}.damaged"
        self.files.move(name, new_name)
        return new_name

    def remove_leftovers(self) -> None:
        """Deletes the half-written parts of a killed run. Only the writer may call this."""
        for name in self.files.names():
            if name.startswith(".part-") and name.endswith(".tmp"):
                self.files.delete(name)

    def _decode(
        self,
        name: str,
        columns: Collection[str],
        also_verify: Collection[str] = (),
        as_dictionary: Collection[str] = (),
    ) -> Part | None:
        part = self.files.read_with(
            name,
            lambda file: decode_part(file, columns, also_verify=also_verify, as_dictionary=as_dictionary),
        )
        if part and not part.rows:
            self._empty_parts.add(name)
        return part

    def _fetch_manifest(self) -> tuple[Manifest | None, str | None]:
        if found := self.files.read_versioned(MANIFEST_FILE):
            return Manifest.decode(found.data, self.files.describe(MANIFEST_FILE)), found.version
        return None, None

    def _store_manifest(self, manifest: Manifest) -> None:
        data, before = manifest.encode(), self._manifest
        self._manifest_version = self._swap(MANIFEST_FILE, data, self._manifest_version)
        self._manifest = Manifest.decode(data, self.files.describe(MANIFEST_FILE))
        if before and not before.schema.equals(manifest.schema):
            # One that is left from another study may sort first, and give other readers their columns.
            for name in self._empty_parts:
                self.files.write(name, self._empty_part())

    def _swap(self, name: str, data: bytes, version: str | None) -> str:
        if written := self.files.swap(name, data, version):
            return written
        raise ConflictError(f"Another run has changed {self.files.describe(name)}, or it was removed.")

    def _empty_part(self) -> bytes:
        return encode_part(self.manifest.schema.empty_table(), ())

    def _explain_absence(self) -> str:
        names = self.files.names()
        advice = "Give a folder that `wpcn-sim run` wrote."
        if not names:
            return f"{self.location} is empty or does not exist. {advice}"
        path = self.files.local_path
        if path is not None and os.path.isfile(path.parent / MANIFEST_FILE):  # noqa: PTH113
            advice = f"Did you mean {path.parent}?"
        elif path is not None and (inside := sorted(path.glob(f"*/{MANIFEST_FILE}"))):
            advice = f"Result folders in it: {_some([self.files.describe(m.parent.name) for m in inside])}."
        return f"{self.location} is not a result folder: it has no {MANIFEST_FILE}. {advice}"


def of_schemes(rows: pa.Table, names: Collection[str]) -> NDArray[np.bool_]:
    """Marks the rows of these schemes."""
    return np.isin(rows["scheme"].cast(pa.string()).to_numpy(), list(names))


def _some(names: Sequence[str], limit: int = 6) -> str:
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")
