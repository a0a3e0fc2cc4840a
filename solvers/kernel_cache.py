"""Compiled kernels on disk, in place of Numba's own cache.

Numba's misses a change to the files that a kernel draws on, has an index that many writers corrupt, and fails
for good on a damaged file. Here an entry is one file with a checksum, named by the hash of all that went into
it. One that is damaged or cannot be written only costs a compilation.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_OPT")
_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)|^import ([\w.]+)", re.MULTILINE)
_entries_used: set[str] = set()


class KernelCache:
    """What a Numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Numba's own cache loads the whole compiler here; stored code needs only the allocator.
        rtsys.initialize(context)
        payload = read_entry(self._entry(signature))
        return payload and CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if not compiled.library.has_dynamic_globals:
            write_entry(self._entry(signature), dumps(compiled._reduce()))

    def _entry(self, signature: Any) -> str:
        code = self._function.__code__
        constants = [cell.cell_contents for cell in self._function.__closure__ or ()]
        key = _hash(source_hash([Path(code.co_filename)]), code.co_firstlineno, constants, signature)
        name = f"{code.co_name}-{key}.nbc"
        _entries_used.add(name)
        return name


def compile_once(name: str, work: Callable[[], None], announce: Callable[[], None]) -> None:
    """Do `work`, one process at a time, unless every kernel that it needs is stored whole."""
    marker = f"{name}-{_all_kernels_hash()}.compiled"

    def is_stored() -> bool:
        entries = read_entry(marker)
        return entries is not None and all(map(read_entry, entries.decode().split()))

    if is_stored():
        return
    announce()
    with _lock(f"{_all_kernels_hash()}.lock"):
        if not is_stored():
            work()
            write_entry(marker, "\n".join(sorted(_entries_used)).encode())


def source_hash(files: Iterable[Path]) -> str:
    """Of these files and all of ours that they import, since a kernel has its globals compiled in."""
    found, pending = set(), list(files)
    while pending:
        if (file := pending.pop()) not in found:
            found.add(file)
            pending += _source(file)[1]
    return _hash(sorted(_source(file)[0] for file in found))


@cache
def cache_folder() -> Path:
    """The first of the cache's folders that can be written to, or failing that the last."""
    for folder in _folders(for_writing=True):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
    return folder


@cache
def _source(file: Path) -> tuple[str, list[Path]]:
    """A file's hash, and the files of ours that it imports at its top level."""
    text, imported = file.read_text(encoding="utf-8"), []
    for package, names, module in _IMPORT.findall(text):
        for dotted in [f"{package}.{name}" for name in re.findall(r"\w+", names)] or [module]:
            # A name is a module of its own, or else something within the module before it.
            path = _PACKAGE.parent.joinpath(*dotted.split("."))
            choices = [each for p in (path, path.parent) for each in (Path(f"{p}.py"), p / "__init__.py")]
            imported += [choice for choice in choices if choice.is_file()][:1]
    return _hash(text), imported


@cache
def _all_kernels_hash() -> str:
    return source_hash(
        file for file in _PACKAGE.rglob("*.py") if re.search(rb"(?m)^@kernel", file.read_bytes())
    )


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:24]


@cache
def _folder_name() -> str:
    """Machine code holds for one processor and one compiler."""
    from importlib.metadata import version

    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):
        processor.append(binding.get_host_cpu_features().flatten())
    versions = sys.version, version("numba"), version("llvmlite")
    return f"kernels-{_hash(processor, versions, [os.environ.get(setting) for setting in _SETTINGS])}"


def _folders(*, for_writing: bool) -> Iterator[Path]:
    """With the install, then in the home folder, then among temporary files."""
    name = _folder_name()
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__", name).absolute()
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "wpcn-sim", name)  # noqa: PTH111
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir(), f"wpcn-sim-kernels-{os.getuid()}")
        if for_writing:
            private.mkdir(mode=0o700, exist_ok=True)
        # Entries are code, so a folder that anyone else can write to is not used.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private / name


def read_entry(name: str) -> bytes | None:
    """None if it is missing or damaged."""
    for folder in _folders(for_writing=False):
        with suppress(OSError):
            data = (folder / name).read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return data[32:]
    return None


def write_entry(name: str, payload: bytes) -> None:
    """Whole or not at all, into the first folder that takes it."""
    for folder in _folders(for_writing=True):
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _lock(name: str) -> Iterator[None]:
    """It only spares work, so a disk without locks does without."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(stack.enter_context((cache_folder() / name).open("a")), fcntl.LOCK_EX)
        yield
