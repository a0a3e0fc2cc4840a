"""The result folder, on a disk or on S3. docs/results.md describes the format.

The runner writes through this package and the analysis reads through it. It is not part of the public API.
"""

from analysis.errors import DamagedPartError, StoreError
from analysis.store.folder import LOCK_FILE, DamagedPart, ResultFolder
from analysis.store.manifest import FORMAT_VERSION, Manifest, describe_run
from analysis.store.schema import BULKY_COLUMNS, RESERVED_COLUMNS, SOLUTION_COLUMNS, row_schema

__all__ = [
    "BULKY_COLUMNS",
    "FORMAT_VERSION",
    "LOCK_FILE",
    "RESERVED_COLUMNS",
    "SOLUTION_COLUMNS",
    "DamagedPart",
    "DamagedPartError",
    "Manifest",
    "ResultFolder",
    "StoreError",
    "describe_run",
    "row_schema",
]
