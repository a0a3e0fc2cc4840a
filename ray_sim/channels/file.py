"""A user's channel file: checked once from end to end, then read in slices."""

import errno
import hashlib
import os
import tempfile
import threading
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from ray_sim import limits
from ray_sim.channels.formats import list_arrays
from ray_sim.channels.formats.storage import BLOCK_BYTES, Contents, Realizations, Scratch, StoredArray
from ray_sim.channels.geometry import Sizes
from ray_sim.channels.shapes import find_layout
from ray_sim.errors import InputError, listing, nearest, shorten, suggest
from solvers.arrays import Complexes, Reals
from solvers.problem import LINK_AXES

_OPTIONAL_LINKS = ("device_irs", "self_interference")
_LARGEST_POWER = 1e60


class _OpenFile:
    """The sliceable arrays, and the handles behind them."""

    def __init__(self, path: Path, axis: str | None, renamed: Mapping[str, str]) -> None:
        self.path, self._lock = path, threading.Lock()
        with ExitStack() as resources:
            try:
                self._open(axis, renamed, resources)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            except Exception as error:  # What a damaged file makes zipfile, zlib or HDF5 raise has no bounds.
                raise InputError(_explain(path, error)) from None
            weakref.finalize(self, resources.pop_all().close)

    def _open(self, axis: str | None, renamed: Mapping[str, str], resources: ExitStack) -> None:
        self._file: IO[bytes] = resources.enter_context(self.path.open("rb"))
        self._stamp = self._current_stamp()
        names = {link: renamed.get(link, link) for link in LINK_AXES}
        self.titles = {
            link: link if name == link else f"{shorten(name)} ({link})" for link, name in names.items()
        }
        with ExitStack() as parsers:
            contents = list_arrays(self._file, self.path.suffix.casefold(), names.values(), parsers)
            stored = _select(contents, names)
            self.layout = layout = find_layout(
                {link: each.shape for link, each in stored.items()}, self.titles, axis
            )
            if layout.sizes.bytes_per_realization > limits.MOST_REALIZATION_BYTES:
                raise InputError(
                    f"a realization is over the limit of {limits.MOST_REALIZATION_BYTES // limits.GIB} GiB."
                )
            scratch = Scratch(resources.enter_context(tempfile.SpooledTemporaryFile(BLOCK_BYTES)))
            self.links: dict[str, Realizations] = {
                link: each.realizations(layout.realizations, layout.sizes.shape(link), layout.last, scratch)
                for link, each in stored.items()
            }
        self._file.seek(0)
        self.sha256 = hashlib.file_digest(self._file, "sha256").hexdigest()

    def _current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._file.fileno())
        return status.st_size, status.st_mtime_ns

    def read(self, start: int, stop: int) -> dict[str, Complexes]:
        with self._lock, np.errstate(all="ignore"):
            try:
                arrays = {
                    link: np.ascontiguousarray(each.read(start, stop), np.complex128)
                    for link, each in self.links.items()
                }
            except (OSError, EOFError) as error:
                self._check_unchanged()
                raise InputError(_explain(self.path, error)) from None
            self._check_unchanged()
        return arrays

    def _check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise InputError(_changed(self.path))


def _changed(path: Path) -> str:
    return f"{path} changed while it was in use. Restore it to resume, or run into a new folder."


