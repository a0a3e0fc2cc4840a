"""The plug-ins of one study, whose keys may stand apart: the code in a table and its options in a sweep."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ray_sim.plugins.kinds import Kind
from ray_sim.plugins.options import OptionFile, as_hash, as_path, read_options, replace_files
from ray_sim.plugins.plugin import Plugin, import_plugin


class Plugins:
    """Reads each module and file once. A worker binds the same references again without a disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._found: dict[tuple[str, str], Plugin] = {}
        self._files: dict[str, OptionFile] = {}

    @property
    def input_hashes(self) -> dict[str, str]:
        hashes = {plugin.code.place: plugin.code.sha256 for plugin in self._found.values()}
        return hashes | {file.path: file.sha256 for file in self._files.values()}

    def find(self, kind: Kind, reference: str) -> Plugin:
        """The code alone, with its options not yet checked."""
        if (key := (repr(kind), reference)) not in self._found:
            plugin = replace(import_plugin(kind, reference, self._folder), files_read=self._files)
            self._found[key] = self._found.setdefault((repr(kind), plugin.reference), plugin)
        return self._found[key]

    def bind(self, kind: Kind, reference: str, options: Mapping[str, Any] | None) -> Plugin:
        return self.find(kind, reference).with_options(options)

    def locate_options(self, options: Mapping[str, Any] | None) -> Any:
        return options and replace_files(read_options(options, self._folder, self._files), as_path)

    def identify_options(self, options: Mapping[str, Any] | None) -> Any:
        return options and replace_files(read_options(options, self._folder, self._files), as_hash)
