"""One sweep point, ready to turn realizations into problems."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.realization import Realization
from ray_sim.channels.sizes import Sizes
from ray_sim.study.scenario import SIZES, Scenario, watts
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schemes import Factory, StudyScheme
from solvers.problem import LINK_AXES, Channels, Problem, with_channels
from solvers.scheme import Scheme

Arrays = Mapping[Any, np.ndarray]
"""Of channel files, by their names. Those of a scheme with channels of its own have a longer key."""

_CONVERTED = {
    "p_max_dbm": ("p_max_w", watts),
    "noise_dbm": ("noise_w", watts),
    "si_db": ("si_gain", lambda decibels: 10 ** (decibels / 10)),
}


@dataclass(frozen=True)
class Case:
    """The arguments of one `solvers.solve`."""

    problem: Problem
    scheme: Scheme
    estimates: Channels | None
    algorithm: Factory
    model: Factory | None


def build_problem(scenario: Scenario, channels: Channels, only: Collection[str] | None = None) -> Problem:
    """Decibels stop here. With `only`, the other keys of `[system]` stay at their defaults."""
    system, arguments = scenario.system, {}
    for name in system:
        if f"system.{name}" not in (*SIZES, "system.csi_error_db") and (only is None or name in only):
            argument, convert = _CONVERTED.get(name, (name, lambda value: value))
            arguments[argument] = convert(system[name])
    return Problem(channels, harvester=scenario.bound_harvester.build(), **arguments)


def blank_channels(sizes: Sizes) -> Channels:
    """For checks that need only the shapes, and so need not wait for a draw."""
    links: dict[str, Any] = {link: np.ones(sizes.shape(link)) for link in LINK_AXES}
    return Channels(**links)


def channel_group(scheme: StudyScheme) -> str:
    """Schemes of one group have the same channels at every point. It is "" for the study's own."""
    own = {key: value for key, value in scheme.keys.items() if key.startswith("channels.") or key in SIZES}
    return repr(own) if own else ""


class Setting:
    def __init__(self, scenarios: Scenarios, places: Mapping[str, int]) -> None:
        self._scenarios = {scheme.name: scenarios.at(scheme, places) for scheme in scenarios.schemes}
        self._groups = {scheme.name: channel_group(scheme) for scheme in scenarios.schemes}
        self._sources: dict[str, ChannelSource] = {}
        self._first_cases: dict[str, tuple[Case, float]] = {}

    def scenario(self, scheme_name: str) -> Scenario:
        return self._scenarios[scheme_name]

    def read(self, start: int, stop: int, scheme_names: Iterable[str]) -> dict[Any, np.ndarray] | None:
        """These realizations of the schemes' channel files, on the first axis, or None if they have none."""
        arrays: dict[Any, np.ndarray] = {}
        for group, name in {self._groups[name]: name for name in scheme_names}.items():
            block = self._source(name).read(start, stop) or {}
            arrays |= {(group, link) if group else link: values for link, values in block.items()}
        return arrays or None

    def cases(self, realization: int, arrays: Arrays | None, scheme_names: Iterable[str]) -> list[Case]:
        """One case for each name. `arrays` is this realization of what `read` gave."""
        drawn: dict[str, Realization] = {}
        cases = []
        for name in scheme_names:
            if (group := self._groups[name]) not in drawn:
                drawn[group] = self._source(name).realize(realization, _of_group(arrays or {}, group))
            channels = drawn[group].channels
            first, error_db = self._first_cases.get(name) or self._first_case(name, channels)
            problem, estimates = with_channels(first.problem, channels), drawn[group].estimates(error_db)
            cases.append(Case(problem, first.scheme, estimates, first.algorithm, first.model))
        return cases

    def case(self, realization: int, scheme_name: str) -> Case:
        """For the driver, which can read the files itself."""
        block = self.read(realization, realization + 1, [scheme_name]) or {}
        return self.cases(realization, {key: values[0] for key, values in block.items()}, [scheme_name])[0]

    def _source(self, scheme_name: str) -> ChannelSource:
        if (group := self._groups[scheme_name]) not in self._sources:
            self._sources[group] = self._scenarios[scheme_name].source
        return self._sources[group]

    def _first_case(self, name: str, channels: Channels) -> tuple[Case, float]:
        """All but the channels is the same for each realization."""
        scenario = self._scenarios[name]
        # Workers keep many settings, so they must not hold on to a draw.
        problem = with_channels(build_problem(scenario, channels), _NO_CHANNELS)
        case = Case(problem, scenario.restrictions, None, scenario.algorithm, scenario.model)
        self._first_cases[name] = case, scenario.system["csi_error_db"]
        return self._first_cases[name]


_NO_CHANNELS = blank_channels(
    Sizes(devices=1, irs_elements=1, hap_tx_antennas=1, hap_rx_antennas=1, device_antennas=1)
)


def _of_group(arrays: Arrays, group: str) -> dict[str, np.ndarray] | None:
    if not group:
        return {key: values for key, values in arrays.items() if isinstance(key, str)} or None
    return {key[1]: values for key, values in arrays.items() if key[0] == group} or None
