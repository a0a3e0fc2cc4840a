"""What the paper leaves open. Each reading departs in one such choice from the bundled studies."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

Keys = dict[str, Any]

_SI_DB, _GAIN_AT_1M_DB = -120, -30
_EFFICIENCY_AT_WORKING_POWER = 0.4


@dataclass(frozen=True, eq=False)
class Reading:
    choice: str
    """What it reads differently; empty for the bundled studies' own choices."""
    algorithm: str = "mmse"
    """For the schemes that name none."""
    channels: Keys = field(default_factory=dict)
    change: Callable[[Keys], Keys] = lambda _: {}

    @property
    def part(self) -> str:
        """The name of its result folders."""
        return f"{self.algorithm}-{self.choice}".rstrip("-").lower().replace(" ", "-")

    @property
    def solver(self) -> str:
        return "MMSE" if self.algorithm == "mmse" else f"`{self.algorithm}`"

    @property
    def setting(self) -> str:
        return self.choice or "as bundled"

    @property
    def title(self) -> str:
        return f"{self.solver}, {self.setting}"

    def apply(self, scheme: Keys) -> Keys:
        return {"algorithm": self.algorithm} | scheme | self.change(scheme)


def _with_path_loss(scheme: Keys) -> Keys:
    level = scheme.get("si_db", _SI_DB)
    return {} if level == -math.inf or scheme.get("duplex") == "half" else {"si_db": level + _GAIN_AT_1M_DB}


def _calibrated(scheme: Keys) -> Keys:
    return {"assumed_efficiency": _EFFICIENCY_AT_WORKING_POWER} if "assumed_harvester" in scheme else {}


ALONG_X = Reading("along x", channels={"hap_array_axis": "x"})
PATH_LOSS = Reading("SI path loss", change=_with_path_loss)
CALIBRATED = Reading("calibrated", change=_calibrated)
RANDOM_START = Reading("random start", change=lambda _: {"start": "random"})

_OF_THE_NETWORK = (Reading(""), ALONG_X, PATH_LOSS, CALIBRATED)
READINGS = (*_OF_THE_NETWORK, RANDOM_START, *(replace(each, algorithm="joint") for each in _OF_THE_NETWORK))


def name_briefly(chosen: Collection[Reading], tried: Collection[Reading]) -> list[str]:
    """A solver alone stands for all its settings that were tried, and a setting for all its solvers."""
    solvers = {each.solver for each in tried} - {each.solver for each in tried if each not in chosen}
    settings = {each.setting for each in tried} - {each.setting for each in tried if each not in chosen}
    names = (
        each.solver if each.solver in solvers else each.setting if each.setting in settings else each.title
        for each in chosen
    )
    return list(dict.fromkeys(names))
