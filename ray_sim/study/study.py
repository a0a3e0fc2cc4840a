"""A checked study: small, picklable, and self-contained but for its channel files."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ray_sim.channels.interface import ChannelSource
from ray_sim.errors import InputError, listing, shorten, suggest
from ray_sim.study import records
from ray_sim.study.document import axis_name
from ray_sim.study.formulas import Formula, ValueReader, as_written
from ray_sim.study.overrides import Assignments, parse_assignments
from ray_sim.study.scenario import SIZES, Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import KEYS, StopTable, full_name, short_name
from ray_sim.study.schemes import StudyScheme
from ray_sim.study.setting import Setting
from ray_sim.study.sweep import Cell, Points, read_swept
from ray_sim.values import toml_text
from solvers.catalogue import BUILT_IN
from solvers.solution import Algorithm

Point = Mapping[str, Cell]


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """What `load_study` returns."""

    name: str
    description: str
    seed: int
    save_solutions: bool
    save_traces: bool
    stop: StopTable | None
    plot: dict[str, Any]
    sweep: dict[str, tuple[Cell, ...]]
    """Each swept key's and parameter's values as the rows hold them."""
    scenarios: Scenarios
    working_keys: frozenset[str]
    """The keys for which some row depends on the study's own value, or on its sweep."""
    bytes_per_realization: int
    """The most that one realization's channels take, for all schemes together."""
    has_plugins: bool
    """Whether it runs any code of the user's."""
    warnings: list[str]

    @property
    def schemes(self) -> tuple[StudyScheme, ...]:
        return self.scenarios.schemes

    @property
    def realizations(self) -> int:
        """The most that any scheme has."""
        return max(scheme.realizations for scheme in self.schemes)

    @property
    def input_hashes(self) -> dict[str, str]:
        """The SHA-256 of each channel file, curve, plug-in and option's file, by its path."""
        return self.scenarios.inputs.hashes

    @property
    def sweep_types(self) -> dict[str, type]:
        return {axis: type(cells[0]) for axis, cells in self.sweep.items()}

    @property
    def axis_labels(self) -> dict[str, str]:
        labels = {axis: KEYS[key].axis_label for axis in self.sweep if (key := full_name(axis)) in KEYS}
        return {axis: label for axis, label in labels.items() if label}

    @property
    def built_in_algorithms(self) -> set[str]:
        """Those with compiled kernels."""
        return {scheme.algorithm for scheme in self.schemes} & BUILT_IN.keys()

    @property
    def has_models(self) -> bool:
        return any(scheme.model for scheme in self.schemes)

    def points(self) -> Sequence[dict[str, Cell]]:
        return Points(self.sweep)

    def parse_point(self, assignments: Assignments, *, only_channels: bool = False) -> dict[str, Cell]:
        """The point that `--at KEY=VALUE` options name.

        A key with one value may be left out. With `only_channels`, so may a key that does not affect them.
        """
        needed = self._channel_axes() if only_channels else self.sweep
        point = {
            axis: cells[0] for axis, cells in self.sweep.items() if len(cells) == 1 or axis not in needed
        }
        for name, value in parse_assignments(assignments, "--at"):
            option = f"--at {shorten(name)}={shorten(value if isinstance(value, str) else toml_text(value))}"
            if (axis := axis_name(name)) not in self.sweep:
                raise InputError(f"{option}: the study does not sweep that. {suggest(axis, self.sweep)}")
            if len(found := self._cells_for(axis, value)) != 1:
                raise InputError(f"{option}: the values of {axis} are {listing(self.sweep[axis])}.")
            point[axis] = found[0]
        for axis, cells in self.sweep.items():
            if axis not in point:
                raise InputError(
                    f"The study sweeps {axis}. Add --at {axis}=VALUE with one of {listing(cells)}."
                )
        return {axis: point[axis] for axis in self.sweep}

    def at(self, point: Point) -> Setting:
        return Setting(self.scenarios, {axis: places[point[axis]] for axis, places in self._places.items()})

    def channel_source(self, point: Point, scheme_name: str | None = None) -> ChannelSource:
        """By default that of the first scheme."""
        return self.at(point).scenario(scheme_name or self.schemes[0].name).source

    def read_channels(
        self, start: int, stop: int, point: Point | None = None, scheme_names: Iterable[str] | None = None
    ) -> dict[Any, np.ndarray] | None:
        """These realizations of the schemes' channel files, on the first axis, or None if there are none."""
        if not self._names_files:
            return None
        if point is None and self._channel_axes():
            raise ValueError("this study sweeps its channels: pass the point")
        names = [scheme.name for scheme in self.schemes] if scheme_names is None else scheme_names
        return self.at(self.points()[0] if point is None else point).read(start, stop, names)

    def create_algorithm(self, scheme_name: str) -> Algorithm:
        """With its options at the first point."""
        return self._first(scheme_name).algorithm.create()

    def algorithm_key(self, scheme_name: str) -> Hashable:
        return self._first(scheme_name).algorithm.key

    def resolved(self) -> dict[str, Any]:
        """The study file with every default filled in and every path absolute."""
        return records.resolved(self)

    def identity(self) -> dict[str, Any]:
        """All that decides a row and its columns, fit for JSON, without the keys at their defaults."""
        return records.identity(self)

    def to_toml(self) -> str:
        import tomli_w

        # tomli-w gives each entry of a list a line of its own. It writes no line break within a string.
        text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", tomli_w.dumps(self.resolved()))
        return re.sub(r",\n +", ", ", text)

    def _first(self, scheme_name: str) -> Scenario:
        return self.at(self.points()[0]).scenario(scheme_name)

    def _cells_for(self, axis: str, value: Any) -> list[Cell]:
        if isinstance(value, str) and value in self.sweep[axis]:
            return [value]
        wanted = as_written(read_swept(axis, value, ValueReader(self.sweep)))
        written = map(as_written, self.scenarios.sweep[axis])
        return [
            cell
            for cell, each in zip(self.sweep[axis], written, strict=True)
            if wanted == each or (isinstance(each, str) and each.endswith(f"/{wanted}"))
        ]

    def _channel_axes(self) -> set[str]:
        keys = [key for key in KEYS if key.startswith("channels.") or key in SIZES]
        entries = [given.get(key) for given in self.scenarios.tables for key in keys]
        entries += (value for key in keys for value in self.scenarios.sweep.get(short_name(key), ()))
        used = {name for entry in entries if isinstance(entry, Formula) for name in entry.names}
        return (used | set(map(short_name, keys))) & self.sweep.keys()

    @cached_property
    def _names_files(self) -> bool:
        return any("channels.file" in given for given in (self.sweep, *self.scenarios.tables))

    @cached_property
    def _places(self) -> dict[str, dict[Cell, int]]:
        return {axis: {cell: place for place, cell in enumerate(cells)} for axis, cells in self.sweep.items()}
