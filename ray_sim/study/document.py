"""A study as nested dictionaries: found, parsed, and with its keys in our spelling."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_sim.bundled import bundled_studies
from ray_sim.errors import InputError, shorten, suggest
from ray_sim.study.schema import KEYS, StudyFile, full_name, short_name
from ray_sim.user_files import TextFile, as_text, find_file, locate, read_text

_DEEPEST = 12
VERBATIM_TABLES = ("where", "options", "model_options")
"""Their keys are the user's own names."""

# The first pattern that the offending line matches gives the advice.
_SYNTAX_ADVICE = (
    (r"^```", "Remove the Markdown fence."),
    (r"[“”‘’„]", "Use straight quotes."),
    (r"[−–—]\s*(\d|inf)", "Use a plain hyphen as the minus sign."),
    (r'"[^"]*\\', "In a path, write / for \\, or use single quotes."),
    (r"=\s*=", 'Put an expression in quotes: "= 1 - w".'),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write a decimal point for a decimal comma, and a list in brackets: [1, 2]."),
    (r"=\s*\[.*;", "Separate the values with commas."),
    (r"=\s*\[?\s*-?[\d.]+\s*:", "Write a range as { from = 30, to = 34, step = 2 }."),
    (r"(=|\[|,)\s*-?\.\d|\d\.\s*($|,|\])", "A number needs a digit on both sides of its point."),
    (r"=.*\b(True|False|TRUE|FALSE|Inf|INF)\b", "Write true, false and inf in lower case."),
    (r"=\s*-?[\d.]+\s*[a-df-zA-DF-Zµ%]", "Leave the unit out: it is in the key's name."),
    (r"^\s*\w+( +\w+)+\s*=", "Join the words of a key with underscores."),
    (r"=\s*(?!true|false|inf|nan)[^\W\d]", "Put text in quotes."),
    (r"^[^=\[]*$", "A line is `key = value` or `[table]`. Start a title or a comment with #."),
)


@dataclass(frozen=True, kw_only=True)
class Document:
    content: dict[str, Any]
    origin: str
    """What messages call it."""
    default_name: str
    folder: Path
    """Where its relative paths start."""
    warnings: tuple[str, ...] = ()


def read_document(source: str | Path | Mapping[str, Any]) -> Document:
    """From a path, the name of a bundled study, or a dictionary."""
    if isinstance(source, Mapping):
        content = _respell_all(source, "the study")
        return Document(content=content, origin="the study", default_name="study", folder=Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study is a path, a bundled study's name or a dict; got {shorten(repr(source))}.")
    if os.fspath(source).lower().startswith("s3://"):
        path, file = Path.cwd() / Path(source).name, _read_from_s3(os.fspath(source))
    else:
        file = read_text(path := _find_study(os.fspath(source)))
    origin = shorten(str(source), 400)
    content = _respell_all(_parse(file.text, origin), origin)
    name = shorten(path.stem)
    warnings = file.warnings
    if all(table == {} for table in content.values()):
        warnings += (f"{origin} is empty, so every key has its default. Was it saved?",)
    return Document(content=content, origin=origin, default_name=name, folder=path.parent, warnings=warnings)


def _read_from_s3(uri: str) -> TextFile:
    from analysis.store.files import open_files

    folder, _, name = uri.rpartition("/")
    if (content := open_files(folder).read(name)) is None:
        raise InputError(f"there is no file {shorten(uri, 400)}. Check the path.")
    return as_text(Path(name), content)


def _find_study(name: str) -> Path:
    bundled = bundled_studies()
    if found := locate(name, Path.cwd()) or bundled.get(name) or locate(f"{name}.toml", Path.cwd()):
        return found
    if re.fullmatch(r"[\w-]+", name) and not os.path.isdir(name):  # noqa: PTH112
        raise InputError(f"{shorten(name)} is neither a file nor a bundled study. {suggest(name, bundled)}")
    return find_file(name, Path.cwd())


def _parse(text: str, origin: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text that was pasted from a web page or a PDF has spaces that only look like spaces.
            return tomllib.loads(
                text := re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u2009\u202f]", " ", text))
            )
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).rpartition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1].strip()[:400]
        advice = next((advice for pattern, advice in _SYNTAX_ADVICE if re.search(pattern, line)), "")
        if re.search("twice|overwrite", reason):
            advice = "Give each key and each table once. Start every scheme with [[schemes]]."
        message = f"{origin}, line {number}, is not valid TOML: {shorten(reason)}. {advice}"
        raise InputError(f"{message.rstrip()}\n  {shorten(line)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{origin} has a number that is too long or lists nested too deeply.") from None


def spelled(key: object) -> str:
    """Our spelling of a key: lower case, with underscores between its words."""
    parts = unicodedata.normalize("NFKC", str(key)).casefold().split(".")
    return ".".join(re.sub(r"[\s-]+", "_", part.strip()) for part in parts)


def axis_name(key: object) -> str:
    """What the sweep calls a key. A parameter keeps its spelling, since M and m are different symbols."""
    name = spelled(key)
    is_ours = "." in name or full_name(name) in KEYS or name in StudyFile.model_fields
    return short_name(name) if is_ours else str(key).strip()


def _respell_all(content: Mapping[str, Any], origin: str) -> dict[str, Any]:
    try:
        return respell(content)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def respell(value: Any, *, key: str = "", depth: int = 0, verbatim: bool = False) -> Any:
    """A copy in plain Python types, with the keys in our spelling."""
    if depth > _DEEPEST:
        raise InputError(f"{shorten(key)} is nested too deeply.")
    verbatim = verbatim or key.rpartition(".")[2] in VERBATIM_TABLES
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for given, entry in value.items():
            name = str(given) if verbatim else axis_name(given) if key == "sweep" else spelled(given)
            if name in table:
                raise InputError(f"{shorten(name)} is given twice, in two spellings. Keep one.")
            if entry is not None:
                table[name] = respell(entry, key=name, depth=depth + 1, verbatim=verbatim)
        return table
    if hasattr(value, "tolist") and not callable(value):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [respell(entry, key=key, depth=depth + 1, verbatim=verbatim) for entry in value]
    if isinstance(value, int) and value.bit_length() > 1024:
        raise InputError(f"{shorten(key)} has a number that is too long.")
    return value
