"""Imports a plug-in's modules from their hashed text, as a private package of its own.

So two plug-ins may each have a `helper.py`, an edited one is never taken from Python's caches, and the
modules that a notebook has imported are left alone.
"""

import builtins
import importlib
import importlib.abc
import importlib.util
import linecache
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from ray_sim.errors import InputError
from ray_sim.plugins.sources import Modules, Source, combined, find_on_path, hash_python_files


class Namespace:
    """One version of one plug-in's modules, within this process."""

    def __init__(self, name: str, modules: Modules) -> None:
        self.name, self.sources = name, modules.sources
        self.builtins = {**vars(builtins), "__import__": self._import_statement}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            import_module=self.import_module, __getattr__=lambda name: getattr(importlib, name)
        )

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        return importlib.import_module(self._private(name), package and self._private(package))

    def _private(self, name: str) -> str:
        return f"{self.name}.{name}" if name.partition(".")[0] in self.sources else name

    def _import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        # Compiled code, such as pickle's, passes an empty list, and then looks for the plain name itself.
        if level or fromlist == []:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(self._private(name), globals, locals, fromlist)
        if not fromlist:
            module = self.import_module(name.partition(".")[0])
        return self._importlib if module is importlib else module


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, source: Source, namespace: Namespace) -> None:
        super().__init__(name, source.path)
        self._text, self._namespace = source.text, namespace

    def get_code(self, fullname: str | None = None) -> CodeType:
        linecache.cache[self.path] = (len(self._text), None, self._text.splitlines(True), self.path)
        return compile(self._text, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._namespace.builtins
        super().exec_module(module)


class _PluginFinder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Also lends the latest plug-in's modules their plain names, which a pickle in an option may hold."""

    serves_plugins = True

    def __init__(self) -> None:
        self.namespaces: dict[str, Namespace] = {}
        self._latest: Namespace | None = None
        self._lent: set[str] = set()

    def prefer(self, namespace: Namespace) -> None:
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        if namespace is not self._latest:
            while self._lent:
                sys.modules.pop(self._lent.pop(), None)
        self._latest = namespace

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top, _, inner = name.partition(".")
        if namespace := self.namespaces.get(top):
            if not inner:
                return ModuleSpec(name, None, is_package=True)
            if source := namespace.sources.get(inner):
                return importlib.util.spec_from_file_location(
                    name, source.path, loader=_TextLoader(name, source, namespace)
                )
        elif self._latest and name in self._latest.sources and (top in self._lent or not find_on_path(top)):
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert self._latest
        sys.modules[module.__name__] = self._latest.import_module(module.__name__)
        self._lent.add(module.__name__)


_FINDER = _PluginFinder()
_resident_versions: dict[str, tuple[str, dict[str, str]]] = {}
"""The hashes of each resident package when this process last took it."""


def namespace_of(modules: Modules) -> Namespace:
    # The folder counts too, since a plug-in may find its data from `__file__`.
    paths = {f"{name} at": source.path for name, source in modules.sources.items()}
    name = "wpcn_sim_plugin_" + combined(modules.hashes() | paths)[:16]
    for package in modules.resident:
        _take_resident(package, modules)
    if name not in _FINDER.namespaces:
        _FINDER.namespaces[name] = Namespace(name, modules)
    _FINDER.prefer(_FINDER.namespaces[name])
    return _FINDER.namespaces[name]


def _take_resident(package: str, modules: Modules) -> None:
    """Makes sure that importing the package gives the code that was hashed."""
    binaries = {name: digest for name, digest in modules.binaries.items() if name.split(".")[0] == package}
    wanted, taken = (modules.resident[package], binaries), _resident_versions.get(package)
    if wanted == taken:
        return
    spec = find_on_path(package)
    if spec is None or hash_python_files(spec) != wanted[0]:
        raise InputError(
            f"the package {package} is installed or partly compiled, so it is not sent to workers, and this "
            f"process finds {'another version' if spec else 'none'}. Put the same version on Python's path "
            "on every node."
        )
    if taken and package in sys.modules:
        if binaries:
            raise InputError(
                f"the compiled package {package} has changed since it was imported. Restart Python."
            )
        for name in [name for name in sys.modules if name.split(".")[0] == package]:
            del sys.modules[name]
    _resident_versions[package] = wanted
