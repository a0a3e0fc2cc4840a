"""The `[harvester]` table becomes a model, at every point of the sweep."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ray_sim.errors import InputError
from ray_sim.rectifiers.curve import Curve, CurveRequest, read_curve
from ray_sim.rectifiers.fit import peak_efficiency
from ray_sim.study.messages import stated
from ray_sim.study.schema import HARVESTER_KEYS
from ray_sim.study.sweep import Settings
from ray_sim.values import toml_text
from solvers.harvesters import Harvester, LinearHarvester, LogisticHarvester, MeasuredHarvester

Curves = dict[str, Curve]
"""Measured curves by the text of the keys that select them."""


def tables_of(settings: Settings, model: str) -> Iterator[dict[str, Any]]:
    """A model's own keys at every point that uses it."""
    if model in settings.values("harvester.model"):
        yield from settings.combinations(*(f"harvester.{key}" for key in HARVESTER_KEYS[model]))


def read_curves(settings: Settings) -> Curves:
    curves = {}
    for table in tables_of(settings, "measured"):
        if table["file"] is None:
            raise InputError('harvester.model = "measured" needs harvester.file, a table of its curve.')
        request = CurveRequest(**{key: value for key, value in table.items() if key != "file"})
        try:
            curves[toml_text(table)] = read_curve(Path(table["file"]), request)
        except InputError as error:
            raise InputError(f"harvester.file: {error}") from None
    return curves


def build_harvester(table: Mapping[str, Any], curves: Curves) -> Harvester:
    own = {key: table[key] for key in HARVESTER_KEYS[table["model"]]}
    if table["model"] == "measured":
        inputs_w, outputs_w = curves[toml_text(own)].merged()
        return MeasuredHarvester(inputs_w=inputs_w, outputs_w=outputs_w)
    arrays = {key: np.array(value) for key, value in own.items()}
    return LinearHarvester(**arrays) if table["model"] == "linear" else LogisticHarvester(**arrays)


def check_passive(settings: Settings) -> None:
    for table in tables_of(settings, "logistic"):
        for a_per_w, b_w, saturation_w in set(np.broadcast(*table.values())):
            efficiency, input_w = peak_efficiency(a_per_w, b_w, saturation_w)
            if efficiency > 1:
                keys = ", ".join(stated(f"harvester.{key}", value) for key, value in table.items())
                raise InputError(
                    f"with {keys}, the harvester gives out more than it takes in: "
                    f"{efficiency * input_w:.3g} W from {input_w:.3g} W. The keys are in W: 24 mW is 0.024."
                )
