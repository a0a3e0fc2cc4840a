"""Users' own algorithms, named "file.py:Class" or "module:Class".

A plug-in's source travels inside the study, with the modules beside it that it imports, so workers need no
shared disk and run exactly the code that was hashed.
"""

import ast
import hashlib
import importlib
import importlib.abc
import importlib.util
import inspect
import linecache
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from ray_sim.errors import InputError, suggest
from ray_sim.user_files import find_file, locate, read_text


@dataclass(frozen=True)
class Source:
    module: str
    path: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Plugin:
    reference: str
    """How a study in any folder names it."""
    label: str
    """The same without the folder."""
    class_name: str
    sha256: str
    module: str
    sources: tuple[Source, ...]
    """Empty for a module of a package, which every worker has to have installed."""

    def load(self) -> Any:
        """The class."""
        return getattr(self._import(), self.class_name)

    def _import(self) -> ModuleType:
        if self.sources:
            _SHIPPED.offer(self.sources)
        return importlib.import_module(self.module)


class _ShippedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports modules from text. It is asked last, so a user's `analysis.py` never shadows a package."""

    def __init__(self) -> None:
        self._sources: dict[str, Source] = {}

    def offer(self, sources: tuple[Source, ...]) -> None:
        if self not in sys.meta_path:
            sys.meta_path.append(self)
        for source in sources:
            if self._sources.get(source.module) == source:
                continue
            # Another plug-in, or an earlier version of this one, may have had a helper of the same name.
            if getattr(sys.modules.get(source.module), "__loader__", None) is self:
                del sys.modules[source.module]
            self._sources[source.module] = source

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._sources else None

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        module.__file__ = source.path
        linecache.cache[source.path] = (len(source.text), None, source.text.splitlines(True), source.path)
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))


_SHIPPED = _ShippedModules()


def find_plugin(reference: str, folder: Path) -> Plugin:
    """Read and hash a plug-in. A relative path starts at `folder`."""
    place, _, class_name = (part.strip() for part in reference.rpartition(":"))
    if not (place and class_name.isidentifier()):
        raise InputError('a plug-in is named "file.py:Class" or "module:Class".')
    if place.casefold().endswith(".py"):
        return _from_file(find_file(place, folder), class_name)
    if beside := locate(f"{place}.py", folder):
        return _from_file(beside, class_name)
    try:
        spec = importlib.util.find_spec(place)
    except (Exception, SystemExit):
        spec = None
    if not (spec and spec.origin and spec.has_location):
        if nearby := locate(f"{place}.py", Path.cwd()):
            return _from_file(nearby, class_name)
        raise InputError(
            f'Python finds no module {place}. Install it, or name a file: "file.py:{class_name}".'
        )
    if "." not in place and spec.origin.endswith(f"{place}.py") and not _is_installed(spec.origin):
        return _from_file(Path(spec.origin).resolve(), class_name)
    try:
        digest = hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{spec.origin} cannot be read: {error.strerror}.") from None
    name = f"{place}:{class_name}"
    return Plugin(reference=name, label=name, class_name=class_name, sha256=digest, module=place, sources=())


def _is_installed(path: str) -> bool:
    return Path(path).is_relative_to(sys.base_prefix) or "site-packages" in Path(path).parts


def _from_file(path: Path, class_name: str) -> Plugin:
    files = {path: read_text(path)}
    pending = [path]
    while pending:
        current = pending.pop()
        for name in _imported_names(current, files[current].text):
            helper = path.with_name(f"{name}.py")
            if helper not in files and helper.is_file() and not _is_taken(name, helper):
                files[helper] = read_text(helper)
                pending.append(helper)
    main = files.pop(path)
    hashes = [main.sha256, *(files[helper].sha256 for helper in sorted(files))]
    digest = hashlib.sha256("".join(hashes).encode()).hexdigest() if files else main.sha256
    # The folder counts too, since a plug-in may find its data from `__file__`.
    module = "wpcn_sim_plugin_" + hashlib.sha256(f"{digest}{path!r}".encode()).hexdigest()[:16]
    helpers = (Source(helper.stem, str(helper), file.text) for helper, file in files.items())
    return Plugin(
        reference=f"{path}:{class_name}",
        label=f"{path.name}:{class_name}",
        class_name=class_name,
        sha256=digest,
        module=module,
        sources=(Source(module, str(path), main.text), *helpers),
    )


def _is_taken(name: str, helper: Path) -> bool:
    """Whether importing this name gives something else than the file beside the plug-in."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:
        return True
    return bool(spec and spec.origin and Path(spec.origin).resolve() != helper)


def _imported_names(path: Path, text: str) -> list[str]:
    try:
        tree = ast.parse(text, str(path))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    names: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return [name.partition(".")[0] for name in names]


def check_plugin(plugin: Plugin, options: Mapping[str, object]) -> None:
    """Import the plug-in and check its class against the protocol, without building an instance."""
    try:
        module = plugin._import()
    except (Exception, SystemExit) as error:
        own = {source.path for source in plugin.sources}
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own]
        where = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
        raise InputError(f"importing it raised {type(error).__name__}{where}: {error}") from None
    found = getattr(module, plugin.class_name, None)
    if not inspect.isclass(found):
        classes = [
            name for name, item in vars(module).items() if inspect.isclass(item) and hasattr(item, "solve")
        ]
        raise InputError(f"it has no class {plugin.class_name}. {suggest(plugin.class_name, classes)}")
    solve = inspect.getattr_static(found, "solve", None)
    if solve is None or (inspect.isfunction(solve) and _mismatch(solve, *range(4))):
        raise InputError(f"{plugin.class_name} needs a method solve(self, problem, restrictions, rng).")
    if problem := _mismatch(found, **options):
        raise InputError(f"{plugin.class_name} cannot be built from the scheme's options: {problem}.")


def _mismatch(function: Any, /, *arguments: object, **keywords: object) -> str | None:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        return str(error)
    except ValueError:
        pass  # Compiled classes need not have a signature.
    return None
