"""Array aliases."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Array = Any
"""Of NumPy or of JAX."""


def namespace(*arrays: Array) -> Any:
    """`jax.numpy` if any of these is a JAX array, and otherwise `numpy`. It never imports JAX."""
    for array in arrays:
        if not isinstance(array, np.ndarray | np.generic) and hasattr(array, "__array_namespace__"):
            return array.__array_namespace__()
    return np
