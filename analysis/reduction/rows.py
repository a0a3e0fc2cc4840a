"""A folder's rows as one table, each once and in the study's order."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.reduction.design import Design
from analysis.store import DamagedPart


def read_rows(design: Design, damaged: list[DamagedPart]) -> pa.Table:
    """The rows of the design's first folder. Of a row that is there twice, one that did not fail wins."""
    folder, shown = design.folders[0], pa.array(design.shown)
    schema = folder.manifest.schema
    parts = folder.scan(schema.names, damaged=damaged, verify_solutions=True)
    rows = pa.concat_tables([schema.empty_table(), *(p.filter(pc.is_in(p["scheme"], shown)) for p in parts)])
    if not rows.num_rows:
        return rows

    def rank(key: str) -> pa.ChunkedArray:
        if design.sweep_types[key] is not str:
            return rows[key]
        texts = dict.fromkeys([*folder.manifest.sweep_values[key], *sorted(rows[key].unique().to_pylist())])
        return pc.index_in(rows[key], pa.array(list(texts)))

    columns = [pc.index_in(rows["scheme"], shown), *map(rank, design.keys), rows["realization"]]
    places = [column.to_numpy() for column in columns]
    order = np.lexsort([pc.equal(rows["status"], "failed").to_numpy(), *reversed(places)])
    differs = np.any([place[order][1:] != place[order][:-1] for place in places], axis=0)
    return rows.take(order[np.concatenate([[True], differs])])
