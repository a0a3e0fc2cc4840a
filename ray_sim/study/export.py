"""Write the channels of one sweep point to a file that a study can read back."""

import errno
import math
import shutil
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ray_sim.channels.formats import MAT_USER_BLOCK
from ray_sim.channels.formats.storage import BLOCK_BYTES
from ray_sim.errors import InputError
from ray_sim.study.study import Study
from ray_sim.study.sweep import Cell
from solvers.problem import LINK_AXES

_MOST_MAT5_BYTES = 2**31 - 1024
Arrays = dict[str, np.ndarray]


def write_channels(
    study: Study,
    point: Mapping[str, Cell],
    path: Path,
    *,
    last: bool = False,
    mat_version: str | None = None,
    compress: bool = False,
) -> None:
    """The file appears whole or not at all."""
    suffix = path.suffix.casefold()
    if suffix not in (".npz", ".mat"):
        raise InputError(f"{path} must end in .npz or .mat.")
    if mat_version and suffix == ".npz":
        raise InputError(f"--mat-version is for a .mat file, not for {path}.")
    try:
        with tempfile.TemporaryDirectory(prefix=".wpcn-sim-", dir=path.parent) as scratch:
            arrays = _collect(study, point, Path(scratch), mat_version)
            if last:
                arrays = {link: np.moveaxis(values, 0, -1) for link, values in arrays.items()}
            draft = Path(scratch, "draft" + suffix)
            if suffix == ".npz":
                (np.savez_compressed if compress else np.savez)(draft, allow_pickle=False, **arrays)
            elif mat_version == "7.3" or any(values.nbytes > _MOST_MAT5_BYTES for values in arrays.values()):
                _write_mat73(draft, arrays, last, compress)
            else:
                from scipy.io import savemat

                savemat(draft, arrays, do_compression=compress)
            del arrays  # Windows cannot remove a file that is still mapped.
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def _collect(study: Study, point: Mapping[str, Cell], scratch: Path, mat_version: str | None) -> Arrays:
    """Each link with the realization first, backed by a file, since they may not fit in memory."""
    setting, count = study.at(point), study.realizations
    step = max(BLOCK_BYTES // study.bytes_per_realization, 1)
    shapes: dict[str, tuple[int, ...]] = {}
    for start in range(0, count, step):
        span = range(start, min(start + step, count))
        block = study.read_channels(span.start, span.stop, point)
        if block is None:
            drawn = [setting.channels(realization)[0] for realization in span]
            block = {link: np.stack([getattr(each, link) for each in drawn]) for link in LINK_AXES}
        if not shapes:
            shapes = {link: (count, *values.shape[1:]) for link, values in block.items()}
            _check_room([16 * math.prod(shape) for shape in shapes.values()], scratch, mat_version)
        for link, values in block.items():
            with (scratch / link).open("ab") as file:
                file.write(values.tobytes())
    return {
        link: np.asarray(np.memmap(scratch / link, complex, "r", shape=shape))
        for link, shape in shapes.items()
    }


def _check_room(sizes: list[int], scratch: Path, mat_version: str | None) -> None:
    if mat_version == "5" and max(sizes) > _MOST_MAT5_BYTES:
        raise InputError("--mat-version 5 holds at most 2 GiB per array. Use 7.3, or fewer --realizations.")
    if 2 * sum(sizes) > shutil.disk_usage(scratch).free:
        raise OSError(errno.ENOSPC, f"that needs {2 * sum(sizes) / 2**30:,.1f} GiB of free space")


def _write_mat73(path: Path, arrays: Arrays, last: bool, compress: bool) -> None:
    import h5py

    pair = np.dtype([("real", float), ("imag", float)])
    with h5py.File(path, "w", userblock_size=MAT_USER_BLOCK) as root:
        for link, values in arrays.items():
            reversed_axes, axis = values.T, 0 if last else values.ndim - 1
            count = reversed_axes.shape[axis]
            step = min(max(BLOCK_BYTES * count // values.nbytes, 1), count)
            chunks = (*reversed_axes.shape[:axis], step, *reversed_axes.shape[axis + 1 :])
            storage = {"compression": "gzip", "chunks": chunks} if compress else {}
            dataset = root.create_dataset(link, reversed_axes.shape, pair, **storage)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
            for start in range(0, count, step):
                span = (*[slice(None)] * axis, slice(start, start + step))
                dataset[span] = np.ascontiguousarray(reversed_axes[span]).view(pair)
    header = f"MATLAB 7.3 MAT-file, Platform: wpcn-sim, Created on: {time.asctime()} HDF5 schema 1.00 ."
    with path.open("r+b") as file:
        file.write(header.encode().ljust(116) + bytes(8) + b"\0\2IM")
