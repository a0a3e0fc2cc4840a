"""The bundled studies of the paper's figures, and the points of each that its claims speak of."""

import tomllib
from typing import Any

from ray_sim.bundled import bundled_studies

CLAIM_POINTS: dict[str, dict[str, list[int]]] = {
    "convergence": {"irs_elements": [20, 80]},
    "self-interference": {"p_max_dbm": [30, 34, 38, 46], "irs_elements": [20, 80]},
    "power": {"p_max_dbm": [30, 38, 46]},
    "elements": {"irs_elements": [20, 100]},
    "devices": {"devices": [1, 5, 15]},
    "irs-patterns": {"irs_elements": [60]},
    "downlink-time": {"devices": [1, 5, 15]},
}
STUDIES = tuple(CLAIM_POINTS)
ROWS_FROM = {"downlink-time": "devices"}
"""The rows of `devices` hold the downlink time too, under both algorithms."""


def bundled(name: str) -> dict[str, Any]:
    return tomllib.loads(bundled_studies()[name].read_text(encoding="utf-8"))