def _explain(path: Path, error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{path} does not fit in {tempfile.gettempdir()} when unpacked. Set TMPDIR to a larger disk."
    if isinstance(error, PermissionError):
        return f"{path} cannot be read: {error.strerror}."
    return f"{path} is damaged ({shorten(str(error) or type(error).__name__)}). Save or copy it again."


def _select(contents: Contents, names: Mapping[str, str]) -> dict[str, StoredArray]:
    expanded = sum(each.expanded_bytes for each in contents.values() if not isinstance(each, str))
    if expanded > limits.MOST_EXPANDED_BYTES:
        raise InputError(
            f"it expands to {expanded // limits.GIB:,} GiB, and the limit for a compressed file is "
            f"{limits.MOST_EXPANDED_BYTES // limits.GIB} GiB. Save it uncompressed, or split it."
        )
    stored = {}
    for link, name in names.items():
        found = contents.get(name)
        if isinstance(found, str):
            raise InputError(f"{shorten(name)} is {found}. Save it as a full array of numbers.")
        if found is not None:
            stored[link] = found
        elif link not in _OPTIONAL_LINKS or name != link or _other_case(name, contents):
            guess = shorten(nearest(name, set(contents) - set(names.values())) or "NAME")
            raise InputError(
                f"it has no array {shorten(name)}; it holds {listing(contents) or 'nothing'}. "
                f'Name it in [channels]: arrays = {{ {link} = "{guess}" }}. '
                + (
                    "To save a struct's fields, use save(file, '-struct', name)."
                    if "a struct" in contents.values()
                    else "A blocked link is an array of zeros."
                )
            )
    return stored


def _other_case(name: str, contents: Contents) -> bool:
    return any(other.casefold() == name for other in contents)


@dataclass(kw_only=True, eq=False)
class ChannelFile:
    """What is known of a checked file. A pickled copy opens the file again if it is asked to read."""

    path: Path
    sha256: str
    sizes: Sizes
    realizations: int
    last: bool
    variables: dict[str, str]
    """The file's name for each link that it holds."""
    peak_gain: float
    """The highest gain between a HAP antenna and a device antenna, taken as a mean over antennas."""
    self_interference_gain: float
    warnings: tuple[str, ...]
    _open: _OpenFile | None = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": None}

    def read(self, start: int, stop: int) -> dict[str, Complexes]:
        """These realizations, on the first axis of each link."""
        if not 0 <= start <= stop <= self.realizations:
            raise InputError(
                f"{self.path} holds realizations 0 to {self.realizations - 1}, not {start} to {stop - 1}."
            )
        if self._open is None:
            reopened = _OpenFile(self.path, "last" if self.last else "first", self.variables)
            if reopened.sha256 != self.sha256:
                raise InputError(_changed(self.path))
            self._open = reopened
        return self._open.read(start, stop)


def open_channel_file(path: Path, axis: str | None, renamed: Mapping[str, str]) -> ChannelFile:
    """`renamed` maps our names for the links to the file's."""
    for link in renamed.keys() - LINK_AXES.keys():
        raise InputError(
            f"channels.arrays.{shorten(link)} is not a link. Our name goes first. {suggest(link, LINK_AXES)}"
        )
    file = _OpenFile(path, axis, renamed)
    sizes, count = file.layout.sizes, file.layout.realizations
    peak_gain = leak_total = 0.0
    step = max(BLOCK_BYTES // 4 // sizes.bytes_per_realization, 1)
    for start in range(0, count, step):
        arrays = file.read(start, min(start + step, count))
        powers = {link: _mean_powers(file, link, values, start) for link, values in arrays.items()}
        peak_gain = max(peak_gain, _peak_gain(powers, sizes.irs_elements))
        leak_total += float(np.sum(powers.get("self_interference", 0)))
    return ChannelFile(
        path=path,
        sha256=file.sha256,
        sizes=sizes,
        realizations=count,
        last=file.layout.last,
        variables={link: renamed.get(link, link) for link in file.links},
        peak_gain=peak_gain,
        self_interference_gain=leak_total / count,
        warnings=tuple(f"{path}: {warning}" for warning in file.layout.warnings),
        _open=file,
    )


def _mean_powers(file: _OpenFile, link: str, values: Complexes, start: int) -> Reals:
    """By realization and device. This is also the check for values that are not finite."""
    parts = values.reshape(len(values), values.shape[1] if "K" in LINK_AXES[link] else 1, -1).view(float)
    with np.errstate(all="ignore"):
        powers = np.einsum("nke,nke->nk", parts, parts) / (parts.shape[2] // 2)
    for index in np.flatnonzero(~(powers < _LARGEST_POWER).all(axis=1)):
        what = (
            "NaN"
            if np.isnan(parts[index]).any()
            else "infinity"
            if np.isinf(parts[index]).any()
            else "a huge value"
        )
        raise InputError(
            f"{file.path}: {file.titles[link]} holds {what} in realization {start + index} "
            "(counting from 0). Correct or remove that realization. A blocked link is zeros."
        )
    return powers


def _peak_gain(powers: Mapping[str, Reals], elements: int) -> float:
    """The direct links, or the reflected ones with all their elements adding up in phase."""
    downlink = elements**2 * powers["hap_irs"] * powers["irs_device"]
    uplink = elements**2 * powers["irs_hap"] * powers.get("device_irs", powers["irs_device"])
    return float(max(gain.max() for gain in (downlink, uplink, powers["hap_device"], powers["device_hap"])))
