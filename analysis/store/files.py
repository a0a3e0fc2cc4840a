"""Files under one root, on a disk or on S3: atomic writes and bounded retries."""

import errno
import os
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from analysis.errors import ResultsError, StoreError

T = TypeVar("T")

RETRY_PAUSES_S = (0.2, 1.0, 3.0)
_PERMANENT = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR)


class Files(ABC):
    """Names are relative to the root and use "/". A failure that outlasts the retries is a StoreError."""

    location: str
    """The root, as shown to the user."""
    local_path: Path | None = None
    """The root's absolute path, unless it is on S3."""

    def describe(self, name: str) -> str:
        return f"{self.location.rstrip('/')}/{name}" if name else self.location

    def write(self, name: str, data: bytes) -> None:
        """Creates or replaces a file, durably. A reader sees the old content or the new, never a mix."""
        self._retry("write", name, lambda: self._write(name, data))

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        return self.read_with(name, lambda file: file.read())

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
        pauses = iter(RETRY_PAUSES_S)
        while True:
            try:
                return action()
            except OSError as error:
                pause = next(pauses, None)
                if pause is None or error.errno in _PERMANENT:
                    cause = str(error.strerror or error).rstrip(". ")
                    raise StoreError(f"Cannot {verb} {self.describe(name)}: {cause}.") from error
                time.sleep(pause)

    @abstractmethod
    def _open(self, name: str) -> BinaryIO: ...

    @abstractmethod
    def _write(self, name: str, data: bytes) -> None: ...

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

    def _open(self, name: str) -> BinaryIO:
        return (self._root / name).open("rb")

    def _write(self, name: str, data: bytes) -> None:
        target = self._root / name
        _make_folder(target.parent)
        # In the root, so that no Parquet reader meets a half-written file under results/.
        temporary = self._root / f".{target.name}.{secrets.token_hex(4)}.tmp"
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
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


class S3Files(Files):
    def __init__(self, uri: str) -> None:
        from pyarrow import fs

        self.location = uri
        self._root = "/".join(piece for piece in uri[len("s3://") :].split("/") if piece)
        if not self._root:
            raise ResultsError(f"{uri} names no bucket. Write s3://BUCKET/FOLDER.")
        endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        if not region and not endpoint:
            region = self._retry("reach", "", lambda: fs.resolve_s3_region(self._root.partition("/")[0]))
        self._store = fs.S3FileSystem(
            endpoint_override=endpoint or None,
            region=region or "us-east-1",
            # A small object then goes up in one request, not as a multipart upload.
            allow_delayed_open=True,
            connect_timeout=5,
            request_timeout=20,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
        )

    def _open(self, name: str) -> BinaryIO:
        return self._store.open_input_file(f"{self._root}/{name}")

    def _write(self, name: str, data: bytes) -> None:
        # One call, because leaving an open stream through an exception publishes what it has so far.
        with self._store.open_output_stream(f"{self._root}/{name}", compression=None) as stream:
            stream.write(data)

    def _delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._store.delete_file(f"{self._root}/{name}")

    def _move(self, name: str, new_name: str) -> None:
        self._store.move(f"{self._root}/{name}", f"{self._root}/{new_name}")

    def _names(self, folder: str, recursive: bool) -> list[str]:
        from pyarrow import fs

        base = f"{self._root}/{folder}".rstrip("/")
        entries = self._store.get_file_info(fs.FileSelector(base, allow_not_found=True, recursive=recursive))
        return [entry.path[len(self._root) + 1 :] for entry in entries if entry.is_file or not recursive]


def open_files(location: str | os.PathLike[str]) -> Files:
    """The files under a path or an s3:// URI. Nothing is created before the first write."""
    text = os.fspath(location)
    scheme, separator, _ = text.partition("://")
    if separator and scheme.lower() == "s3":
        return S3Files(text)
    if separator and scheme.isalnum():
        raise ResultsError(f"{text}: {scheme}:// is not supported. Give a path or an s3:// URI.")
    if text.startswith("s3:/"):
        raise ResultsError(f"{text} has lost a slash. Write s3://BUCKET/FOLDER, as a string and not a Path.")
    if not text:
        raise ResultsError("The folder's name is empty. Give a path or an s3:// URI.")
    return LocalFiles(text)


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
