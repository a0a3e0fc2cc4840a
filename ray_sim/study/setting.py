"""One sweep point, ready to turn realizations into problems."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_sim.channels.drawn import DrawnChannels
from ray_sim.channels.estimates import EstimationError, measured_powers
from ray_sim.channels.geometry import SIZE_KEYS, Geometry, Sizes
from ray_sim.study.harvesters import Curves, build_harvester
from ray_sim.study.schemes import StudyScheme
from solvers.problem import Channels, Problem
from solvers.scheme import Scheme


@dataclass(frozen=True)
class Case:
    """The arguments of one `solvers.solve`."""

    problem: Problem
    scheme: Scheme
    estimates: Channels | None


class Setting:
    """Decibels stop here: all that it hands out is in SI units."""

    def __init__(
        self,
        tables: Mapping[str, Mapping[str, Any]],
        schemes: Sequence[StudyScheme],
        curves: Curves,
        seed: int,
    ) -> None:
        system, channels = tables["system"], tables["channels"]
        self._seed = seed
        self._surfaces = len(channels["irs_positions_m"])
        self._drawn = None
        if channels["file"] is None:
            geometry = Geometry.model_construct(**{key: channels[key] for key in Geometry.model_fields})
            self._drawn = DrawnChannels(
                geometry, Sizes(**{key: system[key] for key in SIZE_KEYS.values()}), seed
            )
        harvester = build_harvester(tables["harvester"], curves)
        # Schemes that differ only in their restrictions share one problem.
        self._parameters: list[dict[str, Any]] = []
        self._schemes: dict[str, tuple[Scheme, int, float]] = {}
        for scheme in schemes:
            own = {**system, **scheme.overrides}
            parameters = {
                "p_max_w": 10 ** (own["p_max_dbm"] / 10 - 3),
                "noise_w": 10 ** (own["noise_dbm"] / 10 - 3),
                "si_gain": 10 ** (own["si_db"] / 10),
                "harvester": harvester,
                **{key: own[key] for key in ("frame_s", "weights", "min_throughput_bits", "phase_bits")},
            }
            if parameters not in self._parameters:
                self._parameters.append(parameters)
            self._schemes[scheme.name] = (
                scheme.restrictions,
                self._parameters.index(parameters),
                own["csi_error_db"],
            )

    def cases(
        self, realization: int, arrays: Mapping[str, np.ndarray] | None, scheme_names: Iterable[str]
    ) -> list[Case]:
        """One case for each name, all on the same channels. `arrays` is this realization of a file."""
        channels, powers = self.channels(realization, arrays)
        problems: dict[int, Problem] = {}
        estimates: dict[float, Channels | None] = {-math.inf: None}
        error, cases = None, []
        for name in scheme_names:
            scheme, index, error_db = self._schemes[name]
            if index not in problems:
                problems[index] = Problem(channels, **self._parameters[index])
            if error_db not in estimates:
                powers = powers or measured_powers(channels, self._surfaces)
                error = error or EstimationError(channels, powers, self._seed, realization)
                estimates[error_db] = error.estimates(error_db)
            cases.append(Case(problems[index], scheme, estimates[error_db]))
        return cases

    def channels(
        self, realization: int, arrays: Mapping[str, np.ndarray] | None = None
    ) -> tuple[Channels, dict[str, np.ndarray] | None]:
        """The true channels and, if they are drawn, each link's mean power."""
        if self._drawn:
            return self._drawn.draw(realization)
        if arrays is None:
            raise ValueError("this study's channels come from a file: pass that realization's arrays")
        return Channels(**arrays), None
