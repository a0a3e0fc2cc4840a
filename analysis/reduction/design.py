"""What one or more folders of the same study span together: schemes, points and seeds."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from analysis.errors import ResultsError
from analysis.expressions import is_expression
from analysis.store import ResultFolder
from analysis.wording import choices_for

Location = str | os.PathLike[str]
Folders = Location | Sequence[Location]
Point = tuple[Any, ...]
"""One value for each swept key."""

# These decide which columns are stored, and not what is in them.
_STORAGE_KEYS = ("save_solutions", "save_traces")
_SOLVER_KEYS = ("algorithm", "options", "effort", "start", "tolerance")
_OF_SCHEMES = "schemes."
_UNSET = "not set"
VARIES = object()


class Design:
    """Opens folders, and refuses them unless their rows can be compared."""

    def __init__(self, folders: Folders, schemes: str | Sequence[str] | None = None) -> None:
        locations = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
        if not locations:
            raise ResultsError("No folder was given. Give at least one that `wpcn-sim run` wrote.")
        self.folders = [ResultFolder(location) for location in locations]
        self.study: dict[str, Any] = self.folders[0].manifest.study
        """The first folder's study, which gives the name, the default metric and the baseline."""
        self.sweep_types: dict[str, type] = {}
        for folder in self.folders:
            for key in folder.manifest.sweep_values:
                kind = folder.manifest.sweep_types[key]
                if self.sweep_types.setdefault(key, kind) is not kind:
                    raise ResultsError(
                        f"Some of the folders sweep {key} over numbers and others over lists. "
                        "Report them separately."
                    )
        self.keys = list(self.sweep_types)
        # An identity leaves out the keys at their default, but for those that format 1 wrote.
        self._defaults = {
            key: value for each in self.folders for key, value in each.manifest.defaults.items()
        }
        self.settings = self._shared_settings()
        self.schemes = self._shared_schemes()
        """Each scheme's keys, in the order of the studies."""
        self.shown = list(dict.fromkeys([schemes] if isinstance(schemes, str) else schemes or self.schemes))
        """The schemes that tables and figures have, in their order."""
        for name in self.shown:
            self.check_scheme(name, "scheme")
        self.labels: dict[str, str] = {
            scheme["name"]: scheme["label"]
            for folder in reversed(self.folders)
            for scheme in folder.manifest.study["schemes"]
            if scheme.get("label")
        }
        self.axis_labels = {
            key: label for each in reversed(self.folders) for key, label in each.manifest.axis_labels.items()
        }
        self.seeds = sorted({folder.manifest.identity["seed"] for folder in self.folders})
        self.channels_from_file = any(self.setting(name, "channels.file") for name in self.schemes)
        if len(self.seeds) > 1 and any(self.setting(name, "channels.shuffle") for name in self.schemes):
            raise ResultsError(
                "The folders' seeds shuffle one channel file in different ways, so their rows can be neither "
                "paired nor pooled. Report them separately, or raise the realizations of one."
            )

    def setting(self, scheme: str, key: str, default: Any = None) -> Any:
        """A key's value under a scheme, or VARIES if it changes along the sweep."""
        if key in self.schemes[scheme]:
            value = self.schemes[scheme][key]
        else:
            value = VARIES if key in self.keys else self.settings.get(setting_name(key), default)
        return VARIES if any(map(is_expression, as_list(value))) else value

    def draws(self, folder: ResultFolder) -> int:
        """Folders with the same number hold the same draws. A channel file's do not depend on the seed."""
        return (self.folders[0] if self.channels_from_file else folder).manifest.identity["seed"]

    def fixed_values(self, folder: ResultFolder) -> dict[str, Any]:
        """This folder's one value of each key that only other folders sweep."""
        fixed = {}
        for key, kind in self.sweep_types.items():
            if key not in folder.manifest.sweep_types:
                value = self._settings_of(folder).get(setting_name(key))
                try:
                    fixed[key] = _as_swept(None if key.endswith(".file") else value, kind)
                except (TypeError, ValueError):
                    raise ResultsError(
                        f"{folder.location} does not sweep {key}, and another folder does. "
                        "Report them separately."
                    ) from None
        return fixed

    def planned_points(self, folder: ResultFolder) -> Iterator[Point]:
        values = {key: [value] for key, value in self.fixed_values(folder).items()}
        values |= folder.manifest.sweep_values
        return itertools.product(*(map(self.sweep_types[key], values[key]) for key in self.keys))

    def in_order(self, points: Iterable[Point]) -> list[Point]:
        """Numbers ascend, and text keeps the order of the studies."""
        texts = [
            value for folder in self.folders for row in folder.manifest.sweep_values.values() for value in row
        ]
        ranks = {text: rank for rank, text in enumerate(dict.fromkeys(texts))}

        def position(point: Point) -> list[tuple[float, Any]]:
            return [(ranks.get(value, len(ranks)) if isinstance(value, str) else 0, value) for value in point]

        return sorted(points, key=position)

    def algorithm(self, scheme: str) -> str:
        """The name of a built-in algorithm, or a plug-in's class."""
        return str(self.schemes[scheme].get("algorithm", "joint")).rpartition(":")[2]

    def problem_keys(self, scheme: str) -> dict[str, Any]:
        """What the scheme solves, whichever algorithm does it."""
        return {key: value for key, value in self.schemes[scheme].items() if key not in _SOLVER_KEYS}

    def has_floors(self, scheme: str) -> bool:
        return any(as_list(self.setting(scheme, "min_throughput_bits")))

    def most_devices(self) -> int | None:
        """None if only the rows can tell."""
        counts = [self.setting(scheme, "devices") for scheme in self.schemes]
        return max(counts) if all(isinstance(count, int) for count in counts) else None

    def plans_on_assumptions(self, scheme: str) -> bool:
        """Whether the scheme's algorithm is given channel estimates, or hardware that is assumed."""
        assumed = (self.setting(scheme, key, "actual") for key in ("assumed_harvester", "assumed_surface"))
        error = self.setting(scheme, "csi_error_db", -math.inf)
        return error is VARIES or float(error) > -math.inf or any(kind != "actual" for kind in assumed)

    def has_column(self, name: str) -> bool:
        return any(name in folder.manifest.schema.names for folder in self.folders)

    def check_scheme(self, name: str, role: str) -> None:
        if name not in self.schemes:
            raise unknown_choice(role, name, list(self.schemes))

    def choose_baseline(self, asked: str | None) -> str | None:
        """The baseline that was asked for, else the one in the study's [stop], if any."""
        if asked is None:
            return (self.study.get("stop") or {}).get("baseline") if len(self.schemes) > 1 else None
        self.check_scheme(asked, "baseline")
        if len(self.schemes) == 1:
            raise ResultsError(f'"{asked}" is the only scheme, so nothing can be compared with it.')
        return asked

    def _settings_of(self, folder: ResultFolder) -> dict[str, Any]:
        defaults = {key: value for key, value in self._defaults.items() if not key.startswith(_OF_SCHEMES)}
        return defaults | folder.manifest.identity["settings"]

    def _shared_settings(self) -> dict[str, Any]:
        free = {*map(setting_name, self.keys), *_STORAGE_KEYS}
        first, *others = (
            {key: value for key, value in self._settings_of(folder).items() if key not in free}
            for folder in self.folders
        )
        for folder, settings in zip(self.folders[1:], others, strict=True):
            if differing := _describe_differences(first, settings):
                raise ResultsError(
                    f"{self.folders[0].location} and {folder.location} are not runs of one study: "
                    f"{differing}. Report them separately, or run them as one sweep."
                )
        return first

    def _shared_schemes(self) -> dict[str, dict[str, Any]]:
        schemes: dict[str, dict[str, Any]] = {}
        sources: dict[str, str] = {}
        defaults = {
            key.removeprefix(_OF_SCHEMES): value
            for key, value in self._defaults.items()
            if key.startswith(_OF_SCHEMES)
        }
        for folder in self.folders:
            defined = {name: defaults | keys for name, keys in folder.manifest.identity["schemes"].items()}
            for name in dict.fromkeys([*planned_realizations(folder), *defined]):
                sources.setdefault(name, folder.location)
                if differing := _describe_differences(schemes.setdefault(name, defined[name]), defined[name]):
                    raise ResultsError(
                        f'{sources[name]} and {folder.location} disagree on the scheme "{name}": '
                        f"{differing}. Report them separately, or run one again under another name."
                    )
        return schemes


def planned_realizations(folder: ResultFolder) -> dict[str, int]:
    """For each scheme of the folder's latest study. Earlier runs may have left rows of others."""
    study = folder.manifest.study
    return {
        scheme["name"]: scheme.get("realizations") or study["realizations"] for scheme in study["schemes"]
    }


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def setting_name(swept_key: str) -> str:
    return swept_key if "." in swept_key else f"system.{swept_key}"


def unknown_choice(role: str, given: object, choices: Sequence[str]) -> ResultsError:
    return ResultsError(f'Unknown {role} "{given}". {choices_for(given, choices)}')


def _as_swept(value: Any, kind: type) -> Any:
    if value is None or (kind is str and not isinstance(value, str)):
        raise TypeError(value)
    return kind(value)


def _describe_differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{key} is {first.get(key, _UNSET)} in the first and {second.get(key, _UNSET)} in the second"
        for key in {**first, **second}
        if first.get(key, _UNSET) != second.get(key, _UNSET)
    )
