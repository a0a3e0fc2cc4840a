"""Find and decode files as people save them."""

import codecs
import hashlib
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ray_sim.errors import InputError, nearest, shorten
from ray_sim.limits import MOST_TEXT_BYTES

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


@dataclass(frozen=True)
class TextFile:
    text: str
    """With plain line feeds and no byte-order mark."""
    sha256: str
    warnings: tuple[str, ...]


def locate(name: str | Path, *folders: Path) -> Path | None:
    """The absolute path of the file in the first folder that has it."""
    # macOS stores accents as separate characters, and Windows users write backslashes.
    given = os.path.expanduser(name) if "\0" not in str(name) else ""  # noqa: PTH111
    spellings = [given, *(unicodedata.normalize(form, given) for form in ("NFC", "NFD"))]
    for folder in folders:
        for spelling in (*spellings, given.replace("\\", "/")):
            if os.path.isfile(folder / spelling):  # noqa: PTH113
                return (folder / spelling).resolve()
    return None


def find_file(name: str | Path, folder: Path) -> Path:
    """Like `locate`, but a missing file is an `InputError` that names a similar one."""
    if found := locate(name, folder):
        return found
    path = folder / name
    shown = shorten(str(path), 400)
    try:
        if path.exists():
            raise InputError(
                f"{shown} is {'a folder' if path.is_dir() else 'not a regular file'}. Name a file."
            )
        guess = nearest(path.name, (neighbour.name for neighbour in path.parent.iterdir()))
    except (OSError, ValueError):
        guess = None
    raise InputError(
        f"there is no file {shown}. " + (f"Did you mean {guess}?" if guess else "Check the path.")
    )


def read_small_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > MOST_TEXT_BYTES:
        raise InputError(f"{path} is larger than {MOST_TEXT_BYTES // 2**20} MiB, the limit for such a file.")
    return content


def read_text(path: Path) -> TextFile:
    return as_text(path, read_small_file(path))


def as_text(path: Path, content: bytes) -> TextFile:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, and otherwise Windows-1252."""
    text = _decode(content)
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is not a text file, or is damaged. Save it as plain text (CSV for a table)."
        )
    # Old Windows tools end a file with Ctrl-Z.
    text = re.sub(r"\r\r?\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))
    warnings = []
    if stray := re.search("[\udc80-\udcff]", text):
        text = text.translate(_WINDOWS_1252)
        lines, index = text.split("\n"), text.count("\n", 0, stray.start())
        warnings.append(
            f"{path}, line {index + 1}, is not UTF-8, so it was read as Windows-1252. If this looks wrong, "
            f"save the file as UTF-8: {shorten(lines[index])}"
        )
    return TextFile(text, hashlib.sha256(content).hexdigest(), tuple(warnings))


def _decode(content: bytes) -> str | None:
    """Bytes that are not UTF-8 come out as lone surrogates."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        return None
