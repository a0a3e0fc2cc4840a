"""A result folder: a manifest, the study, and parts that each appear whole or not at all."""

import os
import secrets
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import BinaryIO

import pyarrow as pa

from analysis.errors import DamagedPartError, ResultsError
from analysis.store.files import open_files
from analysis.store.manifest import Manifest
from analysis.store.part import decode_part, encode_part
from analysis.store.schema import SOLUTION_COLUMNS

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
        self._manifest: Manifest | None = None

    @property
    def manifest(self) -> Manifest:
        """The manifest as last read or written. Raises ResultsError if this is no result folder."""
        manifest = self._manifest or self.read_manifest()
        if manifest is None:
            raise ResultsError(self._explain_absence())
        return manifest

    def read_manifest(self) -> Manifest | None:
        """Reads the manifest afresh; None if there is none."""
        data = self.files.read(MANIFEST_FILE)
        self._manifest = None if data is None else Manifest.decode(data, self.files.describe(MANIFEST_FILE))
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

    def write_manifest(self, manifest: Manifest, study_toml: str) -> None:
        """Creates the folder, or records a further run. The columns can never change."""
        if self._manifest is not None and not manifest.schema.equals(self._manifest.schema):
            raise ValueError(f"{self.location} has other columns than the new manifest")
        # The manifest goes first: it marks the folder as ours, so that a crash here can be resumed.
        self.files.write(MANIFEST_FILE, manifest.encode())
        self._manifest = manifest
        self.files.write(STUDY_FILE, study_toml.encode())

    def write_part(self, rows: pa.Table) -> str:
        """Adds rows as one new part, and returns its name."""
        if not rows.schema.equals(self.manifest.schema) or rows.num_rows == 0:
            raise ValueError("a part needs at least one row, and the schema of the folder's manifest")
        # Named once, so that a retry after a lost reply replaces the part and cannot double it.
        name = f"{_PARTS}/part-{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(4)}.parquet"
        self.files.write(name, encode_part(rows))
        return name

    def parts(self) -> list[str]:
        """The names of the parts, oldest first."""
        names = self.files.names(_PARTS, recursive=True)
        # macOS leaves a hidden "._NAME" beside each file that it copies to a foreign disk.
        return [name for name in names if name.endswith(".parquet") and "/." not in name]

    def read_part(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        *,
        also_verify: Collection[str] = (),
        as_dictionary: Collection[str] = (),
    ) -> pa.Table | None:
        """Verified columns of a part (all by default), or None if it has gone. Raises DamagedPartError."""
        schema = self.manifest.schema

        def decode(file: BinaryIO) -> pa.Table:
            wanted = schema.names if columns is None else columns
            return decode_part(file, schema, wanted, also_verify=also_verify, as_dictionary=as_dictionary)

        try:
            return self.files.read_with(name, decode)
        except DamagedPartError:
            # On S3 a part can be replaced between two of our requests. Real damage shows again.
            return self.files.read_with(name, decode)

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
        verified = [name for name in names if verify_solutions or name not in SOLUTION_COLUMNS]
        for name in self.parts():
            try:
                rows = self.read_part(name, columns, also_verify=verified, as_dictionary=as_dictionary)
            except DamagedPartError as error:
                damaged.append(DamagedPart(name, str(error)))
                continue
            if rows is not None:
                yield rows

    def set_aside(self, name: str) -> str:
        """Moves a damaged part to where no reader finds it, and returns its new name."""
        new_name = f"{_SET_ASIDE}/{name.removeprefix(_PARTS + '/')}.damaged"
        self.files.move(name, new_name)
        return new_name

    def drop_failed_rows(self, among: Callable[[pa.Table], Sequence[bool]] | None = None) -> int:
        """Removes failed rows, so that they count as missing, and returns how many.

        Each part is replaced in one step, before any row is solved again. So a crash at any moment leaves
        a row failed, missing or solved, and never there twice. `among` gets a part's failed rows and marks
        those to remove; by default all go. Damaged parts have to be set aside first.
        """
        import numpy as np

        dropped = 0
        for name in self.parts():
            statuses = self.read_part(name, ["status"], as_dictionary=["status"])
            if statuses is None or "failed" not in statuses["status"].unique().to_pylist():
                continue
            rows = self.read_part(name)
            assert rows is not None
            drop = rows["status"].to_numpy() == "failed"
            if among is not None:
                drop[np.flatnonzero(drop)] = np.asarray(among(rows.filter(drop)), dtype=bool)
            if drop.all():
                self.files.delete(name)
            elif drop.any():
                self.files.write(name, encode_part(rows.filter(~drop).cast(self.manifest.schema)))
            dropped += int(drop.sum())
        return dropped

    def remove_leftovers(self) -> None:
        """Deletes the half-written parts of a killed run. Only the writer may call this."""
        for name in self.files.names():
            if name.startswith(".part-") and name.endswith(".tmp"):
                self.files.delete(name)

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


def _some(names: Sequence[str], limit: int = 6) -> str:
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")
