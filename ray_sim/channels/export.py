"""Write a source's channels to a file that a study can read back."""

import errno
import re
import shutil
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ray_sim.channels.files.checked import export_mark
from ray_sim.channels.formats import MAT_USER_BLOCK
from ray_sim.channels.formats.storage import BLOCK_BYTES
from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.statistics import ChannelStatistics
from ray_sim.errors import InputError, shorten
from solvers.problem import LINK_AXES

_MOST_MAT5_BYTES = 2**31 - 1024
_MAT_TEXT_BYTES = 116
Arrays = dict[str, np.ndarray]


def write_channels(
    source: ChannelSource,
    count: int,
    path: Path,
    *,
    last: bool = False,
    mat_version: str | None = None,
    compress: bool = False,
) -> dict[str, Any]:
    """The file appears whole or not at all. Returns the `[channels]` table that reads it."""
    suffix = path.suffix.casefold()
    if suffix not in (".npz", ".mat"):
        raise InputError(f"{path} must end in .npz or .mat.")
    if mat_version and suffix == ".npz":
        raise InputError(f"--mat-version is for a .mat file, not for {path}.")
    try:
        with tempfile.TemporaryDirectory(prefix=".wpcn-sim-", dir=path.parent) as scratch:
            arrays, statistics = _collect(source, count, Path(scratch), mat_version)
            # A copy of another file, or of doubtful channels, keeps the warnings of its original.
            mark = (
                "" if source.realizations or source.cautions(count, False, True) else export_mark(statistics)
            )
            if last:
                arrays = {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()}
            draft, variables = Path(scratch, "draft" + suffix), _variable_names(list(arrays))
            scalars = [name for name, values in arrays.items() if values.ndim == 1 and suffix == ".mat"]
            arrays = {
                variables[name]: values.reshape((1, -1) if last else (-1, 1)) if name in scalars else values
                for name, values in arrays.items()
            }
            if suffix == ".npz":
                _write_npz(draft, arrays, compress, mark)
            elif mat_version == "7.3" or any(values.nbytes > _MOST_MAT5_BYTES for values in arrays.values()):
                _write_mat73(draft, arrays, last, compress, mark)
            else:
                _write_mat5(draft, arrays, compress, mark)
            del arrays  # Windows cannot remove a file that is still mapped.
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
    table = {
        "file": str(path),
        "realization_axis": "last" if last else "first",
        "reciprocal": source.reciprocal,
        "extra": [name for name in variables if name not in LINK_AXES],
        "arrays": {name: variable for name, variable in variables.items() if variable != name},
        "axes": dict.fromkeys(scalars, "N"),
    }
    return {key: value for key, value in table.items() if value}


def _variable_names(names: list[str]) -> dict[str, str]:
    """MATLAB takes only identifiers, and `numpy.savez` has two arguments of its own."""
    return {
        name: name
        if re.fullmatch(r"(?!(file|allow_pickle)$)[a-zA-Z]\w{0,62}", name, re.ASCII)
        else f"extra_{index}_{re.sub(r'[^a-zA-Z0-9]', '_', name)[:40]}"
        for index, name in enumerate(names)
    }


def _blocks(source: ChannelSource, count: int) -> Iterator[Arrays]:
    links = [link for link in LINK_AXES if link != "self_interference" or source.has_self_interference]
    step = max(BLOCK_BYTES // source.bytes_per_realization, 1)
    first: dict[str, tuple[Any, ...]] = {}
    for start in range(0, count, step):
        stop, rows = min(start + step, count), []
        block = source.read(start, stop)
        for index in range(start, stop):
            given = block and {name: values[index - start] for name, values in block.items()}
            channels = source.realize(index, given).channels
            rows.append({link: getattr(channels, link) for link in links} | channels.extra)
            kinds = {name: (values.shape, values.dtype) for name, values in rows[-1].items()}
            for name, _ in kinds.items() ^ (first := first or kinds).items():
                raise InputError(
                    f"{source.title} gave {shorten(name)} another shape or type in realization {index} than "
                    "in realization 0, and a file cannot hold both."
                )
        yield {name: np.stack([row[name] for row in rows]) for name in first}


def _collect(
    source: ChannelSource, count: int, scratch: Path, mat_version: str | None
) -> tuple[Arrays, ChannelStatistics]:
    """Each array with the realization first, backed by a file, since they may not fit in memory."""
    statistics = ChannelStatistics(count, source.sizes, source.bytes_per_realization)
    for number, block in enumerate(_blocks(source, count)):
        if not number:
            _check_room([count * values[0].nbytes for values in block.values()], scratch, mat_version)
        statistics.add(block)
        for index, values in enumerate(block.values()):
            with (scratch / str(index)).open("ab") as file:
                file.write(values.tobytes())
    arrays = {
        name: np.asarray(np.memmap(scratch / str(index), values.dtype, "r", shape=(count, *values.shape[1:])))
        for index, (name, values) in enumerate(block.items())
    }
    return arrays, statistics


def _check_room(sizes: list[int], scratch: Path, mat_version: str | None) -> None:
    if mat_version == "5" and max(sizes) > _MOST_MAT5_BYTES:
        raise InputError("--mat-version 5 holds at most 2 GiB per array. Use 7.3, or fewer --realizations.")
    if 2 * sum(sizes) > shutil.disk_usage(scratch).free:
        raise OSError(errno.ENOSPC, f"that needs {2 * sum(sizes) / 2**30:,.1f} GiB of free space")


def _write_npz(path: Path, arrays: Arrays, compress: bool, mark: str) -> None:
    (np.savez_compressed if compress else np.savez)(path, allow_pickle=False, **arrays)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = mark.encode()


def _write_mat5(path: Path, arrays: Arrays, compress: bool, mark: str) -> None:
    from scipy.io import savemat

    savemat(path, arrays, do_compression=compress)
    _write_mat_header(path, f"MATLAB 5.0 MAT-file, Created on: {time.asctime()}. {mark}", b"")


def _write_mat73(path: Path, arrays: Arrays, last: bool, compress: bool, mark: str) -> None:
    import h5py

    pair = np.dtype([("real", float), ("imag", float)])
    with h5py.File(path, "w", userblock_size=MAT_USER_BLOCK) as root:
        for name, values in arrays.items():
            reversed_axes, axis = values.T, 0 if last else values.ndim - 1
            count, dtype = reversed_axes.shape[axis], pair if values.dtype.kind == "c" else values.dtype
            step = min(max(BLOCK_BYTES * count // values.nbytes, 1), count)
            chunks = (*reversed_axes.shape[:axis], step, *reversed_axes.shape[axis + 1 :])
            storage = {"compression": "gzip", "chunks": chunks} if compress else {}
            dataset = root.create_dataset(name, reversed_axes.shape, dtype, **storage)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
            for start in range(0, count, step):
                span = (*[slice(None)] * axis, slice(start, start + step))
                dataset[span] = np.ascontiguousarray(reversed_axes[span]).view(dtype)
    text = f"MATLAB 7.3 MAT-file, Created on: {time.asctime()} HDF5 schema 1.00 . {mark}"
    _write_mat_header(path, text, bytes(8) + b"\0\2IM")


def _write_mat_header(path: Path, text: str, version: bytes) -> None:
    with path.open("r+b") as file:
        file.write(text.encode().ljust(_MAT_TEXT_BYTES) + version)
