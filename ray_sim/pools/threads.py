"""Every solve uses one thread: workers then share cores fairly, and sums keep their order."""

import gc
import os
from contextlib import AbstractContextManager

ONE_THREAD = dict.fromkeys(
    (
        "BLIS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "RAYON_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
"""The environment for libraries that are yet to load."""


def claim_environment() -> None:
    """For a process that is wholly ours."""
    # A notebook hands down a backend of Matplotlib that works only in the notebook.
    os.environ.update(ONE_THREAD, MPLBACKEND="agg")
    # JAX would start a thread for each core, and take most of a GPU's memory in every worker.
    os.environ.setdefault("PJRT_NPROC", "1")
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    # Loading Numba and Matplotlib makes a million objects that stay, and the default walks them many times.
    gc.set_threshold(100_000)


def pin_loaded_libraries() -> AbstractContextManager[object]:
    """Takes effect at once; leaving the returned context undoes it."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(limits=1)
