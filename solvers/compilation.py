"""Numba's settings and its cache on disk."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: with the install, or elsewhere if that is read-only.

    Numba notices a change to a kernel's own file but not to the files that it calls into, so the folder's
    name has a hash of them all.
    """
    digest = hashlib.sha256(f"{_PACKAGE}{sys.version}".encode(errors="replace"))
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if any(word in source for word in (b"@kernel", b"@inner", b"numba")):
            digest.update(source)
    roots = [
        _PACKAGE / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "wpcn-sim"),  # noqa: PTH111
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(chosen).absolute())
    for root in roots:
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="wpcn-sim-kernels-"))


def kernel(function: Function) -> Function:
    """Compile on first use and keep on disk. Division by zero follows IEEE, and sums keep their order."""
    import numba

    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inner(function: Function) -> Function:
    """A function that only kernels call. It cannot allocate, so its arrays need no reference counts."""
    import numba

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
