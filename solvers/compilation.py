"""The two ways to compile a function with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from solvers.kernel_cache import KernelCache, cache_folder

__all__ = ["cache_folder", "inner", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and keep on disk. Division by zero follows IEEE, and sums keep their order."""
    import numba

    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """A function that only kernels call. It cannot allocate, so its arrays need no reference counts."""
    import numba

    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
