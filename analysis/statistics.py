"""Means and shares with their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_UPPER_TAIL = 0.975


class Estimate(NamedTuple):
    """A figure from `samples` values. What they are too few to give is NaN."""

    samples: int
    value: float
    low: float
    high: float


def half_width(values: Reals) -> float:
    """Half of Student's interval for the mean; NaN for fewer than two values."""
    from scipy.special import stdtrit

    if values.size < 2:
        return math.nan
    # Subtracting one of the values is exact for its neighbours, so 1e9 ± 1e-3 keeps all its digits.
    deviation = float(np.std(values - values[0], ddof=1))
    return float(stdtrit(values.size - 1, _UPPER_TAIL)) * deviation / math.sqrt(values.size)


def without_gaps(values: Reals) -> Reals:
    """The values that are not NaN, which stands for a failed or missing row."""
    gaps = np.isnan(values)
    return values[~gaps] if gaps.any() else values
