"""Structs, cells and groups as MATLAB, Octave and h5py lay them out.

A dict is a struct or a group, an array of objects a cell array, and `Structs` an array of structs.
"""

import h5py
import numpy as np
from scipy.io import savemat

from tests.ray_sim.channels.writers import as_matlab


class Structs(list):
    """A row of structs with the same fields."""

    def field(self, name):
        return cells([each[name] for each in self], (1, len(self)))


def cells(items, shape):
    """The items in column-major order."""
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape, order="F")


def in_cells(values, axes, *, as_column=False):
    """With its last one or two axes as those of a cell array."""
    inner, outer = values.shape[:-axes], values.shape[-axes:]
    items = np.moveaxis(values.reshape(*inner, -1, order="F"), -1, 0)
    return cells(list(items), outer if axes == 2 else (*outer, 1) if as_column else (1, *outer))


def _matrix(values):
    """MATLAB has no fewer than two axes."""
    values = np.asarray(values)
    return as_matlab(values.reshape(values.shape + (1,) * (2 - values.ndim)))


def _pairs(values):
    values = np.ascontiguousarray(_matrix(values).T)
    part = values.real.dtype
    return values.view([("real", part), ("imag", part)]) if values.dtype.kind == "c" else values


def write_mat5(path, variables, compress=True):
    def convert(value):
        if isinstance(value, dict):
            return {name: convert(each) for name, each in value.items()}
        if isinstance(value, Structs):
            records = np.empty((1, len(value)), [(name, object) for name in value[0]])
            for name in value[0]:
                records[name] = convert(value.field(name))
            return records
        if value.dtype.hasobject:
            return cells([convert(each) for each in value.ravel("F")], value.shape)
        return _matrix(value)

    savemat(path, convert(variables), do_compression=compress)


def write_mat73(path, variables):
    def references(group, name, value):
        refs = group.file["#refs#"]
        stored = np.empty(value.shape, h5py.ref_dtype)
        for index, item in np.ndenumerate(value):
            stored[index] = put(refs, f"r{next(numbers)}", item).ref
        return group.create_dataset(name, data=stored.T, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | Structs):
            node, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(node, field, value[field])
                else:
                    references(node, field, value.field(field))
        elif value.dtype.hasobject:
            node, kind = references(group, name, value), "cell"
        else:
            node, kind = group.create_dataset(name, data=_pairs(value)), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as root:
        root.create_group("#refs#")
        for name, value in variables.items():
            put(root, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_octave_hdf5(path, variables):
    """As Octave 7 does."""

    def put(parent, name, value):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        if isinstance(value, dict | Structs):
            kind, inner = (
                "scalar struct" if isinstance(value, dict) else "struct",
                group.create_group("value"),
            )
            for field in value if isinstance(value, dict) else value[0]:
                put(inner, field, value[field] if isinstance(value, dict) else value.field(field))
        elif value.dtype.hasobject:
            kind, inner = "cell", group.create_group("value")
            inner["dims"] = value.shape[::-1]
            for index, item in enumerate(value.ravel("F")):
                put(inner, "_" + str(index).zfill(len(str(value.size))), item)
        else:
            kind = "complex " * np.iscomplexobj(value) + ("scalar" if value.size == 1 else "matrix")
            group["value"] = _pairs(value).reshape(()) if value.size == 1 else _pairs(value)
        group["type"] = np.bytes_(kind)

    with h5py.File(path, "w") as root:
        for name, value in variables.items():
            put(root, name, value)


def write_h5(path, variables, **options):
    def put(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            else:
                group.create_dataset(name, data=value, **(options if value.ndim else {}))

    with h5py.File(path, "w") as root:
        put(root, variables)


def write_npy(folder, variables):
    folder.mkdir()
    for name, values in variables.items():
        np.save(folder / f"{name}.npy", values)


MATLAB_WRITERS = {"v7.mat": write_mat5, "v73.mat": write_mat73, "octave.h5": write_octave_hdf5}
PYTHON_WRITERS = {
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "fortran.npz": lambda path, variables: np.savez_compressed(
        path, **{name: np.array(values, order="F") for name, values in variables.items()}
    ),
    "plain.h5": write_h5,
    "gzip.h5": lambda path, variables: write_h5(path, variables, compression="gzip"),
    "npy": write_npy,
}
