"""The columns of a row. All parts of one folder have the same ones."""

from collections.abc import Mapping

import pyarrow as pa

STATUSES = ("converged", "max_iterations", "infeasible", "failed")
SOLUTION_COLUMNS = ("tau_s", "phases_rad", "hap_cov_re", "hap_cov_im", "device_cov_re", "device_cov_im")

ARROW_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string()}


def row_schema(sweep_types: Mapping[str, type], save_solutions: bool, save_traces: bool) -> pa.Schema:
    """The schema of a folder whose swept keys have these types: int, float or str."""
    reals = pa.list_(pa.float64())
    fields = [
        ("scheme", pa.string()),
        ("realization", pa.int64()),
        *((key, ARROW_TYPES[kind]) for key, kind in sweep_types.items()),
        ("status", pa.string()),
        ("throughput_bits", pa.float64()),
        ("device_throughput_bits", reals),
        ("downlink_time_s", pa.float64()),
        ("iterations", pa.int64()),
        ("solve_seconds", pa.float64()),
        ("error", pa.string()),
        ("algorithm", pa.string()),
        ("solver_revision", pa.string()),
        ("planned_throughput_bits", pa.float64()),
    ]
    if save_traces:
        fields.append(("trace_bits", reals))
    if save_solutions:
        fields.extend((name, reals) for name in SOLUTION_COLUMNS)
    return pa.schema(fields)
