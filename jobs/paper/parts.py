"""Each of the paper's studies, split by cost into parts that have a result folder each.

`joint` and `baselines` are the study's own schemes, and together make its figure. Each other part is a
reading. It has the schemes that its claims need and no earlier part has, at the points that they speak of.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import analysis
from jobs.paper.claims import all_claims
from jobs.paper.readings import READINGS, Keys, Reading
from jobs.paper.studies import CLAIM_POINTS, ROWS_FROM, bundled
from jobs.paper.verdicts import Claim, Rows
from ray_sim.errors import InputError

FIGURE_PARTS = ("joint", "baselines")
PARTS = tuple(dict.fromkeys([*FIGURE_PARTS, *(reading.part for reading in READINGS)]))

_JOINT_REALIZATIONS = 100
# For MMSE and EW, as bundled and under the other readings. The claims on convergence are about small
# differences at few points, and many devices are slow.
_SLOW_REALIZATIONS = {"convergence": (40, 20), "devices": (10, 10)}
_USUAL_SLOW_REALIZATIONS = (20, 10)


class Home(NamedTuple):
    """Where the rows of a scheme are."""

    part: str
    scheme: str


class _Split(NamedTuple):
    parts: dict[str, dict[str, Any]]
    homes: dict[str, dict[str, Home]]
    """By the reading's part, then by scheme."""


def part_of(name: str, part: str) -> dict[str, Any] | None:
    """The study that fills this part's folder, or None if the part has no schemes."""
    return None if name in ROWS_FROM else _split(name).parts.get(part)


def figure_folders(root: Path, name: str) -> list[Path]:
    name = ROWS_FROM.get(name, name)
    return [root / name / part for part in FIGURE_PARTS if part_of(name, part)]


def homes_of(claim: Claim, reading: Reading) -> dict[str, Home]:
    homes = _split(ROWS_FROM.get(claim.study, claim.study)).homes[reading.part]
    return {scheme: homes[scheme] for scheme in claim.schemes}


def readings_of(claim: Claim) -> list[Reading]:
    """Those that the claim is tried under, less any that would judge the same rows again."""
    distinct: dict[tuple[Home, ...], Reading] = {}
    for reading in filter(claim.is_tried_under, READINGS):
        distinct.setdefault(tuple(homes_of(claim, reading).values()), reading)
    return list(distinct.values())


def read_rows(root: Path, claim: Claim, reading: Reading) -> Rows:
    name = ROWS_FROM.get(claim.study, claim.study)
    rows: Rows = {}
    for scheme, home in homes_of(claim, reading).items():
        folder = root / name / home.part
        if not (folder / "results").is_dir():
            raise InputError(f"{folder} has no results. Fill it with `python -m jobs.paper run {root}`.")
        for row in analysis.rows(folder, schemes=home.scheme).to_pylist():
            if row["status"] == "failed":
                raise InputError(f"{folder} has failed rows: see `wpcn-sim status {folder}`.")
            point = tuple(row[key] for key in CLAIM_POINTS[name])
            rows.setdefault((scheme, point), {})[row["realization"]] = row
    return rows


def _realizations(name: str, part: str) -> int:
    if part.startswith("joint"):
        return _JOINT_REALIZATIONS
    as_bundled, otherwise = _SLOW_REALIZATIONS.get(name, _USUAL_SLOW_REALIZATIONS)
    return as_bundled if part in ("baselines", "mmse") else otherwise


@cache
def _split(name: str) -> _Split:
    study, split = bundled(name), _Split({}, {})
    claims = [claim for claim in all_claims() if ROWS_FROM.get(claim.study, claim.study) == name]
    solved: dict[str, Home] = {}

    def place(scheme: Keys, part: str, **tables: Any) -> Home:
        keys = sorted((key, value) for key, value in scheme.items() if key not in ("name", "label"))
        if (identity := repr((keys, tables.get("channels", {})))) not in solved:
            solved[identity] = Home(part, scheme["name"])
            empty = study | tables | {"schemes": [], "realizations": _realizations(name, part)}
            split.parts.setdefault(part, empty)["schemes"].append(scheme)
        return solved[identity]

    for scheme in study["schemes"]:
        place({"algorithm": "joint"} | scheme, "baselines" if "algorithm" in scheme else "joint")
    for reading in READINGS:
        needed = {scheme for claim in claims if claim.is_tried_under(reading) for scheme in claim.schemes}
        tables = {"sweep": CLAIM_POINTS[name], "channels": reading.channels}
        split.homes[reading.part] = {
            scheme["name"]: place(reading.apply(scheme), reading.part, **tables)
            for scheme in study["schemes"]
            if scheme["name"] in needed
        }
    return split
