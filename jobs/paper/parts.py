"""Each of the paper's studies, split by cost into parts that have a result folder each.

`joint` and `baselines` are the study's own schemes, and together make its figure. `mmse` solves the joint
schemes again by MMSE, only at the points that the claims speak of.
"""

import tomllib
from pathlib import Path
from typing import Any

import pyarrow.dataset as ds

from ray_sim.bundled import bundled_studies
from ray_sim.errors import InputError

POWERS, ELEMENTS, DEVICES = [30, 38, 46], [20, 100], [1, 5, 15]
CLAIM_POINTS: dict[str, dict[str, list[int]]] = {
    "convergence": {},
    "self-interference": {"p_max_dbm": [30, 34, 38, 46], "irs_elements": [20, 80]},
    "power": {"p_max_dbm": POWERS},
    "elements": {"irs_elements": ELEMENTS},
    "devices": {"devices": DEVICES},
    "irs-patterns": {"irs_elements": [60]},
    "downlink-time": {},
}
STUDIES = tuple(CLAIM_POINTS)
REALIZATIONS = {"joint": 100, "baselines": 30, "mmse": 30}
PARTS = tuple(REALIZATIONS)

# Where a study has these curves already, they are not solved a second time.
SAME_UNDER_MMSE = {"proposed": "MMSE", "no SI": "MMSE, no SI"}
# The rows of `devices` hold the downlink time too, under both algorithms.
ROWS_FROM = {"downlink-time": "devices"}

Rows = dict[tuple[str, tuple[float, ...]], dict[int, dict[str, Any]]]
"""By scheme and point, then by realization."""


def bundled(name: str) -> dict[str, Any]:
    return tomllib.loads(bundled_studies()[name].read_text(encoding="utf-8"))


def part_of(name: str, part: str) -> dict[str, Any] | None:
    """The study that fills this part's folder, or None if the part has no schemes."""
    study = bundled(name)
    baselines = [scheme for scheme in study["schemes"] if "algorithm" in scheme]
    schemes = baselines if part == "baselines" else [s for s in study["schemes"] if s not in baselines]
    if part == "mmse":
        present = {scheme["name"] for scheme in baselines}
        schemes = [
            s | {"algorithm": "mmse"} for s in schemes if SAME_UNDER_MMSE.get(s["name"]) not in present
        ]
        study["sweep"] = CLAIM_POINTS[name]
    return (
        study | {"schemes": schemes, "realizations": REALIZATIONS[part]}
        if schemes and study["sweep"]
        else None
    )


def folders(root: Path, name: str, *parts: str) -> list[Path]:
    return [root / name / part for part in parts if part_of(name, part)]


def read_rows(root: Path, name: str, algorithm: str) -> Rows:
    """The study's rows, with its joint schemes solved by `algorithm`: "joint" or "mmse"."""
    name = ROWS_FROM.get(name, name)
    keys = list(bundled(name)["sweep"])
    columns = ["scheme", "realization", "throughput_bits", "downlink_time_s", "iterations", "status", *keys]
    rows: Rows = {}
    for folder in folders(root, name, "baselines", algorithm):
        if not (folder / "results").is_dir():
            raise InputError(f"{folder} has no results. Fill it with `python -m jobs.paper run {root}`.")
        for row in ds.dataset(folder / "results", format="parquet").to_table(columns=columns).to_pylist():
            if row["status"] == "failed":
                raise InputError(f"{folder} has failed rows: see `wpcn-sim status {folder}`.")
            rows.setdefault((row["scheme"], tuple(row[key] for key in keys)), {})[row["realization"]] = row
    if algorithm == "mmse":
        for scheme, baseline in SAME_UNDER_MMSE.items():
            rows |= {(scheme, point): cell for (other, point), cell in rows.items() if other == baseline}
    return rows
