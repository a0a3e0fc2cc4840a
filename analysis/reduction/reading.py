"""Reads a folder's parts, a few at a time, and splits each by scheme and point."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.reduction.metrics import flatten, source_column, values_of
from analysis.reduction.series import FAILED, INFEASIBLE, SOLVED, States
from analysis.statistics import Reals
from analysis.store import DamagedPart, DamagedPartError, ResultFolder

_MOST_THREADS = 4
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
    """The rows of a part that have the same labels."""

    labels: dict[str, Any]
    realizations: NDArray[np.int64]
    states: States
    values: dict[str, Reals]
    lists: dict[str, tuple[Reals, NDArray[np.int64], NDArray[np.int64]]]
    """Per list column: the whole part's numbers, and these rows' starts and lengths among them."""


def read_groups(folder: ResultFolder, request: Request, damaged: list[DamagedPart]) -> Iterator[Group]:
    """The groups of every sound part, in the parts' order. The other parts are appended to `damaged`."""

    def read(name: str) -> list[Group] | DamagedPart:
        try:
            return _read_part(folder, name, request)
        except DamagedPartError as error:
            return DamagedPart(name, str(error))

    threads = min(pa.cpu_count(), _MOST_THREADS)
    names = deque(folder.parts())
    pending: deque[Future[list[Group] | DamagedPart]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        while names or pending:
            # Reading only a little ahead keeps the memory at a few parts.
            while names and len(pending) <= threads:
                pending.append(pool.submit(read, names.popleft()))
            outcome = pending.popleft().result()
            if isinstance(outcome, DamagedPart):
                damaged.append(outcome)
            else:
                yield from outcome


def _read_part(folder: ResultFolder, name: str, request: Request) -> list[Group]:
    schema = folder.manifest.schema
    labels = ["scheme", *folder.manifest.sweep_types, *request.labels]
    lists = [column for column in request.lists if column in schema.names]
    columns = [*labels, "realization", "status", *map(source_column, request.metrics), *lists]
    texts = [column for column in columns if schema.field(column).type == pa.string()]
    rows = folder.read_part(
        name, list(dict.fromkeys(columns)), also_verify=request.also_verify, as_dictionary=texts
    )
    if rows is None:
        return []

    codes, statuses = _encode(rows["status"])
    states = np.array([_STATE_OF_STATUS.get(status, SOLVED) for status in statuses], np.uint8).take(codes)
    realizations = rows["realization"].to_numpy()
    values = {metric: values_of(metric, rows) for metric in request.metrics}
    flattened = {column: flatten(rows[column]) for column in lists}
    encoded = {label: _encode(rows[label]) for label in labels}
    return [
        Group(
            {label: choices[codes[members[0]]] for label, (codes, choices) in encoded.items()},
            realizations.take(members),
            states.take(members),
            {metric: column.take(members) for metric, column in values.items()},
            {
                name: (flat, starts[members], sizes[members])
                for name, (flat, starts, sizes) in flattened.items()
            },
        )
        for members in _split(list(encoded.values()))
    ]


def _encode(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[Any]]:
    """A column as its distinct values, and each row's index among them."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    encoded = array.dictionary_encode()
    choices = encoded.dictionary.to_pylist()
    if encoded.null_count:
        return encoded.indices.fill_null(len(choices)).to_numpy(), [*choices, None]
    return encoded.indices.to_numpy(), choices


def _split(columns: Sequence[tuple[NDArray[np.int32], list[Any]]]) -> list[NDArray[np.int64]]:
    """The row numbers of each distinct combination of codes."""
    combined, span = np.zeros(len(columns[0][0]), np.uint8), 1
    for codes, choices in columns:
        if len(choices) > 1:
            span *= len(choices)
            # In the narrowest type, which for up to 16 bits makes the sort below a radix sort.
            narrow = np.min_scalar_type(span)
            combined = combined.astype(narrow) * narrow.type(len(choices)) + codes.astype(narrow)
    order = np.argsort(combined, kind="stable")
    ordered = combined.take(order)
    return np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
