"""The files and plug-ins that keys name: where they are, and what stands for their content."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ray_sim import plugins
from ray_sim.channels.sources import ChannelSources
from ray_sim.rectifiers.harvesters import Harvesters
from ray_sim.study.formulas import Formula, as_written
from ray_sim.study.schemes import prefixed

_CODE = {"schemes.algorithm": plugins.ALGORITHM, "schemes.model": plugins.MODEL}


class Inputs:
    """Each is read once, and all but a channel file travel to the workers with the study."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.sources, self.harvesters = ChannelSources(folder, seed), Harvesters(folder)
        self.code = plugins.Plugins(folder)
        """Of algorithms and models."""

    @property
    def hashes(self) -> dict[str, str]:
        return self.sources.input_hashes | self.harvesters.input_hashes | self.code.input_hashes

    def locate(self, key: str, value: Any, place: str) -> Any:
        """The value with absolute paths. `place` is where the file gives it."""
        if isinstance(value, Formula):
            return replace(value, written=self.locate(key, value.written, place))
        table, _, name = key.partition(".")
        if table == "system":
            return value
        with prefixed(place):
            if table == "schemes":
                return self.code.locate_options(value) if name.endswith("options") else value
            return (self.sources if table == "channels" else self.harvesters).locate(name, value)

    def identity(self, key: str, value: Any) -> Any:
        """A located value with a hash for each file, so that it follows the content and not the place."""
        (table, _, name), value = key.partition("."), as_written(value)
        if table in ("channels", "harvester"):
            return (self.sources if table == "channels" else self.harvesters).identity(name, value)
        if key in _CODE and ":" in value:
            return self.code.find(_CODE[key], value).identity
        return self.code.identify_options(value) if name.endswith("options") else value

    def in_rows(self, key: str, value: Any) -> Any:
        """A swept value. With its hash in the row, a changed file can never mix with the old one."""
        identity = self.identity(key, value)
        if identity is None or identity == as_written(value):
            return value
        if not isinstance(identity, str):
            return identity
        digest = identity.removeprefix("sha256:")
        if not digest.isalnum():
            digest = hashlib.sha256(digest.encode()).hexdigest()
        return f"{Path(value).name} ({digest[:8]})"
