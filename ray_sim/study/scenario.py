"""One sweep point under one scheme, as complete and checked tables."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.sizes import SIZE_KEYS, Sizes
from ray_sim.errors import InputError
from ray_sim.rectifiers.harvesters import BoundHarvester
from ray_sim.study.formulas import Formula, as_written
from ray_sim.study.messages import fault
from ray_sim.study.schema import KEYS, TABLES, short_name
from ray_sim.study.schemes import Factory, StudyScheme
from ray_sim.values import declared
from solvers.scheme import Scheme

if TYPE_CHECKING:
    from ray_sim.study.scenarios import Scenarios

SIZES = tuple(f"system.{name}" for name in SIZE_KEYS.values())
NAME = "schemes.name"
"""Stands among the keys read for the scheme itself."""


class Scenario:
    """A value is worked out when it is read. Keys go by their full names, such as "system.devices"."""

    def __init__(self, scenarios: "Scenarios", scheme: StudyScheme, places: Mapping[str, int]) -> None:
        self._all, self._scheme, self._places = scenarios, scheme, places
        self.keys_read: set[str] = set()
        self.axes_read: dict[str, int] = {}
        """With the place of each one's value. An axis that `places` lacks is at its first."""

    @property
    def scheme(self) -> StudyScheme:
        self.keys_read.add(NAME)
        return self._scheme

    @property
    def system(self) -> Mapping[str, Any]:
        return _TableView(self, "system")

    @property
    def harvester(self) -> Mapping[str, Any]:
        return _TableView(self, "harvester")

    @property
    def channels(self) -> Mapping[str, Any]:
        return _TableView(self, "channels")

    @property
    def p_max_w(self) -> float:
        return watts(self.value("system.p_max_dbm"))

    @property
    def noise_w(self) -> float:
        return watts(self.value("system.noise_dbm"))

    @property
    def sizes(self) -> Sizes:
        return Sizes(**{short_name(key): self.value(key) for key in SIZES})

    @property
    def restrictions(self) -> Scheme:
        keys = {field.name: self.value(f"schemes.{field.name}") for field in fields(Scheme)}
        if keys["assumed_harvester"] != "linear":
            del keys["assumed_efficiency"]
        return Scheme(**keys)

    @cached_property
    def source(self) -> ChannelSource:
        sizes = Sizes(**{short_name(key): self._size_without_file(key) for key in SIZES})
        given = [name for name in self.channels if self.is_given(f"channels.{name}")]
        return self._all.inputs.sources.open(self.channels, sizes, given)

    @cached_property
    def bound_harvester(self) -> BoundHarvester:
        return self._all.inputs.harvesters.open(self.harvester)

    @property
    def algorithm(self) -> Factory:
        return self.scheme.algorithm_with(self.value)

    @property
    def model(self) -> Factory | None:
        return self.scheme.model_with(self.value)

    def value(self, key: str) -> Any:
        if key not in SIZES:
            return self.stated_value(key)
        if self.stated_value("channels.file"):
            return getattr(self.source.sizes, short_name(key))
        return self._size_without_file(key)

    def stated_value(self, key: str) -> Any:
        """Like `value`, but for a size that the channels settle."""
        value = self.entry(key)
        if not isinstance(value, Formula):
            return value
        usable = self._all.numeric_axes
        # To name the nearest of all the names, and the whole point, if one is unknown.
        axes = [axis for axis in usable if axis in value.names or not value.names.issubset(usable)]
        try:
            return value.evaluate(KEYS[key], {axis: self._on_axis(axis) for axis in axes})
        except ValueError as error:
            raise InputError(fault(self.named(key), value.written, error)) from None

    def entry(self, key: str) -> Any:
        """The value before its expressions are evaluated: the scheme's, the sweep's or the study's."""
        if self.is_own(key):
            return self._scheme.keys[key]
        if key == "channels.file" and self.is_own("channels.generator"):
            return None
        axis = short_name(key)
        return (
            self._on_axis(axis) if axis in self._all.sweep else self._all.shared.get(key, KEYS[key].default)
        )

    def is_own(self, key: str) -> bool:
        self.keys_read.add(key)
        return key in self._scheme.keys

    def is_swept(self, key: str) -> bool:
        return not self.is_own(key) and short_name(key) in self._all.sweep

    def is_given(self, key: str) -> bool:
        return self.is_own(key) or self.is_swept(key) or key in self._all.shared

    def is_changed(self, key: str) -> bool:
        return self.is_swept(key) or as_written(self.entry(key)) != KEYS[key].default

    def named(self, key: str) -> str:
        """Where the file gives this key."""
        if self.is_swept(key):
            return f"sweep.{short_name(key)}"
        return f"{self.scheme.title}: {short_name(key)}" if self.is_own(key) else key

    def settled_by(self, size: str) -> str | None:
        """The key of `[channels]` that this size follows from, if there is one."""
        keys = ("channels.file", "channels.device_positions_m")[: 2 if size == "system.devices" else 1]
        return next((key for key in keys if self.entry(key)), None)

    def _size_without_file(self, key: str) -> int:
        if self.settled_by(key) == (places := "channels.device_positions_m"):
            return len(self.stated_value(places))
        return self.stated_value(key)

    def _on_axis(self, axis: str) -> Any:
        place = self.axes_read[axis] = self._places.get(axis, 0)
        return self._all.sweep[axis][place]


def watts(power_dbm: float) -> float:
    return 10 ** (power_dbm / 10 - 3)


class _TableView(Mapping[str, Any]):
    def __init__(self, scenario: Scenario, table: str) -> None:
        self._scenario, self._table = scenario, table

    def __getitem__(self, name: str) -> Any:
        return self._scenario.value(f"{self._table}.{name}")

    def __iter__(self) -> Iterator[str]:
        return iter(declared(TABLES[self._table]))

    def __len__(self) -> int:
        return len(declared(TABLES[self._table]))
