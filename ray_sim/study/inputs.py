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
from ray_sim.user_files import find_file

_CODE = {
    "schemes.algorithm": plugins.ALGORITHM,
    "schemes.model": plugins.MODEL,
    "harvester.model": plugins.HARVESTER,
    "channels.generator": plugins.GENERATOR,
}


class Inputs:
    """Each is read once, and all but a channel file travel to the workers with the study."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self.code = folder, plugins.Plugins(folder)
        self.sources, self.harvesters = ChannelSources(folder, seed, self.code), Harvesters(self.code)

    @property
    def hashes(self) -> dict[str, str]:
        return self.sources.input_hashes | self.harvesters.input_hashes | self.code.input_hashes

    def locate(self, key: str, value: Any, place: str) -> Any:
        """The value with absolute paths. `place` is where the file gives it."""
        if isinstance(value, Formula):
            return replace(value, written=self.locate(key, value.written, place))
        with prefixed(place):
            if key == "channels.file":
                return self.sources.locate(value)
            if key == "harvester.file":
                return str(find_file(value, self._folder))
            if key == "channels.generator" or (key in _CODE and ":" in value):
                return self.code.find(_CODE[key], value).reference
            return self.code.locate_options(value) if key.endswith("options") else value

    def identity(self, key: str, value: Any) -> Any:
        """A located value with a hash for each file, so that it follows the content and not the place."""
        if (value := as_written(value)) is None or key == "harvester.valid_range_dbm":
            return None
        if key == "channels.file":
            return f"sha256:{self.sources.input_hashes[value]}"
        if key == "harvester.file":
            return self.harvesters.identity(value)
        if key in _CODE and ":" in value:
            return self.code.find(_CODE[key], value).identity
        return self.code.identify_options(value) if key.endswith("options") else value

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
