"""When a point of a study with [stop] is precise enough.

The rule looks only at fixed counts, and only at realizations 0 to count - 1, so where a point stops depends
on its rows alone. A tighter target can only stop later, which is what lets it extend a folder.
"""

import math
from collections.abc import Iterator, Mapping

from analysis.statistics import Reals, half_width, without_gaps

MINIMUM_REALIZATIONS = 50
"""With fewer, a run that happens to start with a small spread stops early with too narrow an interval."""

# Student's interval needs more draws the more skewed they are (Cochran's rule, with twice his constant).
# There is a limit, because one outlier among n draws has a squared skewness near n, and would never let go.
_DRAWS_PER_SQUARED_SKEWNESS = 50
_MOST_DRAWS_FOR_SKEWNESS = 200
# Until then, only an interval so far inside the target that no skewness matters ends a point.
_MARGIN_UNTIL_SETTLED = 3


def checkpoints(cap: int) -> Iterator[int]:
    """The counts at which to decide: 50, 60, 70, 80, 100, 120, ..., at most a quarter apart, then `cap`."""
    count = MINIMUM_REALIZATIONS
    while count < cap:
        yield count
        count += count // 40 * 10
    yield cap


def is_precise(
    throughputs: Mapping[str, Reals], *, ci_half_width: float, baseline: str | None = None
) -> bool:
    """Whether every scheme's 95% interval, or every difference's from `baseline`, is safely narrow enough.

    `throughputs` has each scheme's `throughput_bits` on the same prefix of realizations, in their order,
    with NaN for a failed row. A scheme that has mostly failed so far is not precise.
    """
    return all(_cautious_half_width(values) <= ci_half_width for values in _judged(throughputs, baseline))


def widest_half_width(throughputs: Mapping[str, Reals], *, baseline: str | None = None) -> float:
    """What the report will show for the least precise scheme or difference; NaN if one has no interval."""
    widths = [half_width(values) for values in _judged(throughputs, baseline)]
    return math.nan if any(map(math.isnan, widths)) else max(widths)


def _judged(throughputs: Mapping[str, Reals], baseline: str | None) -> Iterator[Reals]:
    for name, values in throughputs.items():
        if baseline is None or len(throughputs) == 1:
            yield without_gaps(values)
        elif name != baseline:
            yield without_gaps(values - throughputs[baseline])


def _cautious_half_width(values: Reals) -> float:
    """The half-width if the variance were two standard errors higher, and more for few, skewed draws.

    A run that has seen too few of the rare bad draws has both a wrong mean and a small variance, so it is
    the first to pass a plain test. With a fifth of the draws in outage, plain stopping covers only 91%.
    """
    if 2 * values.size < MINIMUM_REALIZATIONS:
        return math.inf
    deviations = values - values[0]
    deviations -= deviations.mean()
    spread = math.sqrt((deviations * deviations).mean())
    if spread == 0:
        return 0.0
    scores = deviations / spread
    squares = scores * scores
    skewness, kurtosis = float((squares * scores).mean()), float((squares * squares).mean())
    width = half_width(values) * math.sqrt(1 + 2 * math.sqrt(max(kurtosis - 1, 0) / values.size))
    settled = values.size >= min(_DRAWS_PER_SQUARED_SKEWNESS * skewness**2, _MOST_DRAWS_FOR_SKEWNESS)
    return width if settled else _MARGIN_UNTIL_SETTLED * width
