"""From a request to arrays that plain reads can slice. This may run in a child process."""

import errno
import hashlib
import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ray_sim import limits
from ray_sim.channels.files.layout import ArrayLayout, find_layout
from ray_sim.channels.files.request import FileRequest, few_enough, matching_paths
from ray_sim.channels.files.selection import Selection, check_selection, select
from ray_sim.channels.formats import open_variables
from ray_sim.channels.formats.containers import VariableGroup, list_contents, natural_order
from ray_sim.channels.formats.npy import npy_files, open_npy_folder
from ray_sim.channels.formats.storage import BLOCK_BYTES, Plane, Shape, Slices, Store
from ray_sim.errors import InputError, listing, shorten
from solvers.problem import LINK_AXES


@dataclass(frozen=True)
class _View:
    """A stored array with its axes in our order."""

    slices: Slices
    lengths: Shape
    """Of one realization as it is stored, with exactly our axes."""
    order: Shape
    is_shared: bool

    def read(self, store: Store, start: int, stop: int) -> np.ndarray:
        values = self.slices.read(store, *((0, 1) if self.is_shared else (start, stop)))
        return values.reshape(len(values), *self.lengths).transpose(0, *self.order)


@dataclass(frozen=True, kw_only=True)
class Unpacked:
    layout: ArrayLayout
    titles: dict[str, str]
    shapes: dict[str, Shape]
    """Of one realization of each array, the blocked links included."""
    real: frozenset[str]
    """The extra arrays that are real."""
    shared: frozenset[str]
    expanded_bytes: int
    sha256: str
    views: dict[str, _View]
    records: Slices | None = None
    """In place of the views, the realizations of many files, each with all its arrays."""
    file_starts: tuple[tuple[int, str], ...] = ()

    @property
    def bytes_per_realization(self) -> int:
        extra = [shape for name, shape in self.shapes.items() if name not in LINK_AXES]
        return self.layout.sizes.bytes_per_realization + 16 * sum(map(math.prod, extra))

    def read(self, store: Store, start: int, stop: int) -> dict[str, np.ndarray]:
        """Contiguous and in double precision, with the realization first."""
        records = self.records.read(store, start, stop) if self.records else None
        arrays = {}
        for index, (name, shape) in enumerate(self.shapes.items()):
            if records is not None:
                values = records[f"f{index}"]
            else:
                values = self.views[name].read(store, start, stop) if name in self.views else np.zeros(())
            values = values.real if name in self.real else values
            if values.shape != (stop - start, *shape):
                values = np.broadcast_to(values, (stop - start, *shape)).copy()
            with np.errstate(all="ignore"):
                arrays[name] = np.ascontiguousarray(values, float if name in self.real else complex)
        return arrays

    def spans(self) -> Iterator[tuple[int, int]]:
        """All realizations, in blocks that fit in memory."""
        count, step = self.layout.realizations, max(BLOCK_BYTES // 4 // self.bytes_per_realization, 1)
        return ((start, min(start + step, count)) for start in range(0, count, step))


def unpack(request: FileRequest, store: Store) -> Unpacked:
    with explained(request.location):
        # A .npy file stands for its folder, which has the other arrays.
        named: dict[Path, set[Path]] = {}
        for path in matching_paths(request):
            is_npy = path.suffix.casefold() == ".npy" and path.is_file()
            named.setdefault(path.parent if is_npy else path, set()).update([path] * is_npy)
        if not named:
            raise InputError("it matches no file.")
    if len(named) > 1:
        return _unpack_many(named, request, store)
    ((path, npy_named),) = named.items()
    return _unpack_one(path, npy_named, request, store, limits.MOST_EXPANDED_BYTES)


@contextmanager
def explained(place: object) -> Iterator[None]:
    """What a damaged file makes zipfile, zlib, SciPy or HDF5 raise has no bounds."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except Exception as error:
        raise InputError(explain(place, error)) from None


def explain(place: object, error: Exception) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{place} does not fit in {tempfile.gettempdir()} when unpacked. Set TMPDIR to a larger disk."
    if isinstance(error, PermissionError | FileNotFoundError):
        return f"{place} cannot be read: {error.strerror}."
    if isinstance(error, MemoryError):
        return (
            f"{place} is damaged, or needs more memory than there is. Plain arrays need the least, as they "
            "are read in slices."
        )
    return f"{place} is damaged ({shorten(str(error) or type(error).__name__)}). Save or copy it again."


def _unpack_one(
    path: Path, npy_named: set[Path], request: FileRequest, store: Store, room_bytes: int
) -> Unpacked:
    with explained(path), ExitStack() as parsers:
        used: set[Path] = set()
        if path.is_dir():
            root = open_npy_folder(few_enough(npy_files(path)), used)
        elif path.is_file():
            root = open_variables(path, store, parsers)
        else:
            raise InputError("it is not a regular file.")
        selection, layout = _interpret(root, request, room_bytes)
        if npy_named and used.isdisjoint(npy_named):
            raise InputError(
                f"its links are other files than {listing(sorted(each.name for each in npy_named), 3)}, "
                "which the study names. Give that array's link in channels.arrays, or name the folder."
            )
        shapes, arrays = {link: layout.sizes.shape(link) for link in selection.blocked}, selection.arrays
        ours = {
            name: LINK_AXES.get(name) or tuple(axis for axis in reading.stated if axis != "N")
            for name, reading in layout.readings.items()
        }
        shapes |= {
            name: tuple(layout.readings[name].lengths[axis] for axis in axes) for name, axes in ours.items()
        }
        if 16 * sum(map(math.prod, shapes.values())) > limits.MOST_REALIZATION_BYTES:
            raise InputError(
                f"a realization is over the limit of {limits.MOST_REALIZATION_BYTES // limits.GIB} GiB."
            )
        views = {}
        for name, reading in layout.readings.items():
            axis = reading.stored.index("N") if "N" in reading.stored else None
            stored = list(
                dict.fromkeys(each for each in (*reading.stored, *ours[name]) if each and each != "N")
            )
            lengths = tuple(reading.lengths[each] for each in stored)
            order = tuple(stored.index(each) + 1 for each in ours[name])
            views[name] = _View(arrays[name].slices(axis, store), lengths, order, is_shared=axis is None)
        return Unpacked(
            layout=layout,
            titles=selection.titles,
            shapes={name: shapes[name] for name in (*LINK_AXES, *request.extra) if name in shapes},
            real=frozenset(name for name in request.extra if not arrays[name].is_complex),
            shared=frozenset(name for name, view in views.items() if view.is_shared),
            expanded_bytes=sum(each.expanded_bytes for each in arrays.values()),
            sha256=_folder_digest(used) if used else _file_digest(path),
            views=views,
        )


def _interpret(root: VariableGroup, request: FileRequest, room_bytes: int) -> tuple[Selection, ArrayLayout]:
    selection = select(root, request)
    _check_expansion(sum(each.expanded_bytes for each in selection.arrays.values()), room_bytes)
    try:
        check_selection(selection, root, request)
        shapes = {name: each.nested_shapes for name, each in selection.arrays.items()}
        return selection, find_layout(shapes, selection.titles, request)
    except InputError as error:
        from ray_sim.channels.files.proposals import mapping_help

        contents = list_contents(root) | {
            selection.variables[name]: each for name, each in selection.found.items()
        }
        raise InputError(f"{error}\n{mapping_help(contents, selection.variables, request)}") from None


def _check_expansion(expanded_bytes: int, room_bytes: int) -> None:
    if expanded_bytes > room_bytes:
        total = expanded_bytes + limits.MOST_EXPANDED_BYTES - room_bytes
        raise InputError(
            f"it expands to {total // limits.GIB:,} GiB, and the limit for compressed arrays and cells is "
            f"{limits.MOST_EXPANDED_BYTES // limits.GIB} GiB. Save plain, uncompressed arrays, or fewer of "
            "them."
        )


def _unpack_many(named: dict[Path, set[Path]], request: FileRequest, store: Store) -> Unpacked:
    """Copies the files into the scratch file, since a process cannot keep them all open."""
    offset, count, room_bytes, digests = store.append([]), 0, limits.MOST_EXPANDED_BYTES, []
    starts: list[tuple[int, str]] = []
    for path, npy_named in named.items():
        with closing(Store()) as own:
            part = _unpack_one(path, npy_named, request, own, room_bytes)
            if not starts:
                first, real = part, part.real
                record = np.dtype([("", complex, shape) for shape in part.shapes.values()])
                with explained(request.location):
                    _check_expansion(len(named) * part.expanded_bytes, room_bytes)
            with explained(path):
                _check_alike(part, first, next(iter(named)))
                store.append(_as_records(part.read(own, *span).values()) for span in part.spans())
        starts.append((count, str(path)))
        digests.append(part.sha256)
        count, real = count + part.layout.realizations, real & part.real
        room_bytes -= part.expanded_bytes
    return replace(
        first,
        layout=replace(first.layout, realizations=count),
        real=real,
        shared=frozenset(),
        sha256=digest_of(digests),
        views={},
        records=Slices((Plane(None, offset, record),), (), column_major=False),
        file_starts=tuple(starts),
    )


def _check_alike(part: Unpacked, first: Unpacked, first_path: Path) -> None:
    for name in {**first.shapes, **part.shapes}:
        here, there = (
            f"of shape {each.shapes[name]}" if name in each.shapes else "missing" for each in (part, first)
        )
        if here != there:
            raise InputError(
                f"{shorten(name)} is {here} here, but {there} in {first_path.name}. The files of a pattern "
                "need the same arrays and sizes. Narrow the pattern, or correct the file."
            )


def _as_records(arrays: Iterable[np.ndarray]) -> bytes:
    return np.concatenate(
        [values.reshape(len(values), -1) for values in arrays], axis=1, dtype=complex
    ).tobytes()


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _folder_digest(paths: Iterable[Path]) -> str:
    return digest_of(f"{path.stem!a}{_file_digest(path)}" for path in sorted(paths, key=natural_order))


def digest_of(texts: Iterable[str]) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()
