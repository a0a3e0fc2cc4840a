"""Options of the form `{ file = "weights.npy" }`, whose files are hashed and travel with the study."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ray_sim.errors import InputError, RunError, shorten
from ray_sim.plugins.sources import hash_file
from ray_sim.user_files import find_file, locate
from ray_sim.values import toml_text

MOST_OPTION_FILE_BYTES = 2**30


@dataclass(frozen=True, repr=False)
class OptionFile:
    path: str
    content: bytes
    sha256: str

    def copy(self) -> str:
        """The path of a copy on this machine, under the same name. A machine's workers share it."""
        try:
            target = _copies(tempfile.gettempdir()) / self.sha256 / Path(self.path).name
            if not (target.is_file() and hash_file(target) == self.sha256):
                target.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
                    draft = Path(scratch, target.name)
                    draft.write_bytes(self.content)
                    draft.chmod(0o400)
                    draft.replace(target)
        except OSError as error:
            raise RunError(
                f"A copy of {self.path} cannot be written: {error.strerror}. Set TMPDIR to another folder."
            ) from None
        return str(target)


@cache
def _copies(temporary: str) -> Path:
    folder = Path(temporary, f"wpcn-sim-files-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder if folder.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp(prefix=folder.name))


def read_options(options: Mapping[str, Any], folder: Path, known: dict[str, OptionFile]) -> dict[str, Any]:
    """A copy with an `OptionFile` for each file. `known` keeps those that have been read, by their names."""

    def read(value: Any, key: str) -> Any:
        if isinstance(value, list | tuple):
            return [read(entry, key) for entry in value]
        if not isinstance(value, Mapping):
            return value
        if value.keys() != {"file"} or not isinstance(name := value["file"], str):
            return {inner: read(entry, f"{key}.{inner}") for inner, entry in value.items()}
        try:
            if name not in known:
                path = find_file(name, folder)
                known[name] = known[str(path)] = known.get(str(path)) or _read(path)
        except InputError as error:
            raise InputError(f"option {shorten(key)}: {error}") from None
        return known[name]

    return {key: read(value, key) for key, value in options.items()}


def as_path(file: OptionFile) -> dict[str, str]:
    return {"file": file.path}


def as_hash(file: OptionFile) -> dict[str, str]:
    return {"file": f"sha256:{file.sha256}"}


def _read(path: Path) -> OptionFile:
    try:
        if path.stat().st_size > MOST_OPTION_FILE_BYTES:
            raise InputError(
                f"{path} is larger than {MOST_OPTION_FILE_BYTES // 2**30} GiB, the most that is sent to "
                "workers. Give its path as plain text, and make it readable on every node."
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return OptionFile(str(path), content, hashlib.sha256(content).hexdigest())


def replace_files(value: Any, replacement: Callable[[OptionFile], Any]) -> Any:
    if isinstance(value, dict):
        return {name: replace_files(entry, replacement) for name, entry in value.items()}
    if isinstance(value, list):
        return [replace_files(entry, replacement) for entry in value]
    return replacement(value) if isinstance(value, OptionFile) else value


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each single value within the options, with its dotted name."""
    if isinstance(value, dict):
        for name, entry in value.items():
            yield from leaves(entry, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for entry in value:
            yield from leaves(entry, key)
    else:
        yield key, value


def unhashed_files(options: dict[str, Any], folder: Path) -> Iterator[str]:
    """A warning for each text that names a file."""
    for key, value in leaves(options):
        if isinstance(value, str) and (path := locate(value, folder, Path.cwd())):
            text = shorten(toml_text(value), 400)
            yield (
                f"option {shorten(key)} = {text} names the file {path}, which is neither hashed nor sent to "
                f"workers, so rows from two versions of it could mix. Write {{ file = {text} }}."
            )
