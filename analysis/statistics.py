"""Means, gains, shares and percentiles, each with its 95% interval."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_TAIL = 0.025


class Estimate(NamedTuple):
    """A figure and its interval. What the values are too few to give is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def around(cls, value: float, margin: float) -> "Estimate":
        return cls(value, value - margin, value + margin)


def without_gaps(values: Reals) -> Reals:
    """The values that are not NaN, which stands for a failed or missing row."""
    gaps = np.isnan(values)
    return values[~gaps] if gaps.any() else values


class Moments:
    """The running mean and spread of rows of numbers, column by column."""

    def __init__(self) -> None:
        self.count = 0
        # Sums are taken about the first row. That subtraction is exact for values near it, so that
        # 1e9 ± 1e-3 keeps all its digits.
        self._origin = self._sum = self._squares = np.zeros(0)

    def add(self, rows: Reals) -> None:
        """Takes in (n, width) rows. Where widths differ, the shorter rows hold their last value."""
        if self.count == 0:
            self._origin = rows[0].copy()
            self._sum, self._squares = np.zeros((2, rows.shape[1]))
        width = max(rows.shape[1], self._origin.size)
        self._origin, self._sum, self._squares, rows = (
            array[..., np.minimum(np.arange(width), array.shape[-1] - 1)]
            for array in (self._origin, self._sum, self._squares, rows)
        )
        offsets = rows - self._origin
        self.count += len(rows)
        self._sum += offsets.sum(axis=0)
        self._squares += np.square(offsets).sum(axis=0)

    def means(self) -> list[Estimate]:
        if self.count == 0:
            return []
        offsets = self._sum / self.count
        scatters = np.maximum(self._squares - self._sum * offsets, 0)
        return [
            Estimate.around(float(value), _student_margin(float(scatter), self.count))
            for value, scatter in zip(self._origin + offsets, scatters, strict=True)
        ]


def mean(values: Reals) -> Estimate:
    """The mean with Student's interval."""
    return Estimate.around(*_mean_and_margin(values))


def half_width(values: Reals) -> float:
    """Half of Student's interval for the mean; NaN for fewer than two values."""
    return _mean_and_margin(values)[1]


def gain_percent(differences: Reals, baseline: Reals) -> Estimate:
    """The mean of paired differences over the baseline's mean, with the delta method's interval."""
    scale = _mean_and_margin(baseline)[0]
    if scale == 0 or math.isnan(scale):
        return Estimate()
    ratio = _mean_and_margin(differences)[0] / scale
    margin = half_width(differences - ratio * baseline)
    return Estimate.around(100 * ratio * math.copysign(1, scale), 100 * margin / abs(scale))


def share(hits: int, trials: int) -> Estimate:
    """A probability with Clopper and Pearson's exact interval, which is honest at zero hits too."""
    from scipy.special import betaincinv

    if trials == 0:
        return Estimate()
    low = betaincinv(hits, trials - hits + 1, _TAIL) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - _TAIL) if hits < trials else 1.0
    return Estimate(hits / trials, float(low), float(high))


def percentile(ordered: Reals, percent: float) -> Estimate:
    """A percentile of sorted values, between the two order statistics that enclose it 95% of the time."""
    from scipy.special import bdtrik

    count, fraction = ordered.size, percent / 100
    if count == 0:
        return Estimate()
    value = float(np.interp(fraction * (count - 1), np.arange(count), ordered))

    def rank_from_end(chance: float) -> int | None:
        # The number of values beyond the percentile is binomial. Too few values leave that side open.
        return None if (1 - chance) ** count > _TAIL else int(bdtrik(_TAIL, count, chance))

    below, above = rank_from_end(fraction), rank_from_end(1 - fraction)
    return Estimate(
        value,
        math.nan if below is None else float(ordered[below]),
        math.nan if above is None else float(ordered[-1 - above]),
    )


def _mean_and_margin(values: Reals) -> tuple[float, float]:
    if values.size == 0:
        return math.nan, math.nan
    offsets = values - values[0]
    shift = float(offsets.mean())
    offsets -= shift
    scatter = float(np.square(offsets, out=offsets).sum())
    return float(values[0]) + shift, _student_margin(scatter, values.size)


def _student_margin(scatter: float, count: int) -> float:
    """Half the interval, from the sum of the squared deviations from the mean."""
    from scipy.special import stdtrit

    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, 1 - _TAIL)) * math.sqrt(scatter / (count - 1) / count)
