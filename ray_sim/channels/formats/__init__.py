"""Readers that find the arrays in a file from its headers alone, so that nothing large is loaded whole."""

from collections.abc import Collection
from contextlib import ExitStack
from typing import IO

from ray_sim.channels.formats.storage import Contents
from ray_sim.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAT_USER_BLOCK = 512


def list_arrays(file: IO[bytes], suffix: str, wanted: Collection[str], resources: ExitStack) -> Contents:
    """Tell the format by the content. Only the wanted arrays are examined."""
    head = file.read(MAT_USER_BLOCK + len(_HDF5_SIGNATURE))
    if head.startswith(b"PK"):
        from ray_sim.channels.formats.npz import list_npz

        return list_npz(file, wanted, resources)
    if head[MAT_USER_BLOCK:] == _HDF5_SIGNATURE or (head.startswith(_HDF5_SIGNATURE) and suffix == ".mat"):
        from ray_sim.channels.formats.mat73 import list_mat73

        return list_mat73(file, wanted, resources)
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        from ray_sim.channels.formats.mat5 import list_mat5

        return list_mat5(file, wanted)
    if head.startswith(b"# Created by Octave"):
        raise InputError("it is in Octave's text format. Save it with save -v7.")
    raise InputError(
        "it is not a .npz file or a .mat file of version 5 to 7.3. Save it with numpy.savez or save -v7."
    )
