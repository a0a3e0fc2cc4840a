"""Warnings about channels that can be solved, but are most often not what their author meant."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ray_sim.channels.sizes import PATHS, UPLINKS
from ray_sim.channels.statistics import ChannelStatistics
from ray_sim.errors import listing
from solvers.arrays import Reals

_STRONGEST_HOP = 10**-2.5
"""Free space loses more than this over half a metre at 915 MHz."""
_LEAST_UNIT_GAIN = 1e-3
_LEAST_DRIFT_DB = 0.5
_LEAST_Z_SCORE = 4
"""Independent draws pass this by chance once in 15,000 tests."""


def _db(gain: float) -> str:
    return f"{10 * math.log10(gain):.0f} dB"


def value_cautions(
    statistics: ChannelStatistics, reciprocal: bool, scales_self_interference: bool
) -> Iterator[str]:
    """What any one realization would show."""
    gains = statistics.link_gains(reciprocal)
    yield from _dead_directions(gains)
    yield from _real_links(statistics, gains)
    yield from _scale(statistics, gains)
    yield from _uplinks(statistics, reciprocal)
    if scales_self_interference and 0 < gains.get("self_interference", 0) < _LEAST_UNIT_GAIN:
        yield (
            f"self_interference has a gain of {_db(gains['self_interference'])}, and si_db scales it again, "
            "so the decibels may be applied twice. Give it unit gain, or set si_db = 0."
        )


def _dead_directions(gains: Mapping[str, float]) -> Iterator[str]:
    has_downlink = gains["hap_device"] or gains["hap_irs"] * gains["irs_device"]
    has_uplink = gains["device_hap"] or gains["irs_hap"] * gains["device_irs"]
    if not (has_downlink and has_uplink):
        zeros = [link for link in PATHS if not gains[link]]
        fix = (
            "Check that the arrays were filled."
            if not (has_downlink or has_uplink)
            else "If each uplink is the transpose of its downlink, leave the zeros out and set "
            "channels.reciprocal = true."
        )
        direction = "an uplink" if has_downlink else "a downlink"
        yield f"no device has {direction}, so every throughput is 0: {listing(zeros)} are all zero. {fix}"


def _real_links(statistics: ChannelStatistics, gains: Mapping[str, float]) -> Iterator[str]:
    sample = statistics.sample()
    live = [link for link in PATHS if link in sample and gains[link]]
    real = [link for link in live if link not in statistics.complex_links]
    if real == live:
        subject = "no link has an imaginary part"
    else:
        # Beside complex links, a real one is sound if it is a line of sight or the same throughout.
        real = [link for link in real if _fades(sample[link])]
        subject = f"there is no imaginary part in {listing(real)}"
    if real and statistics.signed_links.isdisjoint(real):
        yield (
            f"{subject}, and the values are real and never negative, as power gains |h|^2 or magnitudes are. "
            "They are read as complex amplitudes h: give those, or at least the square roots of power gains."
        )
    elif real:
        yield (
            f"{subject}. A cast to float or real() loses it, and half of the power with it, and gains in dB "
            "never had one. Give the complex amplitudes."
        )


def _fades(sample: np.ndarray) -> bool:
    sizes = np.abs(sample).reshape(len(sample), -1)
    shares = sizes / np.maximum(sizes.max(axis=1, keepdims=True), np.finfo(float).tiny)
    # A line of sight has one magnitude for each device and surface, and fading has one for each entry.
    return (
        bool(np.ptp(shares, axis=0).any()) and len(np.unique(sizes[0].astype(np.float32))) > sample.shape[1]
    )


def _scale(statistics: ChannelStatistics, gains: Mapping[str, float]) -> Iterator[str]:
    direct = max(gains["hap_device"], gains["device_hap"])
    by_element = max(gains["hap_irs"] * gains["irs_device"], gains["irs_hap"] * gains["device_irs"])
    if statistics.peak_gain > 1:
        finding = f"it has an end-to-end gain of up to {statistics.peak_gain:.3g}, above 1"
    elif direct > _STRONGEST_HOP:
        finding = f"the direct link has a mean gain of {_db(direct)}, which needs a distance of centimetres"
    elif by_element > _STRONGEST_HOP**2:
        finding = f"the path through one element has a mean gain of {_db(by_element)}, which is very high"
    else:
        return
    yield (
        f"{finding}. Are the channels normalised by the noise, or is the path loss missing? The harvester "
        "needs true powers, so give linear amplitudes with the path loss and nothing else, or scale "
        "noise_dbm and the harvester to match."
    )


def _uplinks(statistics: ChannelStatistics, reciprocal: bool) -> Iterator[str]:
    given = statistics.sample()
    others = [
        up
        for down, up in UPLINKS.items()
        if {down, up} <= given.keys() and up not in statistics.transposed_uplinks
    ]
    if reciprocal and others:
        yield (
            f"with channels.reciprocal = true, the transposes of the downlinks take the place of "
            f"{listing(others)}, which hold other values. To use those, remove the key."
        )
    elif conjugates := [up for up in others if up in statistics.conjugate_uplinks]:
        yield (
            f"the uplink is the conjugate transpose of the downlink in {listing(conjugates)}. Reciprocity "
            "is the plain transpose (.' in MATLAB, not '), and the conjugate shows a false gain for phases "
            "that change between the two directions. Correct the uplinks, or set channels.reciprocal = "
            "true."
        )


def repeat_cautions(statistics: ChannelStatistics) -> Iterator[str]:
    if 0 < statistics.blank < statistics.count:
        runs = [
            str(first) if first == last else f"{first} to {last}" for first, last in statistics.blank_runs
        ]
        is_whole = sum(last - first + 1 for first, last in statistics.blank_runs) == statistics.blank
        yield (
            f"{statistics.blank:,} of the {statistics.count:,} realizations are all zero: {', '.join(runs)}"
            f"{'' if is_whole else ' and more'} (counting from 0). They count as zero throughput, which is "
            "right for true outages. If they were never filled, or no path was traced, remove them."
        )
    distinct, compared = statistics.distinct()
    if distinct < compared:
        factor = math.sqrt(compared / distinct)
        yield (
            f"only {distinct:,} of {'the ' * (compared == statistics.count)}{compared:,} realizations "
            "differ, and the others repeat them, so confidence intervals are too narrow"
            f"{f', by a factor of {factor:.2g} or more' * (factor > 1.05)}. Is the scene static, or the seed "
            "set again in each batch? Keep each realization once."
        )


def order_cautions(statistics: ChannelStatistics, used: int, stops_early: bool) -> Iterator[str]:
    """Whether the start of the file, which may be all that is used, can stand for the whole."""
    start = math.ceil(min(used, statistics.count // 3 if stops_early else used) / statistics.level_stride)
    drifts = {
        link: float(levels[:start].mean() - levels[start:].mean())
        for link, levels in statistics.levels_db().items()
        if 0 < start < len(levels) and _is_ordered(levels, start)
    }
    link = max(drifts, key=lambda link: abs(drifts[link]), default=None)
    if link and abs(drifts[link]) > _LEAST_DRIFT_DB:
        use = (
            "[stop] may end a point early"
            if stops_early
            else f"only the first {used:,} of {statistics.count:,} are used"
        )
        yield (
            f"its realizations are in order, as along a route or a grid: {link} drifts, and is "
            f"{abs(drifts[link]):.1f} dB {'stronger' if drifts[link] > 0 else 'weaker'} at the start than "
            f"in the rest. Since {use}, the mean is that of the start and not of the file. Set "
            "channels.shuffle = true."
        )


def _is_ordered(levels: Reals, start: int) -> bool:
    """Rank tests of a trend, of a start unlike the rest, and of neighbours that are alike."""
    _, places, counts = np.unique(levels, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return False
    ranks, index = _standardized((np.cumsum(counts) - counts / 2)[places]), np.arange(len(levels))
    correlations = [
        abs(np.mean(ranks * _standardized(index))),
        abs(np.mean(ranks * _standardized(index < start))),
        np.mean(ranks[1:] * ranks[:-1]),
    ]
    # With few distinct levels, as under rare blockage, the scores are far from normal.
    unusual = len(levels) - counts.max()
    return bool(max(correlations) * math.sqrt(len(levels) - 1) > _LEAST_Z_SCORE and unusual > 10)


def _standardized(values: np.ndarray) -> Reals:
    return (values - values.mean()) / values.std()
