"""Files under one root, on a disk or on S3: atomic and conditional writes, and bounded retries."""

import errno
import hashlib
import os
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

from analysis.errors import ResultsError, StoreError

T = TypeVar("T")

RETRY_PAUSES_S = (0.2, 1.0, 3.0)
_PERMANENT = (
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ENAMETOOLONG,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.ENOTSUP,
)


class Versioned(NamedTuple):
    data: bytes
    version: str
    """Differs whenever the content does."""


class Files(ABC):
    """Names are relative to the root and use "/". A failure that outlasts the retries is a StoreError."""

    location: str
    """The root, as shown to the user."""
    local_path: Path | None = None
    """The root's absolute path, unless it is on S3."""
    readers = 4
    """How many files are worth reading at once."""
    has_conditional_writes = True
    """If not, `swap` looks and then writes, and another writer can come in between."""
    patience_s = 30.0
    """How long to keep trying an object store that has answered before."""
    on_retry: Callable[[str, float], None] | None = None
    """Is told the cause before each pause, and how long it has lasted. May raise to end the tries."""

    def describe(self, name: str) -> str:
        return f"{self.location.rstrip('/')}/{name}" if name else self.location

    def write(self, name: str, data: bytes) -> None:
        """Creates or replaces a file, durably. A reader sees the old content or the new, never a mix."""
        self._retry("write", name, lambda: self._write(name, data))

    def swap(self, name: str, data: bytes, version: str | None) -> str | None:
        """Writes a file only if it still has this version or, for None, does not exist.

        Returns the new version, or None if another writer came first.
        """

        def attempt() -> str | None:
            if written := self._write_if(name, data, version):
                return written
            # The other writer may be an earlier try, whose reply was lost.
            found = self._read_versioned(name)
            return found.version if found and found.data == data else None

        return self._retry("write", name, attempt)

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        found = self.read_versioned(name)
        return found.data if found else None

    def read_versioned(self, name: str) -> Versioned | None:
        return self._retry("read", name, lambda: self._read_versioned(name))

    def read_with(self, name: str, reader: Callable[[BinaryIO], T]) -> T | None:
        """What `reader` makes of the open file, or None if there is no such file."""

        def attempt() -> T | None:
            with suppress(FileNotFoundError, NotADirectoryError), self._open(name) as file:
                return reader(file)
            return None

        return self._retry("read", name, attempt)

    def delete(self, name: str) -> None:
        """Removes a file, if it is there."""
        self._retry("delete", name, lambda: self._delete(name))

    def move(self, name: str, new_name: str) -> None:
        self._retry("move", name, lambda: self._move(name, new_name))

    def names(self, folder: str = "", *, recursive: bool = False) -> list[str]:
        """The sorted entries of a folder or, if `recursive`, all files below it. A missing one is empty."""
        return sorted(self._retry("list", folder, lambda: self._names(folder, recursive)))

    def _retry(self, verb: str, name: str, action: Callable[[], T]) -> T:
        began = time.monotonic()
        pauses = self._pauses(began)
        while True:
            try:
                return action()
            except OSError as error:
                cause = f"Cannot {verb} {self.describe(name)}: {str(error.strerror or error).rstrip('. ')}."
                pause = next(pauses, None)
                if pause is None or error.errno in _PERMANENT:
                    raise StoreError(cause) from error
                if self.on_retry:
                    self.on_retry(cause, time.monotonic() - began)
                time.sleep(pause)

    @abstractmethod
    def _pauses(self, began: float) -> Iterator[float]: ...

    @abstractmethod
    def _open(self, name: str) -> BinaryIO: ...

    @abstractmethod
    def _read_versioned(self, name: str) -> Versioned | None: ...

    @abstractmethod
    def _write(self, name: str, data: bytes) -> None: ...

    @abstractmethod
    def _write_if(self, name: str, data: bytes, version: str | None) -> str | None: ...

    @abstractmethod
    def _delete(self, name: str) -> None: ...

    @abstractmethod
    def _move(self, name: str, new_name: str) -> None: ...

    @abstractmethod
    def _names(self, folder: str, recursive: bool) -> list[str]: ...


class LocalFiles(Files):
    def __init__(self, path: str) -> None:
        self.location = path
        # Absolute from the start, because a run changes its working folder while Ray starts.
        self.local_path = self._root = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111
        for ancestor in (self._root, *self._root.parents):
            if os.path.isfile(ancestor):  # noqa: PTH113 (Path.is_file raises where access is denied)
                raise ResultsError(f"{ancestor} is a file. Give a folder.")

    def _pauses(self, began: float) -> Iterator[float]:
        return iter(RETRY_PAUSES_S)

    def _open(self, name: str) -> BinaryIO:
        return (self._root / name).open("rb")

    def _read_versioned(self, name: str) -> Versioned | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            data = (self._root / name).read_bytes()
            return Versioned(data, _version_of(data))
        return None

    def _write(self, name: str, data: bytes) -> None:
        with self._staged(name, data) as temporary:
            temporary.replace(self._root / name)

    def _write_if(self, name: str, data: bytes, version: str | None) -> str | None:
        with self._staged(name, data) as temporary:
            # Of two new links to one name only one succeeds, also on a network disk.
            if version is None:
                with suppress(OSError):
                    os.link(temporary, self._root / name)
                    return _version_of(data)
            # A disk has no conditional replacement, so this leans on the folder's lock.
            found = self._read_versioned(name)
            if (found and found.version) != version:
                return None
            temporary.replace(self._root / name)
        return _version_of(data)

    @contextmanager
    def _staged(self, name: str, data: bytes) -> Iterator[Path]:
        """A temporary file with this content, for the block to give its name."""
        target = self._root / name
        _make_folder(target.parent)
        # In the root, so that no Parquet reader meets a half-written file under results/.
        temporary = self._root / f".{target.name}.{secrets.token_hex(4)}.tmp"
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            yield temporary
        finally:
            temporary.unlink(missing_ok=True)
        _sync_folder(target.parent)

    def _delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)
        _sync_folder((self._root / name).parent)

    def _move(self, name: str, new_name: str) -> None:
        _make_folder((self._root / new_name).parent)
        (self._root / name).replace(self._root / new_name)
        _sync_folder((self._root / name).parent)

    def _names(self, folder: str, recursive: bool) -> list[str]:
        try:
            paths = list((self._root / folder).iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return []
        names = []
        for path in paths:
            name = path.relative_to(self._root).as_posix()
            names += self._names(name, recursive) if recursive and path.is_dir() else [name]
        return names


def open_files(location: str | os.PathLike[str]) -> Files:
    """The files under a path or an s3:// URI. Nothing is created before the first write."""
    text = os.fspath(location)
    scheme, separator, _ = text.partition("://")
    if separator and scheme.lower() == "s3":
        from analysis.store.s3 import S3Files  # It loads boto3.

        return S3Files(text)
    if separator and scheme.isalnum():
        raise ResultsError(f"{text}: {scheme}:// is not supported. Give a path or an s3:// URI.")
    if text.startswith("s3:/"):
        raise ResultsError(f"{text} has lost a slash. Write s3://BUCKET/FOLDER, as a string and not a Path.")
    if not text:
        raise ResultsError("The folder's name is empty. Give a path or an s3:// URI.")
    return LocalFiles(text)


def _version_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _make_folder(path: Path) -> None:
    if not path.is_dir():
        path.mkdir(parents=True, exist_ok=True)
        _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """Makes a rename survive a power cut. Windows and some network disks cannot, and that is no failure."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
