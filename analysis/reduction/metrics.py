"""A metric's value in each row: a column, a figure from the devices' shares, or an expression."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.expressions import Reference, is_expression, parse
from analysis.plot_keys import DEVICES, FAIRNESS, LEAST
from analysis.statistics import Reals


def _jain_fairness(flat: Reals, starts: NDArray[np.int64], lengths: NDArray[np.int64]) -> Reals:
    # Where no device sends anything the index is 0/0, and NaN keeps that row out of the mean.
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(flat, starts) ** 2 / (lengths * np.add.reduceat(flat**2, starts))


_FROM_DEVICES: dict[str, Callable[[Reals, NDArray[np.int64], NDArray[np.int64]], Reals]] = {
    FAIRNESS: _jain_fairness,
    LEAST: lambda flat, starts, _: np.minimum.reduceat(flat, starts),
}


def source_columns(metric: str) -> list[str]:
    names = parse(metric).names if is_expression(metric) else [metric]
    return [DEVICES if name in _FROM_DEVICES else name for name in names]


def values_of(metric: str, rows: pa.Table, fixed: Mapping[str, Any]) -> Reals:
    """One number per row, NaN where it has none. `fixed` has the keys that only other folders sweep."""

    def column(reference: Reference) -> Reals:
        name, entry = reference
        if entry is None and name in rows.schema.names:
            return np.asarray(rows[name].to_numpy(), dtype=np.float64)
        values = np.full(rows.num_rows, fixed.get(name, np.nan), dtype=np.float64)
        if entry is not None:
            flat, starts, lengths = flatten(rows[name])
            if (filled := lengths > entry).any():
                values[filled] = flat[starts[filled] + entry]
        elif name in _FROM_DEVICES:
            flat, starts, lengths = flatten(rows[DEVICES])
            if (filled := lengths > 0).any():
                values[filled] = _FROM_DEVICES[name](flat, starts[filled], lengths[filled])
        return values

    return parse(metric).columns(column) if is_expression(metric) else column(Reference(metric))


def flatten(column: pa.ChunkedArray) -> tuple[Reals, NDArray[np.int64], NDArray[np.int64]]:
    """A list column just read from a part: all its numbers, and each row's start and length among them."""
    lists = column.combine_chunks()
    offsets = lists.offsets.to_numpy().astype(np.int64)
    return lists.values.to_numpy(zero_copy_only=False), offsets[:-1], np.diff(offsets)
