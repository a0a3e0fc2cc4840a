"""Reading a result folder as any Parquet reader would, and waiting for a run to get somewhere."""

import time

import pyarrow.dataset


def read_rows(folder):
    """Every row in a fixed order, duplicates included, without the one column that depends on timing."""
    table = pyarrow.dataset.dataset(folder / "results", format="parquet").to_table()
    rows = table.drop_columns("solve_seconds").to_pylist()
    # A float's repr is exact, so equal text means equal bits.
    return sorted(repr(sorted(row.items())) for row in rows)


def wait_until(condition, what, *, timeout_s=900, interval_s=0.1):
    """The condition's first true value. The limit is only there to end a hang, so it is generous."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout_s} s for {what}")
        time.sleep(interval_s)
    return value
