import numpy as np
from scipy import stats

from solvers.streams import complex_normal, uniform


def test_a_larger_array_extends_a_smaller_one():
    assert np.array_equal(
        complex_normal(1, 2, "a", (4, 9, 3))[:2, :5, :1], complex_normal(1, 2, "a", (2, 5, 1))
    )


def test_distributions():
    assert stats.kstest(uniform(1, 0, "a", (200, 100)).ravel(), "uniform").pvalue > 0.001
    values = complex_normal(1, 0, "a", (200, 100)).ravel()
    assert stats.kstest(np.abs(values) ** 2, "expon").pvalue > 0.001
    assert stats.kstest(np.angle(values), "uniform", args=(-np.pi, 2 * np.pi)).pvalue > 0.001


def test_neighbouring_keys_and_indices_are_uncorrelated():
    keys = [(1, 0, "a"), (2, 0, "a"), (1, 1, "a"), (0, 1, "a"), (1, 0, "b")]
    rows = [row for key in keys for row in uniform(*key, (2, 20_000))]
    correlation = np.corrcoef([*rows, np.roll(rows[0], 1)]) - np.eye(len(rows) + 1)
    assert np.abs(correlation).max() < 4 / np.sqrt(20_000)
