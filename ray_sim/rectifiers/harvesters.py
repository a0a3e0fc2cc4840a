"""A `[harvester]` table becomes a checked model. Curves and plug-ins are read once, and travel with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ray_sim import plugins
from ray_sim.errors import InputError, RunError, shorten
from ray_sim.rectifiers.curve import RectifierCurve, read_curve
from ray_sim.rectifiers.fit import peak_efficiency
from ray_sim.rectifiers.keys import CURVE_KEYS, keys_of
from ray_sim.rectifiers.request import CurveRequest
from ray_sim.rectifiers.units import to_dbm
from ray_sim.values import stated, toml_text
from solvers.arrays import Reals
from solvers.harvesters import (
    CustomHarvester,
    Harvester,
    LinearHarvester,
    LogisticHarvester,
    MeasuredHarvester,
)

_MOST_EFFICIENCY = 50
"""Published logistic parameters give out up to 10 times their input. Milliwatts for watts give hundreds."""
_peak_efficiency = lru_cache(maxsize=1024)(peak_efficiency)


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundHarvester:
    model: str
    parameters: dict[str, Any]
    """Those of a logistic or a linear model."""
    curve: RectifierCurve | None = None
    plugin: plugins.Plugin | None = None
    plugin_table: tuple[Reals, Reals] | None = None
    """Its outputs at the inputs that it was tried on."""
    valid_range_dbm: tuple[float, ...] | None = None
    """The inputs for which the model rests on measurements."""
    warnings: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}

    def build(self) -> Harvester:
        return self._built

    @cached_property
    def _built(self) -> Harvester:
        if self.plugin:
            return CustomHarvester(self.plugin.create())
        if self.curve:
            inputs_w, outputs_w = self.curve.merged()
            return MeasuredHarvester(inputs_w=inputs_w, outputs_w=outputs_w)
        arrays = {name: np.array(value) for name, value in self.parameters.items()}
        return LinearHarvester(**arrays) if self.model == "linear" else LogisticHarvester(**arrays)

    def estimate_w(self, input_w: Reals) -> Reals:
        """Close to the output, with no wait for SciPy's splines and no call of the user's code."""
        if self.curve:
            inputs_w, outputs_w = self.curve.merged()
        elif self.plugin_table is not None:
            inputs_w, outputs_w = self.plugin_table
        else:
            return self._built.output_w(input_w)
        efficiency = np.interp(to_dbm(input_w), to_dbm(inputs_w), np.maximum(outputs_w, 0) / inputs_w)
        return efficiency * np.minimum(input_w, inputs_w[-1]) * np.minimum(input_w / inputs_w[0], 1)

    @property
    def title(self) -> str:
        if self.curve:
            return shorten(self.curve.path.name)
        return shorten(self.plugin.label) if self.plugin else self.model

    def describe(self) -> str:
        return f"{self.title}, {self.curve.describe()}" if self.curve else self.title


class Harvesters:
    """All that one study's `[harvester]` tables name. A worker opens them again without a disk."""

    def __init__(self, code: plugins.Plugins) -> None:
        self._plugins = code
        self._opened: dict[str, BoundHarvester] = {}

    @property
    def input_hashes(self) -> dict[str, str]:
        return {str(curve.path): curve.sha256 for curve in self._curves()}

    def _curves(self) -> Iterator[RectifierCurve]:
        return (each.curve for each in self._opened.values() if each.curve)

    def identity(self, path: str) -> str:
        """What stands for a curve's file in a folder's identity, once its tables have been opened."""
        curves = [curve for curve in self._curves() if str(curve.path) == path]
        # Rows that the first release solved with the wrong column must not be extended.
        corrected = sorted({curve.corrected_output for curve in curves if curve.corrected_output})
        return ":".join(["sha256", curves[0].sha256, *corrected]) if curves else path

    def open(self, table: Mapping[str, Any]) -> BoundHarvester:
        model = table["model"]
        own = {key: table[key] for key in keys_of(model)}
        if model == "linear":
            return BoundHarvester(model=model, parameters=own)
        if model == "logistic":
            valid = own.pop("valid_range_dbm")
            return BoundHarvester(
                model=model, parameters=own, valid_range_dbm=valid, warnings=_check_passive(own)
            )
        if (name := toml_text([model, own])) not in self._opened:
            self._opened[name] = _open_curve(own) if model == "measured" else self._open_plugin(model, own)
        return self._opened[name]

    def _open_plugin(self, model: str, own: dict[str, Any]) -> BoundHarvester:
        place = stated("harvester.model", model)
        try:
            plugin = self._plugins.bind(plugins.HARVESTER, model, own["options"])
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        try:
            harvester = CustomHarvester(plugin.create())
            # A formula that was fitted to a rectifier need not hold far outside a rectifier's range.
            inputs_w = np.geomspace(1e-9, 0.1, 161)
            outputs_w = harvester.output_w(inputs_w[:, None])[:, 0]
            gives_anything = harvester.pieces[:, 1].any()
        except RunError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{place}: trying it raised {plugin.describe(error)}. Its output_w gets a NumPy array of "
                "watts, and returns one of the same shape."
            ) from None
        if not gives_anything:
            raise InputError(f"{place} gives nothing at any input from 1 fW to 1 kW. Its output is in W.")
        warnings = [f"{place}: {warning}" for warning in plugin.warnings]
        efficiency = outputs_w / inputs_w * (inputs_w > 1e-7)
        if efficiency.max() > 1.001:
            peak = int(efficiency.argmax())
            warnings.append(f"{place} {_creates_energy(efficiency[peak], inputs_w[peak])} Both are in W.")
        return BoundHarvester(
            model=model,
            parameters={},
            plugin=plugin,
            plugin_table=(inputs_w, outputs_w),
            warnings=tuple(warnings),
        )


def _open_curve(own: dict[str, Any]) -> BoundHarvester:
    if own["file"] is None:
        raise InputError('harvester.model = "measured" needs harvester.file, a table of its curve.')
    try:
        curve = read_curve(Path(own["file"]), CurveRequest(**{key: own[key] for key in CURVE_KEYS}))
    except InputError as error:
        raise InputError(f"harvester.file: {error}") from None
    ends = tuple(to_dbm(curve.inputs_w[[0, -1]]).tolist())
    return BoundHarvester(
        model="measured", parameters={}, curve=curve, valid_range_dbm=ends, warnings=curve.warnings
    )


def _creates_energy(efficiency: float, input_w: float) -> str:
    return f"gives out more than it takes in: {efficiency * input_w:.3g} W from {input_w:.3g} W."


def _check_passive(parameters: dict[str, Any]) -> tuple[str, ...]:
    """A warning if the logistic model creates energy, or a refusal if only wrong units explain how much."""
    if len({len(value) for value in parameters.values() if isinstance(value, tuple)} - {1}) > 1:
        raise InputError("the lists in [harvester] differ in length. Give one entry for each device.")
    efficiency, input_w = max(_peak_efficiency(*each) for each in np.broadcast(*parameters.values()))
    if efficiency <= 1:
        return ()
    keys = ", ".join(stated(f"harvester.{key}", value) for key, value in parameters.items())
    fault = f"with {keys}, the harvester {_creates_energy(efficiency, input_w)}"
    if efficiency > _MOST_EFFICIENCY:
        raise InputError(f"{fault} Are the keys in W? 24 mW is 0.024.")
    return (
        f"{fault} Some published parameters do, and they are used as given. Rows near that input overstate "
        "what a real rectifier gives.",
    )
