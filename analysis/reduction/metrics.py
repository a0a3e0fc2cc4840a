"""The numbers that can be averaged: the rows' own columns, and a few that follow from the devices' shares."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.reduction.design import Design, unknown_choice
from analysis.statistics import Reals

THROUGHPUT = "throughput_bits"
PLANNED = "planned_throughput_bits"
SECONDS = "solve_seconds"
FAIRNESS = "jain_fairness"
DEVICES = "device_throughput_bits"
TRACE = "trace_bits"


def _jain_fairness(flat: Reals, starts: NDArray[np.int64], lengths: NDArray[np.int64]) -> Reals:
    # Where no device sends anything the index is 0/0, and NaN keeps that row out of the mean.
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(flat, starts) ** 2 / (lengths * np.add.reduceat(flat**2, starts))


_FROM_DEVICES: dict[str, Callable[[Reals, NDArray[np.int64], NDArray[np.int64]], Reals]] = {
    FAIRNESS: _jain_fairness,
    "min_device_throughput_bits": lambda flat, starts, _: np.minimum.reduceat(flat, starts),
}


def choose_metric(design: Design, asked: str | None) -> str:
    """The metric that was asked for, else the study's, else the throughput."""
    metric = asked if asked is not None else design.study.get("plot", {}).get("metric", THROUGHPUT)
    if metric == TRACE and asked is None:
        return THROUGHPUT
    numeric = [
        field.name
        for field in design.folders[0].manifest.schema
        if field.type in (pa.int64(), pa.float64())
        and all(field.name in folder.manifest.schema.names for folder in design.folders)
    ]
    if metric not in numeric and metric not in _FROM_DEVICES:
        measured = [name for name in numeric if name != "realization" and name not in design.keys]
        raise unknown_choice("metric", metric, [*measured, *_FROM_DEVICES])
    return metric


def source_column(metric: str) -> str:
    return DEVICES if metric in _FROM_DEVICES else metric


def values_of(metric: str, rows: pa.Table) -> Reals:
    """One number per row, NaN where it has none."""
    if metric not in _FROM_DEVICES:
        return np.asarray(rows[metric].to_numpy(), dtype=np.float64)
    flat, starts, lengths = flatten(rows[DEVICES])
    values = np.full(len(lengths), np.nan)
    filled = lengths > 0
    if filled.any():
        values[filled] = _FROM_DEVICES[metric](flat, starts[filled], lengths[filled])
    return values


def flatten(column: pa.ChunkedArray) -> tuple[Reals, NDArray[np.int64], NDArray[np.int64]]:
    """A list column just read from a part: all its numbers, and each row's start and length among them."""
    lists = column.combine_chunks()
    offsets = lists.offsets.to_numpy().astype(np.int64)
    return lists.values.to_numpy(zero_copy_only=False), offsets[:-1], np.diff(offsets)
