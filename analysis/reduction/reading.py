"""Reads a folder's parts, a few at a time, and splits each by scheme and point."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.reduction.metrics import flatten, source_columns, values_of
from analysis.reduction.series import FAILED, INFEASIBLE, SOLVED, States
from analysis.statistics import Reals
from analysis.store import DamagedPart, ResultFolder

_STATE_OF_STATUS = {"failed": FAILED, "infeasible": INFEASIBLE}


@dataclass(frozen=True)
class Request:
    """Which columns to read. Nothing else is decoded."""

    metrics: Sequence[str]
    lists: Sequence[str] = ()
    labels: Sequence[str] = ()
    """Text columns to split by, besides the scheme and the swept keys."""
    also_verify: Collection[str] = ()


@dataclass(frozen=True)
class Group:
    """Neighbouring rows of a part that have the same labels."""

    labels: dict[str, Any]
    realizations: NDArray[np.int64]
    states: States
    values: dict[str, Reals]
    lists: dict[str, tuple[Reals, NDArray[np.int64], NDArray[np.int64]]]
    """Per list column: the whole part's numbers, and these rows' starts and lengths among them."""


def read_groups(
    folder: ResultFolder, request: Request, fixed: Mapping[str, Any], damaged: list[DamagedPart]
) -> Iterator[Group]:
    """The groups of every sound part, in the parts' order. The other parts are appended to `damaged`.

    `fixed` has the folder's value of the keys that only other folders sweep.
    """
    for groups in folder.map_parts(lambda name: _read_part(folder, name, request, fixed), damaged):
        yield from groups


def _read_part(folder: ResultFolder, name: str, request: Request, fixed: Mapping[str, Any]) -> list[Group]:
    schema = folder.manifest.schema
    labels = ["scheme", *folder.manifest.sweep_types, *request.labels]
    lists = [column for column in request.lists if column in schema.names]
    sources = [name for metric in request.metrics for name in source_columns(metric) if name in schema.names]
    columns = [*labels, "realization", "status", *sources, *lists]
    texts = [column for column in columns if schema.field(column).type == pa.string()]
    rows = folder.read_part(
        name, list(dict.fromkeys(columns)), also_verify=request.also_verify, as_dictionary=texts
    )
    if rows is None:
        return []

    codes, statuses = _codes(rows["status"])
    states = np.full(rows.num_rows, SOLVED, np.uint8)
    for status in _STATE_OF_STATUS.keys() & statuses:
        states[codes == statuses.index(status)] = _STATE_OF_STATUS[status]
    realizations = rows["realization"].to_numpy()
    values = {metric: values_of(metric, rows, fixed) for metric in request.metrics}
    flattened = {column: flatten(rows[column]) for column in lists}
    return [
        Group(
            {**fixed, **{label: rows[label][span.start].as_py() for label in labels}},
            realizations[span],
            states[span],
            {metric: column[span] for metric, column in values.items()},
            {name: (flat, starts[span], sizes[span]) for name, (flat, starts, sizes) in flattened.items()},
        )
        for span in _runs([rows[label] for label in labels])
    ]


def _codes(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    """A text column as each row's index among the distinct texts, or -1 for a null."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    indices = array.indices.fill_null(-1) if array.null_count else array.indices
    return indices.to_numpy(), array.dictionary.to_pylist()


def _runs(columns: Sequence[pa.ChunkedArray]) -> list[slice]:
    """The stretches over which no column changes. Parts are written sorted, so these are few and long."""
    count = len(columns[0])
    changes = np.zeros(count - 1, bool)
    for column in columns:
        cells = _codes(column)[0] if pa.types.is_dictionary(column.type) else column.to_numpy()
        changes |= cells[1:] != cells[:-1]
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), count]
    return [slice(start, stop) for start, stop in pairwise(edges)]
