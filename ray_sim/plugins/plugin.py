"""A user's code with its options: checked in the driver, and built in each worker."""

import re
import sys
import traceback
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.plugins.code import Code
from ray_sim.plugins.finding import find_code
from ray_sim.plugins.kinds import Kind
from ray_sim.plugins.options import (
    OptionFile,
    as_hash,
    read_options,
    replace_files,
    unhashed_files,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plugin:
    kind: Kind
    code: Code
    folder: Path
    """Where the paths in its options start."""
    arguments: dict[str, Any] = field(default_factory=dict)
    """The options, with an `OptionFile` for each file."""
    files_read: dict[str, OptionFile] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def reference(self) -> str:
        """How a study in any folder names it."""
        return f"{self.code.place}:{self.name}"

    @property
    def label(self) -> str:
        """The same without the folder."""
        return f"{self.code.short_place}:{self.name}"

    @property
    def revision(self) -> str:
        return self.code.sha256[:12]

    @property
    def identity(self) -> str:
        """The code's part in a folder's identity. Compare two with `same_code`."""
        rest = f"+{self.code.rest_sha256}" if self.code.rest_sha256 else ""
        return f"sha256:{self.code.sha256}{rest}:{self.name}"

    @property
    def key(self) -> Hashable:
        """Plug-ins with equal keys can share one instance."""
        return self.reference, self.identity, repr(replace_files(self.arguments, as_hash))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.code.warnings, *unhashed_files(self.arguments, self.folder))

    @property
    def paths(self) -> set[str]:
        """The user's own files, as tracebacks name them."""
        return {source.path for source in self.code.modules.sources.values()} | self.code.cells

    def load(self) -> Any:
        """The class or function."""
        return self.code.contents()[self.name]

    def create(self) -> Any:
        """An instance of the class, or the function with its options bound."""
        options = replace_files(self.arguments, OptionFile.copy)
        return self.load()(**options) if self.kind.methods else partial(self.load(), **options)

    def with_options(self, options: Mapping[str, Any] | None) -> "Plugin":
        options = options or {}
        self.kind.check(self.load(), self.name, options)
        return replace(self, arguments=read_options(options, self.folder, self.files_read))

    def describe(self, error: BaseException) -> str:
        """An exception that it raised, with the last line of the user's that led to it."""
        if isinstance(error, SyntaxError) and error.filename:
            return f"{type(error).__name__} at {error.filename}, line {error.lineno}: {error.msg}"
        paths = self.paths
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
        where = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
        text = re.sub(r"wpcn_sim_plugin_\w+\.", "", str(error))
        return f"{type(error).__name__}{where}: {shorten(text, 1000)}"


def import_plugin(kind: Kind, reference: str, folder: Path) -> Plugin:
    for _ in range(2):
        search_path = set(sys.path)
        plugin = Plugin(kind=kind, code=find_code(reference, folder, kind.placeholder), folder=folder)
        try:
            contents = plugin.code.contents()
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            lacks_jax = isinstance(error, ModuleNotFoundError) and str(error.name).startswith("jax")
            fix = ". Run: pip install 'wpcn-sim[models]'" * lacks_jax
            raise InputError(f"importing it raised {plugin.describe(error)}{fix}") from None
        # If it added a folder to Python's path, the modules there are the user's too.
        if set(sys.path) <= search_path:
            break
    if not kind.is_of_sort(contents[plugin.name]):
        choices = [name for name, item in contents.items() if kind.could_be(item)]
        raise InputError(f"it has no {kind.noun} {plugin.name}. {suggest(plugin.name, choices)}")
    return plugin


def same_code(stored: Any, current: Any) -> bool:
    """Whether two values of an identity agree. The first release left packages out of a plug-in's hash."""
    if isinstance(current, str) and stored == re.sub(r"^(sha256:\w+)\+\w+", r"\1", current):
        return True
    return bool(stored == current)
