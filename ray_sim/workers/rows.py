"""Results become Arrow rows. Each row costs one tuple; the columns are built once per shard."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from analysis.store import SOLUTION_COLUMNS
from ray_sim.scheduling.shards import Shard
from solvers.solution import ModelSolution

if TYPE_CHECKING:
    from ray_sim.study import Study
    from solvers import Result
    from solvers.arrays import Reals

LONGEST_ERROR = 1000


class Row(NamedTuple):
    """The columns that a solve decides."""

    status: str
    error: str | None = None
    throughput_bits: float | None = None
    planned_throughput_bits: float | None = None
    downlink_time_s: float | None = None
    solve_seconds: float | None = None
    iterations: int | None = None
    hap_energy_j: float | None = None
    harvested_energy_j: Reals | None = None
    device_time_s: Reals | None = None
    metrics: list[tuple[str, float]] | None = None
    variables: str | None = None
    device_throughput_bits: Reals | None = None
    trace_bits: Reals | None = None
    solution: tuple[Reals, ...] | None = None
    """In the order of SOLUTION_COLUMNS."""


def failed_row(error: str) -> Row:
    return Row("failed", error[:LONGEST_ERROR].encode(errors="backslashreplace").decode())


class RowFormat:
    def __init__(self, study: Study, schema: pa.Schema) -> None:
        self._study, self._schema, self._points = study, schema, study.points()
        self._columns = {name.casefold() for name in schema.names}
        self._labels = {
            "scheme": pa.array([scheme.name for scheme in study.schemes]),
            "algorithm": pa.array([scheme.algorithm for scheme in study.schemes]),
            "solver_revision": pa.array([scheme.revision for scheme in study.schemes]),
        }

    def row(self, result: Result) -> Row:
        """Copies what it keeps, because a plug-in may reuse its arrays. Raises if one cannot be stored."""
        solution, trace, saved, variables = result.solution, None, None, None
        for name in result.metrics:
            if name.casefold() in self._columns:
                raise ValueError(f"the metric {name!r} has the name of a column. Give it another")
        iterations = int(solution.iterations)
        if not 0 <= iterations < 2**63:
            raise ValueError(f"the solution's iterations must be a count; got {iterations}")
        if self._study.save_traces and solution.trace_bits is not None:
            trace = _flat(solution.trace_bits)
        if self._study.save_solutions and isinstance(solution, ModelSolution):
            variables = _as_json(solution.variables)
        elif self._study.save_solutions:
            hap, device = solution.hap_cov, solution.device_cov
            arrays = (solution.tau_s, solution.phases_rad, hap.real, hap.imag, device.real, device.imag)
            saved = tuple(map(_flat, arrays))
        return Row(
            result.status,
            None,
            result.throughput_bits,
            result.planned_throughput_bits,
            result.downlink_time_s,
            result.solve_seconds,
            iterations,
            result.hap_energy_j,
            result.harvested_energy_j,
            result.device_time_s,
            list(result.metrics.items()) or None,
            variables,
            result.device_throughput_bits,
            trace,
            saved,
        )

    def batch(self, shard: Shard, rows: Sequence[Row]) -> pa.RecordBatch:
        """The shard's first rows, of which there has to be at least one."""
        offsets, positions = np.divmod(np.arange(len(rows)), len(shard.schemes))
        schemes = np.array(shard.schemes)[positions]
        columns: dict[str, Any] = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
        if self._study.save_solutions:
            for index, name in enumerate(SOLUTION_COLUMNS):
                columns[name] = [saved and saved[index] for saved in columns["solution"]]
        columns["realization"] = shard.start + offsets
        point = self._points[shard.point]
        arrays = []
        for field in self._schema:
            if field.name in self._labels:
                arrays.append(self._labels[field.name].take(schemes))
            elif field.name in point:
                arrays.append(pa.repeat(pa.scalar(point[field.name], field.type), len(rows)))
            else:
                arrays.append(pa.array(columns[field.name], field.type))
        return pa.RecordBatch.from_arrays(arrays, schema=self._schema)


def _as_json(variables: dict[str, np.ndarray]) -> str:
    parts: dict[str, np.ndarray] = {}
    for name, array in variables.items():
        is_complex = np.iscomplexobj(array)
        parts |= {f"{name}_re": array.real, f"{name}_im": array.imag} if is_complex else {name: array}
    return json.dumps({name: array.tolist() for name, array in parts.items()}, separators=(",", ":"))


def _flat(array: Any) -> Reals:
    return np.array(array, dtype=np.float64, order="C").ravel()
