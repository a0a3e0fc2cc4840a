"""A hash of live code and of all that it uses, which is the same in every process.

A pickle will not do: it holds line numbers, the names of a notebook's cells, and sets in no fixed order.
"""

import dis
import enum
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from ray_sim.plugins.pickling import importable_name

# Python fills these in, some of them only when they are first asked for.
_BOOKKEEPING = {
    *("__annotations__", "__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__"),
    *("__weakref__", "_abc_impl"),
}


class Fingerprint:
    def __init__(self, item: Any) -> None:
        self.imports: set[str] = set()
        """The modules that its functions import when they run."""
        self.cells: set[str] = set()
        self._hash = hashlib.sha256()
        # Each object is kept, so that no later one has its id.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._add(item)
        self.sha256 = self._hash.hexdigest()

    def _write(self, tag: str, content: bytes = b"") -> None:
        self._hash.update(f"{tag} {len(content)} ".encode() + content)

    def _add(self, item: Any) -> None:
        if item is None or item is ... or type(item) in (bool, float, complex, str):
            self._write("value", ascii(item).encode())
        elif type(item) in (int, bytes):
            self._write("value", b"i%x" % item if isinstance(item, int) else b"b" + item)
        elif found := importable_name(item):
            self._write("imported", ascii(found).encode())
        elif type(item) in (set, frozenset):
            members = [Fingerprint(member) for member in item]
            self.imports.update(*(member.imports for member in members))
            self._write("set", "".join(sorted(member.sha256 for member in members)).encode())
        elif id(item) in self._seen:
            self._write(f"again {self._seen[id(item)][0]}")
        else:
            if not isinstance(item, tuple | CodeType):  # Whether equal constants are shared is chance.
                self._seen[id(item)] = (len(self._seen), item)
            self._write(f"open {type(item).__name__}")
            for part in self._parts(item):
                self._add(part)
            self._write("close")

    def _parts(self, item: Any) -> Iterator[Any]:
        if type(item) in (tuple, list):
            yield from item
        elif type(item) in (dict, MappingProxyType):
            yield from item.items()
        elif type(item) is np.ndarray and not item.dtype.hasobject:
            yield from (str(item.dtype), item.shape, item.tobytes())
        elif isinstance(item, CodeType):
            yield from self._code_parts(item)
        elif isinstance(item, FunctionType):
            yield from _function_parts(item)
        elif isinstance(item, type):
            yield from (item.__name__, item.__bases__, _members(vars(item)))
        elif isinstance(item, ModuleType):
            yield _members({name: each for name, each in vars(item).items() if not name.startswith("__")})
        elif isinstance(item, property):
            yield from (item.fget, item.fset)
        elif isinstance(item, cached_property):
            yield item.func
        elif isinstance(item, enum.Enum):
            yield from (type(item), item.name, item.value)
        elif isinstance(item, TypeVar):
            yield item.__name__
        elif callable(getattr(item, "__wrapped__", None)):
            # Static methods, and what caches and compilers make of a function.
            yield from (item.__wrapped__, getattr(item, "targetoptions", {}).get("fastmath"))
        else:
            yield from _state(item)

    def _code_parts(self, code: CodeType) -> Iterator[Any]:
        self.cells.add(code.co_filename)
        self.imports |= {each.argval for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"}
        yield from (code.co_code, code.co_consts, code.co_names, code.co_varnames, code.co_exceptiontable)
        yield from (code.co_argcount, code.co_kwonlyargcount)


def _members(scope: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((name, scope[name]) for name in sorted(scope) if name not in _BOOKKEEPING)


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, _members(vars(function)))
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is not set yet.
            yield cell.cell_contents
    scope = function.__globals__
    yield _members({name: scope[name] for name in _global_names(function.__code__) if name in scope})


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _state(item: Any) -> Iterator[Any]:
    """What pickling would keep of an object."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(item))
    reduced = reducer(item) if reducer else item.__reduce_ex__(4)
    for part in [reduced] if isinstance(reduced, str) else reduced:
        yield tuple(part) if isinstance(part, Iterator) else part
