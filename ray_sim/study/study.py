"""A checked study: small, picklable, and self-contained but for its channel file."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ray_sim.channels.file import ChannelFile
from ray_sim.channels.geometry import SIZE_KEYS
from ray_sim.errors import InputError, listing, shorten, suggest
from ray_sim.study.checks import largest_sizes, settings_in_use
from ray_sim.study.document import spelled
from ray_sim.study.harvesters import Curves
from ray_sim.study.overrides import parse_assignment
from ray_sim.study.schema import SETTING_TABLES, PlotTable, StopTable
from ray_sim.study.schemes import StudyScheme
from ray_sim.study.sweep import Cell, Points, Settings, parse_value, setting_key, sweep_key
from solvers import catalogue
from solvers.solution import Algorithm

if TYPE_CHECKING:
    from ray_sim.study.setting import Setting


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """What `load_study` returns."""

    name: str
    description: str
    seed: int
    realizations: int
    save_solutions: bool
    save_traces: bool
    stop: StopTable | None
    plot: PlotTable
    sweep: dict[str, tuple[Cell, ...]]
    """Each swept key's values as the rows hold them."""
    schemes: tuple[StudyScheme, ...]
    warnings: list[str]
    input_hashes: dict[str, str]
    """The SHA-256 of each channel file, curve and plug-in, by its path."""
    settings: Settings
    curves: Curves
    channel_files: dict[str, ChannelFile]

    def points(self) -> Sequence[dict[str, Cell]]:
        return Points(self.sweep)

    @property
    def sweep_types(self) -> dict[str, type]:
        return {key: type(cells[0]) for key, cells in self.sweep.items()}

    @property
    def built_in_algorithms(self) -> set[str]:
        return {scheme.algorithm for scheme in self.schemes if not scheme.plugin}

    @property
    def bytes_per_realization(self) -> int:
        """The most that one realization's channels take."""
        sizes = [file.sizes for file in self.channel_files.values()] or [largest_sizes(self.settings)]
        return max(each.bytes_per_realization for each in sizes)

    def parse_point(self, assignments: Sequence[str], *, only_channels: bool = False) -> dict[str, Cell]:
        """The point that `--at KEY=VALUE` options name.

        A key with one value may be left out. With `only_channels`, so may a key that does not affect them.
        """
        point = {
            key: cells[0]
            for key, cells in self.sweep.items()
            if len(cells) == 1 or (only_channels and not key.startswith(("channels.", *SIZE_KEYS.values())))
        }
        for assignment in assignments:
            key, value = parse_assignment(assignment, "--at")
            if (key := sweep_key(spelled(key))) not in self.sweep:
                raise InputError(
                    f"--at {shorten(assignment)}: the study does not sweep that. {suggest(key, self.sweep)}"
                )
            wanted = parse_value(key, value)
            found = [
                cell
                for cell, each in self._values[key].items()
                if wanted in (cell, each) or (key.endswith(".file") and each.endswith(f"/{wanted}"))
            ]
            if len(found) != 1:
                raise InputError(
                    f"--at {shorten(assignment)}: the values of {key} are {listing(self.sweep[key])}."
                )
            point[key] = found[0]
        for key, cells in self.sweep.items():
            if key not in point:
                raise InputError(
                    f"The study sweeps {key}. Add --at {key}=VALUE with one of {listing(cells)}."
                )
        return {key: point[key] for key in self.sweep}

    def at(self, point: Mapping[str, Cell]) -> "Setting":
        from ray_sim.study.setting import Setting  # It loads Numba.

        swept = {setting_key(key): values[point[key]] for key, values in self._values.items()}
        return Setting(_nested(self.settings.base | swept), self.schemes, self.curves, self.seed)

    def read_channels(
        self, start: int, stop: int, point: Mapping[str, Cell] | None = None
    ) -> dict[str, np.ndarray] | None:
        """These realizations of the channel file, on the first axis, or None if the channels are drawn."""
        path = self.settings.base["channels.file"]
        if "channels.file" in self.sweep:
            if point is None:
                raise ValueError("this study sweeps its channel file: pass the point")
            path = self._values["channels.file"][point["channels.file"]]
        return self.channel_files[path].read(start, stop) if path else None

    def create_algorithm(self, scheme_name: str) -> Algorithm:
        scheme = self._schemes[scheme_name]
        if scheme.plugin:
            return scheme.plugin.load()(**_as_lists(scheme.options))
        return catalogue.create_algorithm(scheme.algorithm, **scheme.options)

    def algorithm_key(self, scheme_name: str) -> Hashable:
        """Schemes with equal keys can share one instance of their algorithm."""
        scheme = self._schemes[scheme_name]
        return scheme.algorithm, scheme.revision, repr(scheme.options)

    def resolved(self) -> dict[str, Any]:
        """The study file with every default filled in and every path absolute."""
        document = {
            "name": self.name,
            "description": self.description,
            "seed": self.seed,
            "realizations": self.realizations,
            "save_solutions": self.save_solutions,
            "save_traces": self.save_traces,
            **_nested(settings_in_use(self.settings)),
            "sweep": {sweep_key(key): values for key, values in self.settings.swept.items()},
            **({"stop": {key: value for key, value in self.stop if value is not None}} if self.stop else {}),
            "plot": dict(self.plot),
            "schemes": [scheme.resolved() for scheme in self.schemes],
        }
        return _as_lists(document)

    def to_toml(self) -> str:
        import tomli_w

        # tomli-w gives each entry of a list a line of its own. It writes no line break within a string.
        text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", tomli_w.dumps(self.resolved()))
        return re.sub(r",\n +", ", ", text)

    def identity(self) -> dict[str, Any]:
        """All that decides a row and its columns, fit for JSON. Studies that agree on it share a folder."""
        settings: dict[str, Any] = {"save_solutions": self.save_solutions, "save_traces": self.save_traces}
        for key, value in settings_in_use(self.settings).items():
            if key not in self.settings.swept:
                settings[key] = (
                    f"sha256:{self.input_hashes[value]}" if key.endswith(".file") else _comparable(key, value)
                )
        schemes = {}
        for scheme in self.schemes:
            keys = {key: _comparable(key, value) for key, value in scheme.resolved().items() if key != "name"}
            if not scheme.restrictions.floor_margin:
                del keys["floor_margin"]  # Folders that lack the key can still be extended.
            if scheme.plugin:
                keys["algorithm"] = f"sha256:{scheme.plugin.sha256}:{scheme.plugin.class_name}"
            schemes[scheme.name] = keys
        return {"seed": self.seed, "settings": settings, "swept": list(self.sweep), "schemes": schemes}

    @cached_property
    def _values(self) -> dict[str, dict[Cell, Any]]:
        swept = self.settings.swept
        return {
            key: dict(zip(cells, swept[setting_key(key)], strict=True)) for key, cells in self.sweep.items()
        }

    @cached_property
    def _schemes(self) -> dict[str, StudyScheme]:
        return {scheme.name: scheme for scheme in self.schemes}


def _nested(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {name: {} for name in SETTING_TABLES}
    for key, value in settings.items():
        table, _, name = key.partition(".")
        tables[table][name] = value
    return tables


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_lists(entry) for key, entry in value.items()}
    return [_as_lists(entry) for entry in value] if isinstance(value, list | tuple) else value


def _comparable(key: str, value: Any) -> Any:
    """JSON has no infinity, and a list that repeats one number for every device is that number."""
    if (
        isinstance(value, tuple)
        and "position" not in key
        and isinstance(value[0], float)
        and len(set(value)) == 1
    ):
        return value[0]
    return _json_safe(value)


def _json_safe(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _json_safe(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(entry) for entry in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value
