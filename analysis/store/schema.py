"""The columns of a row. A folder's columns only grow, and a part has those of the time it was written."""

from collections.abc import Mapping

import pyarrow as pa

SOLUTION_COLUMNS = ("tau_s", "phases_rad", "hap_cov_re", "hap_cov_im", "device_cov_re", "device_cov_im")
BULKY_COLUMNS = (*SOLUTION_COLUMNS, "variables")
"""What `save_solutions` adds. A report neither reads nor verifies these."""
METRICS_FIELD = pa.field("metrics", pa.map_(pa.string(), pa.float64()))
"""How metrics travel to the writer, since their names are known only once a row is solved."""

ARROW_TYPES = {int: pa.int64(), float: pa.float64(), str: pa.string()}
COLUMN_TYPES = {
    "text": pa.string(),
    "int64": pa.int64(),
    "double": pa.float64(),
    "list of double": pa.list_(pa.float64()),
}
"""By the names that a manifest gives them."""


def row_schema(sweep_types: Mapping[str, type], save_solutions: bool, save_traces: bool) -> pa.Schema:
    """The columns that a folder starts with, if its swept keys have these types: int, float or str."""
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
        ("harvested_energy_j", reals),
        ("device_time_s", reals),
        ("hap_energy_j", pa.float64()),
    ]
    if save_traces:
        fields.append(("trace_bits", reals))
    if save_solutions:
        fields += [*((name, reals) for name in SOLUTION_COLUMNS), ("variables", pa.string())]
    return pa.schema(fields)


RESERVED_COLUMNS = frozenset([*row_schema({}, True, True).names, METRICS_FIELD.name])
"""No parameter and no metric may have one of these names."""


def spread_metrics(rows: pa.Table) -> tuple[pa.Table, list[str]]:
    """The rows with a column for each metric in place of the map, and those columns' names."""
    import pyarrow.compute as pc

    if METRICS_FIELD.name not in rows.schema.names:
        return rows, []
    maps = rows[METRICS_FIELD.name].combine_chunks()
    rows, names = rows.drop_columns(METRICS_FIELD.name), maps.keys.unique().to_pylist()
    for name in names:
        rows = rows.append_column(name, pc.map_lookup(maps, pa.scalar(name), "first"))
    return rows, names


def with_columns(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """Exactly these columns, with nulls in those that the rows lack."""
    present = set(rows.schema.names)
    columns = [rows[f.name] if f.name in present else pa.nulls(rows.num_rows, f.type) for f in schema]
    return pa.table(columns, schema=schema)
