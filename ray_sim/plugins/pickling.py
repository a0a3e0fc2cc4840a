"""Pickles what a notebook defines by value, and what the user's files define by name."""

import functools
import io
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ray_sim.plugins.importing import Namespace
from ray_sim.plugins.sources import find_own

_CACHED_FUNCTION = type(functools.cache(len))


def importable_name(item: Any) -> tuple[str, str] | None:
    """The module and the name under which another process finds it, if any does."""
    if isinstance(item, ModuleType):
        return (item.__name__, "") if sys.modules.get(item.__name__) is item else None
    if not callable(item):
        return None
    module, name = getattr(item, "__module__", None), getattr(item, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)) or module == "__main__":
        return None
    found: Any = sys.modules.get(module)
    if getattr(found, "__spec__", None) is None:
        return None
    for part in name.split("."):
        found = getattr(found, part, None)
    # What `from helper import f` gave is no longer the module's own once that has been reloaded.
    return (module, name) if found is item else None


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.own_modules: set[str] = set()
        self._is_own = functools.cache(lambda top: find_own(top, None) is not None)

    def persistent_id(self, item: Any) -> tuple[str, str] | None:
        if (found := importable_name(item)) and self._is_own(found[0].partition(".")[0]):
            self.own_modules.add(found[0])
            return found
        return None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED_FUNCTION) and not importable_name(item):
            return _cached, (item.__wrapped__, dict(item.cache_parameters()))
        reduced = super().reducer_override(item)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton_"):
            # With its tracking id, loading a class in this process would overwrite the notebook's own.
            make, (*arguments, _, extra), *state = reduced
            return make, (*arguments, None, extra), *state
        return reduced


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Unpacker(pickle.Unpickler):
    def __init__(self, content: bytes, namespace: Namespace) -> None:
        super().__init__(io.BytesIO(content))
        self._namespace = namespace

    def persistent_load(self, found: tuple[str, str]) -> Any:
        module, name = found
        return functools.reduce(getattr, filter(None, name.split(".")), self._namespace.import_module(module))

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return (
            self._make_function
            if (module, name) == (cloudpickle.Pickler.__module__, "_make_function")
            else found
        )

    def _make_function(self, code: Any, scope: dict[str, Any], *rest: Any) -> FunctionType:
        """As cloudpickle's, but an import within the function finds the modules that were hashed."""
        scope["__builtins__"] = self._namespace.builtins
        return FunctionType(code, scope, *rest)


def pack(item: Any) -> tuple[bytes, set[str]]:
    """The pickle, and the user's modules that it names."""
    packer = _Packer(file := io.BytesIO())
    packer.dump(item)
    return file.getvalue(), packer.own_modules


def unpack(content: bytes, namespace: Namespace) -> Any:
    return _Unpacker(content, namespace).load()
