"""Readings that no rectifier's curve passes through, as a logger's overflows and dropouts leave them.

Efficiency may leap where a rectifier starts up, and may fall fast once it saturates. Neither is a stray.
"""

import numpy as np

from solvers.arrays import Reals

_COUNTER_LIMITS = [2.0**bits - 1 for bits in (16, 24, 31, 32, 63, 64)]
_LONGEST_RUN = 3
_LEAST_GAP = 0.03
"""In efficiency. Less is within the noise of readings at low power."""
_NEAR = 2.1
"""Inputs within this ratio, about 3 dB, are neighbours."""


def find_strays(inputs_w: Reals, outputs_w: Reals, readings: Reals) -> np.ndarray:
    """Which of the points, sorted by input, are strays. `readings` are the outputs as the file has them."""
    is_stray = np.isin(readings, _COUNTER_LIMITS) & (readings == readings.max())
    if len(inputs_w) < 5:
        return is_stray
    efficiency = outputs_w / inputs_w
    for length in range(1, min(_LONGEST_RUN, len(inputs_w) // 4) + 1):
        for start in np.flatnonzero(_stray_runs(inputs_w, efficiency, length)):
            if not is_stray[start : start + length].any():
                is_stray[start : start + length] = True
    return is_stray


def _towers_over(high: Reals, low: Reals, factor: float = 2.0) -> np.ndarray:
    return (high > factor * low) & (high > np.maximum(low, 0) + _LEAST_GAP)


def _stray_runs(inputs_w: Reals, efficiency: Reals, length: int) -> np.ndarray:
    """For each point, whether this many from there on stand apart from the points on either side."""
    runs = np.lib.stride_tricks.sliding_window_view(efficiency, length)
    lowest, highest = runs.min(axis=1), runs.max(axis=1)
    before, after = efficiency[: -length - 1], efficiency[length + 1 :]
    # On a coarse grid a true peak stands apart too, but the output then goes on rising.
    is_narrow = inputs_w[length + 1 :] < _NEAR**2 * inputs_w[: -length - 1]
    outputs_w = efficiency * inputs_w
    falls_back = outputs_w[length:-1] > 1.5 * outputs_w[length + 1 :]
    spikes = _towers_over(lowest[1:-1], np.maximum(before, after)) & (is_narrow | falls_back)
    dropouts = _towers_over(np.minimum(before, after), highest[1:-1], 2.5)

    following, last, earlier = efficiency[length], efficiency[-length - 1], efficiency[-length - 2]
    stale_start = _towers_over(lowest[0], following, 3) and efficiency[length + 1] >= following
    late_leap = _towers_over(lowest[-1], last) and 0.05 < last < 1.1 * earlier
    dead_end = highest[-1] <= 0 and last > 0.05 and inputs_w[-length] < _NEAR * inputs_w[-length - 1]
    return np.r_[stale_start, spikes | dropouts, late_leap or dead_end]
