"""From a `[channels]` table to its source. A study's files and generators are each opened once."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ray_sim.channels.drawn import DrawnSource
from ray_sim.channels.files.checked import ChannelFile
from ray_sim.channels.files.request import locate_channels, parse_request
from ray_sim.channels.files.source import FileSource
from ray_sim.channels.files.unpacking import digest_of
from ray_sim.channels.generated import GeneratedSource
from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.sizes import Sizes
from ray_sim.errors import InputError
from ray_sim.plugins import GENERATOR, Plugins


class ChannelSources:
    """It travels to the workers with the study, who then open the same tables without touching a disk."""

    def __init__(self, folder: Path, seed: int, plugins: Plugins) -> None:
        self._folder, self._seed, self._plugins = folder, seed, plugins
        self._locations: dict[str, str] = {}
        self._files: dict[str, ChannelFile] = {}

    def open(self, table: Mapping[str, Any], sizes: Sizes, given: Collection[str] = ()) -> ChannelSource:
        """A file has sizes of its own. `given` are the keys that the user wrote."""
        if table["file"] is not None:
            request = parse_request(table, self.locate(table["file"]))
            if repr(request) not in self._files:
                with _naming("channels.file"):
                    self._files[repr(request)] = ChannelFile(request)
            return FileSource(table, self._seed, self._files[repr(request)], "realization_axis" in given)
        if table["generator"] is not None:
            with _naming("channels.generator"):
                plugin = self._plugins.bind(GENERATOR, table["generator"], table["options"])
            return GeneratedSource(table, sizes, self._seed, plugin)
        return DrawnSource(table, sizes, self._seed)

    def locate(self, file: str) -> str:
        """An absolute path or pattern."""
        if file not in self._locations:
            location = locate_channels(file, self._folder)
            self._locations[file] = self._locations[location] = location
        return self._locations[file]

    @property
    def input_hashes(self) -> dict[str, str]:
        # Two tables may take different arrays from one folder of .npy files.
        digests: dict[str, set[str]] = {}
        for file in self._files.values():
            digests.setdefault(file.request.location, set()).add(file.sha256)
        return {
            place: digest_of(sorted(each)) if len(each) > 1 else min(each) for place, each in digests.items()
        }


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
