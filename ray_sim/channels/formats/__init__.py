"""Readers that find the arrays in a file from its headers alone, so that nothing large is loaded whole."""

from contextlib import ExitStack
from pathlib import Path

from ray_sim.channels.formats.containers import VariableGroup
from ray_sim.channels.formats.isolation import require_isolation
from ray_sim.channels.formats.mat5 import open_mat5
from ray_sim.channels.formats.npy import open_npz
from ray_sim.channels.formats.storage import Store
from ray_sim.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAT_USER_BLOCK = 512
_OTHER_FORMATS = {
    b"# Created by Octave": "in Octave's text format. Save it with save -v7",
    b"Octave-1-": "in Octave's binary format. Save it with save -v7",
    b"\x1f\x8b": "compressed with gzip. Unpack it, or in Octave save it with save -v7",
    b"\x93NUMPY": "one NumPy array. Give it the ending .npy",
    b"\x80": "a Python pickle, which is never unpickled. Save the arrays with numpy.savez",
    b"version https://git-lfs": "a pointer of Git LFS, without the data. Fetch that with git lfs pull",
}


def open_variables(path: Path, store: Store, resources: ExitStack) -> VariableGroup:
    """Tells the format by the content."""
    file = store.open(path)
    file.seek(0)
    head = file.read(MAT_USER_BLOCK + len(_HDF5_SIGNATURE))
    if head.startswith(b"PK"):
        return open_npz(path, file, resources)
    has_user_block = head[MAT_USER_BLOCK:] == _HDF5_SIGNATURE
    if has_user_block or head.startswith(_HDF5_SIGNATURE):
        require_isolation()
        from ray_sim.channels.formats.hdf5 import open_hdf5

        return open_hdf5(path, file, has_user_block or path.suffix.casefold() == ".mat", resources)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return open_mat5(path, file)
    for start, what in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError(f"it is {what}.")
    raise InputError(
        "it is not a .npz, .npy or HDF5 file, or a .mat file of version 5 to 7.3. Save it with numpy.savez "
        "or save -v7."
    )
