"""Intervals against SciPy, and their coverage in seeded simulations with a known truth."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from analysis import statistics
from analysis.stopping import MINIMUM_REALIZATIONS, checkpoints, is_precise

TRIALS = 2000
CAP = 1500
# Each has mean 11 and standard deviation 1.
SHAPES = {
    "normal": lambda rng, size: rng.normal(11, 1, size),
    "skewed": lambda rng, size: 9 + rng.gamma(4, 0.5, size),
    "exponential": lambda rng, size: 10 + rng.exponential(1, size),
    "outages": lambda rng, size: 9 + 2.5 * (rng.random(size) < 0.8),
}


def coverage(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def stopping_count(throughputs, **rule):
    for count in checkpoints(CAP):
        if is_precise({name: values[:count] for name, values in throughputs.items()}, **rule):
            break
    return count


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [50, 400])
def test_intervals_cover_the_mean(shape, count):
    draws = SHAPES[shape](np.random.default_rng(count), (TRIALS, count))
    assert 0.93 <= coverage(map(statistics.mean, draws), 11) <= 0.97


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("target", [0.5, 0.25, 0.2, 0.1])
def test_intervals_cover_the_mean_after_stopping_early(shape, target):
    draws = SHAPES[shape](np.random.default_rng(7), (TRIALS, CAP))
    counts = [stopping_count({"a": values}, ci_half_width=target) for values in draws]
    assert max(counts) < CAP
    stopped = (statistics.mean(values[:count]) for values, count in zip(draws, counts, strict=True))
    assert 0.93 <= coverage(stopped, 11) <= 0.97


def test_intervals_cover_a_difference_and_its_gain_after_stopping_early():
    rng = np.random.default_rng(8)
    differences, gains = [], []
    for _ in range(TRIALS):
        baseline = rng.gamma(4, 2, CAP)
        better = baseline + SHAPES["skewed"](rng, CAP) - 9
        count = stopping_count({"a": better, "b": baseline}, ci_half_width=0.15, baseline="b")
        assert count < 500
        differences.append(statistics.mean((better - baseline)[:count]))
        gains.append(statistics.gain_percent((better - baseline)[:count], baseline[:count]))
    assert 0.93 <= coverage(differences, 2) <= 0.97
    assert 0.93 <= coverage(gains, 25) <= 0.97


def test_checkpoints_do_not_depend_on_the_cap():
    many = list(checkpoints(10**9))
    assert many[0] == MINIMUM_REALIZATIONS
    assert all(earlier < later <= 1.25 * earlier for earlier, later in itertools.pairwise(many))
    for cap in (1, 50, 51, 100, 12345):
        assert list(checkpoints(cap)) == [count for count in many if count < cap] + [cap]


def test_every_scheme_has_to_be_precise():
    steady, noisy = np.random.default_rng(1).normal(0, [[0.01], [1]], (2, 100))
    needed = stats.sem(noisy) * stats.t.ppf(0.975, 99)
    assert is_precise({"a": steady, "b": noisy}, ci_half_width=1.2 * needed)
    assert not is_precise({"a": steady, "b": noisy}, ci_half_width=0.999 * needed)
    assert is_precise({"a": noisy + steady, "b": noisy}, ci_half_width=0.01, baseline="b")


def test_one_outlier_delays_a_stop_but_not_for_ever():
    values = np.zeros(CAP)
    assert stopping_count({"a": values}, ci_half_width=0.1) == MINIMUM_REALIZATIONS
    values[3] = 1
    assert stopping_count({"a": values}, ci_half_width=0.03) == 220
    assert stopping_count({"a": values}, ci_half_width=0.3) == MINIMUM_REALIZATIONS


def test_failed_rows_are_left_out_unless_little_else_remains():
    values = np.ones(50)
    values[:10] = np.nan
    assert is_precise({"a": values}, ci_half_width=0.1)
    values[:48] = np.nan
    assert not is_precise({"a": values}, ci_half_width=0.1)


@pytest.mark.parametrize(("hits", "trials"), [(0, 1), (0, 200), (3, 40), (40, 40)])
def test_a_share_has_the_exact_binomial_interval(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci()
    assert statistics.share(hits, trials) == pytest.approx((hits / trials, *expected), abs=1e-9)


@pytest.mark.parametrize("count", [1, 2, 20, 71, 72, 73, 110, 1000, 54321])
def test_a_percentile_has_the_interval_of_the_quantile_test(count):
    values = np.sort(np.random.default_rng(count).normal(size=count))
    expected = np.percentile(values, 5), *stats.quantile_test(values, p=0.05).confidence_interval()
    assert statistics.percentile(values, 5) == pytest.approx(expected, nan_ok=True)
    assert math.isnan(expected[1]) == (count < 72)
