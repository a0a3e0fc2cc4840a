"""Taking rows out of parts. Only the writer may, once the damaged parts are set aside.

Each part is replaced in one step, before any row is solved again. So a crash at any moment leaves a row
old, missing or new, and never there twice.
"""

import io
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.store.folder import ResultFolder, of_schemes
from analysis.store.part import Part, decode_part, encode_part
from analysis.store.stamps import retired

REDONE = "redone"


def drop_failed_rows(folder: ResultFolder, among: Callable[[pa.Table], Sequence[bool]] | None = None) -> int:
    """Removes failed rows, so that they count as missing, and returns how many.

    `among` gets a part's failed rows and marks those to remove; by default all go.
    """

    def failed(part: Part) -> NDArray[np.bool_]:
        drop = part.rows["status"].to_numpy() == "failed"
        if among is not None and drop.any():
            drop[np.flatnonzero(drop)] = np.asarray(among(part.rows.filter(drop)), dtype=bool)
        return drop

    def prune(name: str) -> int:
        rows = folder.read_part(name, ["status"], as_dictionary=["status"])
        if rows is None or "failed" not in rows["status"].unique().to_pylist():
            return 0
        # On S3 the name stays taken, or a late repeat of the part's upload would bring the rows back.
        return _remove_rows(folder, name, failed, keep_name=not folder.files.local_path)

    return sum(folder.map_parts(prune, []))


def move_redone_rows(folder: ResultFolder, parts: Iterable[str]) -> int:
    """Moves the rows of these parts that a redo has retired to redone/NUMBER/, and returns how many."""

    def prune(name: str) -> int:
        def copy_retired(part: Part) -> NDArray[np.bool_]:
            numbers = retired(part, folder.manifest)
            for scheme, number in numbers.items():
                if rows := part.rows.filter(of_schemes(part.rows, [scheme])):
                    copy = f"{REDONE}/{number}/{PurePosixPath(name).name}"
                    folder.files.write(copy, encode_part(rows, part.stamps))
            return of_schemes(part.rows, numbers)

        return _remove_rows(folder, name, copy_retired, keep_name=False)

    return sum(folder.map_parts(prune, [], sorted(parts)))


def _remove_rows(
    folder: ResultFolder, name: str, choose: Callable[[Part], NDArray[np.bool_]], *, keep_name: bool
) -> int:
    while stored := folder.files.read_versioned(name):
        part = decode_part(io.BytesIO(stored.data))
        drop = choose(part)
        if not drop.any():
            break
        if drop.all() and not keep_name:
            folder.files.delete(name)
        elif not folder.files.swap(name, encode_part(part.rows.filter(~drop), part.stamps), stored.version):
            continue
        return int(drop.sum())
    return 0
