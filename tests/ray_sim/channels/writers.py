"""Channel files as other programs write them, without our own exporter."""

import struct
import zipfile

import h5py
import numpy as np
from scipy.io import savemat

from solvers.problem import LINK_AXES

SIZES = {"K": 2, "M": 7, "Nt": 3, "Nr": 4, "Nd": 5}


def random_links(count=6, dtype=complex, **sizes):
    rng, sizes, links = np.random.default_rng(0), SIZES | sizes, {}
    for link, axes in LINK_AXES.items():
        real, imaginary = rng.standard_normal((2, count, *(sizes[axis] for axis in axes)))
        scale = 9 if np.dtype(dtype).kind == "i" else 1 if link == "self_interference" else 1e-3
        links[link] = (scale * (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real)).astype(dtype)
    return links


def as_matlab(values):
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return values


def _npz(path, arrays, save=np.savez, order="C"):
    save(path, **{name: np.array(values, order=order) for name, values in arrays.items()})


def _mat5(path, arrays, **options):
    extras = {"note": "text", "cells": np.array([1, "a"], dtype=object), "settings": {"f": 1.0}}
    savemat(path, extras | {name: as_matlab(values) for name, values in arrays.items()}, **options)


def _mat73(path, arrays, **options):
    with h5py.File(path, "w", userblock_size=512) as root:
        root.create_group("#refs#")
        for name, values in arrays.items():
            values = np.ascontiguousarray(as_matlab(values).T)
            if values.dtype.kind == "c":
                values = values.view([("real", values.real.dtype), ("imag", values.real.dtype)])
            root.create_dataset(name, data=values, **options).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "plain.npz": _npz,
    "fortran.npz": lambda path, arrays: _npz(path, arrays, order="F"),
    "compressed.npz": lambda path, arrays: _npz(path, arrays, np.savez_compressed),
    "v6.mat": _mat5,
    "v7.mat": lambda path, arrays: _mat5(path, arrays, do_compression=True),
    "v73.mat": _mat73,
    "v73-compressed.mat": lambda path, arrays: _mat73(path, arrays, compression="gzip"),
}


def write(folder, links, form="plain.npz", axis="first"):
    """The [channels] table that reads the file."""
    arrays = {
        name: np.moveaxis(values, 0, -1) if axis == "last" else values for name, values in links.items()
    }
    WRITERS[form](folder / form, arrays)
    return {"file": folder / form, "realization_axis": axis}


def write_big_endian_mat(path, arrays):
    """Complex doubles as MATLAB packs them: whole real parts as int16, and short data inside its tag."""

    def element(kind, data):
        if len(data) <= 4:
            return struct.pack(">HH", len(data), kind) + data.ljust(4, b"\0")
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    variables = [
        element(6, struct.pack(">II", 0x806, 0))
        + element(5, np.array(values.shape, ">i4").tobytes())
        + element(1, name.encode())
        + element(3, values.real.astype(">i2").tobytes("F"))
        + element(9, values.imag.astype(">f8").tobytes("F"))
        for name, values in arrays.items()
    ]
    path.write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + b"".join(element(14, each) for each in variables)
    )


def write_huge_headers(path, count):
    """An archive whose arrays claim `count` realizations."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for link, values in random_links().items():
            with archive.open(f"{link}.npy", "w") as member:
                header = {"descr": "<c16", "fortran_order": False, "shape": (count, *values.shape[1:])}
                np.lib.format.write_array_header_1_0(member, header)
                member.write(bytes(2**20))


def half_duplex(table, **keys):
    """A study that needs no self-interference."""
    return {"channels": table, "schemes": [{"duplex": "half"}], **keys}


def assert_realizes(study, links, note=""):
    assert study.realizations == len(links["hap_irs"]), note
    source = study.channel_source({})
    block = source.read(0, study.realizations)
    for index in range(study.realizations):
        channels = source.realize(index, {name: values[index] for name, values in block.items()}).channels
        for link, values in links.items():
            assert np.array_equal(getattr(channels, link), values[index]), f"{link} {note}"
