"""manifest.json: what a folder's rows mean, and where they came from."""

import json
import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import pyarrow as pa

from analysis.errors import ResultsError
from analysis.store.schema import COLUMN_TYPES, METRICS_FIELD, row_schema

FORMAT_NAME = "wpcn-sim results"
FORMAT_VERSION = 2

_TYPES = {"int": int, "float": float, "str": str}
_PACKAGES = ("wpcn-sim", "numpy", "scipy", "numba", "cvxpy", "ecos", "clarabel", "pyarrow", "ray", "jax")
_SINCE_VERSION_2 = ("defaults", "axis_labels", "warnings", "columns", "metrics", "stamps", "redone")
# JSON has no -inf, and `si_db = -inf` is an everyday value.
_NON_FINITE = "$float"


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """Everything about a folder but its rows. The parts alone say what is done."""

    study: dict[str, Any]
    """The latest run's study, shaped like a study file, with every default filled in."""
    identity: dict[str, Any]
    """All that decides rows: `seed`, `settings`, `swept`, and `schemes`, which has every scheme ever run."""
    sweep_types: dict[str, type]
    """Each swept key's type, in the order of the columns. Fixed for the folder's life."""
    sweep_values: dict[str, list[Any]]
    """The latest study's values of each swept key, as rows hold them. Its first key is the x-axis."""
    save_solutions: bool = False
    save_traces: bool = False
    input_hashes: dict[str, str] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)
    """One record from `describe_run` per run, oldest first."""
    defaults: dict[str, Any] = field(default_factory=dict)
    """The value of each key that `identity` leaves out. Version 1 leaves none out."""
    axis_labels: dict[str, str] = field(default_factory=dict)
    """For swept keys. Empty in a folder of version 1."""
    warnings: list[str] = field(default_factory=list)
    """What may mislead in the study's input, for the report to repeat."""

    # ResultFolder keeps the rest up to date.
    columns: dict[str, str] = field(default_factory=dict)
    """Each column's type, as a key of COLUMN_TYPES. It may list columns that a later release added."""
    metrics: list[str] = field(default_factory=list)
    """The columns that came from plug-ins' and models' metrics."""
    stamps: dict[str, str] = field(default_factory=dict)
    """Per scheme, a random word that each part with its rows carries, and no other folder's part does."""
    redone: list[dict[str, Any]] = field(default_factory=list)
    """For each time that a scheme's rows were set aside: its name as `scheme`, old `stamp` and old `keys`."""
    first_version: int = FORMAT_VERSION
    """The format in which the folder began. Parts of version 1 have no stamps."""

    @cached_property
    def schema(self) -> pa.Schema:
        """Every column. One that a part lacks is null in its rows."""
        standard = row_schema(self.sweep_types, self.save_solutions, self.save_traces)
        listed = {name: COLUMN_TYPES[kind] for name, kind in self.columns.items()}
        further = listed | dict.fromkeys(self.metrics, pa.float64())
        return pa.schema([*standard, *(item for item in further.items() if item[0] not in standard.names)])

    @property
    def worker_schema(self) -> pa.Schema:
        """The columns that a worker fills."""
        return row_schema(self.sweep_types, self.save_solutions, self.save_traces).append(METRICS_FIELD)

    def encode(self) -> bytes:
        document: dict[str, Any] = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION}
        document |= {item.name: getattr(self, item.name) for item in fields(self)}
        document["sweep_types"] = {key: kind.__name__ for key, kind in self.sweep_types.items()}
        type_names = {kind: name for name, kind in COLUMN_TYPES.items()}
        document["columns"] = {column.name: type_names[column.type] for column in self.schema}
        return (json.dumps(_tag_non_finite(document), indent=2, allow_nan=False) + "\n").encode()

    @classmethod
    def decode(cls, data: bytes, source: str) -> "Manifest":
        """Reads a manifest; `source` names it in messages. Keys that later releases add are ignored."""
        damaged = f"{source} is damaged. Restore it from a copy; the rows in results/ are plain Parquet."
        try:
            document = json.loads(data, object_hook=_untag_non_finite)
        except (ValueError, TypeError) as error:
            raise ResultsError(damaged) from error
        if not isinstance(document, dict) or document.get("format") != FORMAT_NAME:
            raise ResultsError(f"{source} was not written by wpcn-sim. Give a folder that `run` wrote.")
        version = document.get("format_version")
        if not isinstance(version, int) or version < 1:
            raise ResultsError(damaged)
        if version > FORMAT_VERSION:
            raise ResultsError(
                f"{source} has format version {version}, and this wpcn-sim reads versions up to "
                f"{FORMAT_VERSION}. Upgrade wpcn-sim to open it."
            )
        names = [item.name for item in fields(cls) if version > 1 or item.name not in _SINCE_VERSION_2]
        if version == 1:
            document["first_version"] = 1
        try:
            values = {name: document[name] for name in names}
            values["sweep_types"] = {key: _TYPES[name] for key, name in values["sweep_types"].items()}
            manifest = cls(**values)
            if manifest._is_whole():
                return manifest
        except (KeyError, TypeError, AttributeError) as error:
            raise ResultsError(damaged) from error
        raise ResultsError(damaged)

    def _is_whole(self) -> bool:
        return (
            self.sweep_values.keys() == self.sweep_types.keys()
            and {"seed", "settings", "schemes"} <= self.identity.keys()
            and set(self.metrics) <= self.columns.keys() <= set(self.schema.names)
            and all(isinstance(stamp, str) for stamp in self.stamps.values())
            and all({"scheme", "stamp"} <= record.keys() for record in self.redone)
            and isinstance(self.study["realizations"], int)
            and all(scheme["name"] in self.identity["schemes"] for scheme in self.study["schemes"])
        )


def describe_run(command: Sequence[str], **details: Any) -> dict[str, Any]:
    """The provenance record of a run that starts now. `details` are further JSON values to keep."""
    from importlib import metadata

    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": list(command),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": versions,
        **details,
    }


def _tag_non_finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tag_non_finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_tag_non_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_NON_FINITE: str(value)}
    return value


def _untag_non_finite(table: dict[str, Any]) -> Any:
    return float(table[_NON_FINITE]) if table.keys() == {_NON_FINITE} else table
