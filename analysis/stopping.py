"""When a point of a study with [stop] is precise enough.

The rule looks only at fixed counts, and only at realizations 0 to count - 1, so where a point stops depends
on its rows alone. A tighter target can only stop later, which is what lets it extend a folder.
"""

from collections.abc import Iterator, Mapping

from analysis.statistics import Reals, half_width, without_gaps

MINIMUM_REALIZATIONS = 50
"""With fewer, a run that happens to start with a small spread stops early with too narrow an interval."""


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
    """Whether every scheme's 95% interval, or every difference's from `baseline`, is narrow enough.

    `throughputs` has each scheme's `throughput_bits` on the same prefix of realizations, in their order,
    with NaN for a failed row. A scheme that has mostly failed so far is not precise.
    """
    series = list(throughputs.values())
    if baseline is not None and len(series) > 1:
        series = [values - throughputs[baseline] for name, values in throughputs.items() if name != baseline]
    return all(
        2 * values.size >= MINIMUM_REALIZATIONS and half_width(values) <= ci_half_width
        for values in map(without_gaps, series)
    )
