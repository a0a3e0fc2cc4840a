"""What a study says about its channel file: where it is, and what its arrays and their axes are."""

import glob
import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_sim.channels.formats.containers import LimitError, natural_order
from ray_sim.channels.formats.npy import npy_files
from ray_sim.channels.sizes import SIZE_KEYS
from ray_sim.errors import InputError, listing, shorten, suggest
from ray_sim.user_files import find_file, locate
from solvers.problem import LINK_AXES

MOST_FILES = 200_000
BLOCKED = "blocked"
"""Stands in `arrays` for a link that the file leaves out because it is zero."""
_AXES = {axis.casefold(): axis for axis in ("N", *SIZE_KEYS)}


@dataclass(frozen=True, kw_only=True)
class FileRequest:
    location: str
    """An absolute path or pattern."""
    last: bool
    """Where an array without `axes` has its realizations."""
    reciprocal: bool
    extra: tuple[str, ...]
    renamed: dict[str, str]
    axes: dict[str, tuple[str, ...]]

    @property
    def is_pattern(self) -> bool:
        return not os.path.lexists(self.location)


def parse_request(table: Mapping[str, Any], location: str) -> FileRequest:
    extra = table["extra"] or ()
    for name in LINK_AXES.keys() & extra:
        raise InputError(f"channels.extra has {name}, which is a link and is read anyway. Remove it there.")
    # A study's keys arrive in lower case, and its values as they were written.
    ours = {name.casefold(): name for name in (*LINK_AXES, *extra)}
    tables: dict[str, dict[str, str]] = {"arrays": {}, "axes": {}}
    for key, entries in tables.items():
        for name, value in (table[key] or {}).items():
            if name.casefold() not in ours:
                raise InputError(
                    f"channels.{key}.{shorten(name)} is not a link, nor in channels.extra. Our name goes "
                    f"first. {suggest(name, ours.values())}"
                )
            entries[name if name in extra else ours[name.casefold()]] = value
    return FileRequest(
        location=location,
        last=table["realization_axis"] == "last",
        reciprocal=table["reciprocal"],
        extra=extra,
        renamed=tables["arrays"],
        axes={name: _parse_axes(name, text, table["reciprocal"]) for name, text in tables["axes"].items()},
    )


def _parse_axes(name: str, text: str, reciprocal: bool) -> tuple[str, ...]:
    """An extra array may have axes of any name."""
    axes = [_AXES.get(word.casefold(), word) for word in text.split()]
    stated = f'channels.axes.{shorten(name)} = "{shorten(text)}"'
    if name in LINK_AXES:
        allowed = ("N", *LINK_AXES[name])
        # Under reciprocity the HAP has one array, which either name may stand for.
        same = {"Nt": "Nr", "Nr": "Nt"} if reciprocal else {}
        axes = [axis if axis in allowed else same.get(axis, axis) for axis in axes]
        if strangers := [word for word, axis in zip(text.split(), axes, strict=True) if axis not in allowed]:
            raise InputError(
                f"{stated} has {listing(strangers)}, but the axes of {name} are {listing(allowed)}. Name "
                "them in the array's order, with spaces between them."
            )
    if len(set(axes)) < len(axes):
        raise InputError(f"{stated} has an axis twice. Name each once.")
    return tuple(axes)


def locate_channels(name: str, folder: Path) -> str:
    """The absolute path of a file or of a folder of .npy files, or an absolute pattern."""
    if found := locate(name, folder):
        return str(found)
    given = os.path.expanduser(name)  # noqa: PTH111
    if os.path.isdir(place := folder / given):  # noqa: PTH112
        if os.access(place, os.R_OK) and any(npy_files(place)):
            return str(place.resolve())
        raise InputError(
            f"{shorten(str(place), 400)} is a folder without .npy files. Name a file, or a pattern such as "
            f'"{shorten(name.rstrip("/"))}/*.mat".'
        )
    if not any(wildcard in given for wildcard in "*?["):
        return str(find_file(name, folder))
    for spelling in (given, given.replace("\\", "/")):
        pattern = str(Path(glob.escape(str(folder.resolve())), spelling))
        if next(glob.iglob(pattern), None):  # noqa: PTH207
            return pattern
    raise InputError(f"no file matches {shorten(str(folder / given), 400)}. Check the pattern.")


def matching_paths(request: FileRequest) -> list[Path]:
    """In natural order."""
    if not request.is_pattern:
        return [Path(request.location)]
    return few_enough(glob.iglob(request.location))  # noqa: PTH207


def few_enough(paths: Iterator[str | Path]) -> list[Path]:
    found = list(itertools.islice(paths, MOST_FILES + 1))
    if len(found) > MOST_FILES:
        raise LimitError(
            f"it has more than {MOST_FILES:,} files, which is the limit. Put several realizations in each."
        )
    return sorted(map(Path, found), key=natural_order)
