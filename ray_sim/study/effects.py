"""Which keys have an effect. One that is changed and can have none is refused."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from ray_sim.channels import table as channels
from ray_sim.channels.sizes import Sizes
from ray_sim.errors import InputError
from ray_sim.rectifiers import keys as harvester
from ray_sim.study.formulas import Formula
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import KEYS, full_name, short_name
from ray_sim.study.sweep import is_parameter, unused_parameter

Origin = tuple[str | None, str]
"""The scheme that gives a key, or None for the study's tables and its sweep, and the key's full name."""


def idle_in_channels(table: Mapping[str, Any], sizes: Sizes | None = None) -> Mapping[str, str]:
    """`file` always has an effect: its absence is what makes the channels drawn."""
    return {name: reason for name, reason in channels.idle_keys(table, sizes).items() if name != "file"}


def _idle_in_system(scenario: Scenario) -> Mapping[str, str]:
    idle = {}
    if scenario.value("schemes.duplex") == "half":
        idle["si_model"] = 'with duplex = "half"'
    elif scenario.is_changed("system.si_model") and scenario.system["si_db"] == -math.inf:
        idle["si_model"] = "with si_db = -inf"
    if scenario.value("schemes.irs") == "none":
        idle["irs_min_amplitude"] = 'with irs = "none"'
    if reason := _why_lossless(scenario):
        idle |= dict.fromkeys(("irs_amplitude_steepness", "irs_amplitude_offset_rad"), reason)
    return idle


def _idle_in_own_channels(scenario: Scenario) -> Mapping[str, str]:
    is_white = scenario.system["si_model"] == "noise"
    idle = {"si_rician_db": 'with si_model = "noise"'} if is_white else {}
    return {**idle, **idle_in_channels(scenario.channels, scenario.sizes)}


def _idle_in_scheme(scenario: Scenario) -> Mapping[str, str]:
    idle = {}
    if scenario.value("schemes.assumed_harvester") != "linear":
        idle["assumed_efficiency"] = 'without assumed_harvester = "linear"'
    if reason := _why_lossless(scenario):
        idle["assumed_surface"] = reason
    return idle


def _why_lossless(scenario: Scenario) -> str | None:
    if scenario.value("schemes.irs") == "none":
        return 'with irs = "none"'
    return "without an irs_min_amplitude below 1" if scenario.system["irs_min_amplitude"] == 1 else None


_IDLE: dict[str, Callable[[Scenario], Mapping[str, str]]] = {
    "system": _idle_in_system,
    "harvester": lambda scenario: harvester.idle_keys(scenario.harvester),
    "channels": _idle_in_own_channels,
    "schemes": _idle_in_scheme,
}
_KEYS_OF = {table: [key for key in KEYS if key.startswith(f"{table}.")] for table in _IDLE}


class Effects:
    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._working: set[Origin] = set()
        self._refusals: dict[Origin, str] = {}
        for table in _IDLE:
            scenarios.visit(partial(self._note, table))

    def _note(self, table: str, scenario: Scenario) -> None:
        idle = _IDLE[table](scenario)
        for key in _KEYS_OF[table]:
            origin = scenario.scheme.name if scenario.is_own(key) else None, key
            if not (reason := idle.get(key.partition(".")[2])):
                self._working.add(origin)
            elif origin not in self._refusals and scenario.is_changed(key):
                self._refusals[origin] = f"{scenario.named(key)} has no effect {reason}."

    @property
    def working_keys(self) -> frozenset[str]:
        """The keys for which some row depends on the study's own value, or on its sweep."""
        return frozenset(key for scheme, key in self._working if scheme is None)

    def check(self) -> list[str]:
        """Raises `InputError` or returns warnings."""
        for origin, refusal in self._refusals.items():
            if origin not in self._working:
                raise InputError(f"{refusal} Remove it, or change the other key.")
        scenarios, used = self._scenarios, set(_names_used(self._scenarios))
        places = {full_name(axis): f"sweep.{axis}" for axis in scenarios.sweep if axis not in used}
        places |= {
            key: key
            for key, value in scenarios.shared.items()
            if value != KEYS[key].default and short_name(key) not in scenarios.sweep
        }
        return [
            f"{place} has no effect, because every scheme sets that key itself."
            for key, place in places.items()
            if all(key in scheme.keys for scheme in scenarios.schemes)
        ]


def check_parameters_are_used(scenarios: Scenarios) -> None:
    """Otherwise a misspelt key would pass as one."""
    used = set(_names_used(scenarios))
    for axis in filter(is_parameter, scenarios.sweep):
        if axis not in used:
            raise unused_parameter(axis)


def _names_used(scenarios: Scenarios) -> Iterator[str]:
    entries = [value for scheme in scenarios.schemes for value in scheme.keys.values()]
    for key in KEYS:
        if not all(key in scheme.keys for scheme in scenarios.schemes):
            entries += scenarios.sweep.get(short_name(key), [scenarios.shared.get(key)])
    for entry in entries:
        if isinstance(entry, Formula):
            yield from entry.names
