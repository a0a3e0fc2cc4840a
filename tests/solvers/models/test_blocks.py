import numpy as np
import pytest

import solvers.models as m


@pytest.mark.parametrize("size", range(1, 9))
def test_the_rate_is_a_sum_over_eigenvalues(size):
    rng = np.random.default_rng(size)
    signal, noise = m.covariance(rng.normal(size=(2, 4, size * size, 2)) @ [1, 1j], size)
    noise += np.eye(size)
    for scale in (1e-3, 1, 1e9):
        for disturbance in (None, noise):
            whitened = signal if disturbance is None else np.linalg.solve(noise, signal)
            wanted = np.log2(1 + scale * np.linalg.eigvals(whitened).real).sum(axis=-1)
            np.testing.assert_allclose(m.log_det_rate(scale * signal, disturbance), wanted, rtol=1e-9)


def test_a_faint_signal_keeps_its_digits():
    assert m.log_det_rate(np.diag([1e-20, 2e-20])) == pytest.approx(3e-20 / np.log(2), rel=1e-12, abs=0)


def norms(values):
    return np.linalg.norm(values, axis=-1)


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        (m.Phases(2, 3), np.isrealobj),
        (m.Free(), np.isrealobj),
        (m.Shares(2, 3), lambda x: (x > 0).all() and np.allclose(x.sum(axis=-1), 1, rtol=1e-14)),
        (m.Sphere(2, 3), lambda x: x.imag.any() and np.allclose(norms(x), 1, rtol=1e-14)),
        (m.Ball(3, 1), lambda x: x.imag.any() and (norms(x) <= 1 + 1e-15).all()),
        (m.Box(2, low=[-3, 1], high=1), lambda x: (x >= [-3, 1]).all() and (x <= 1).all()),
    ],
    ids=lambda each: repr(each) if isinstance(each, m.Variable) else "",
)
def test_any_free_numbers_give_a_value_of_the_variables_set(kind, holds):
    rng = np.random.default_rng(0)
    wild = rng.normal(size=(50, *kind.free_shape)) * 10 ** rng.uniform(-6, 6, (50, *kind.free_shape))
    for free in (*kind.draw(rng, 50), *wild):
        value = kind.value(free)
        assert value.shape == kind.shape and holds(value)
        np.testing.assert_allclose(kind.nearest(value), value, rtol=1e-12, atol=1e-13)
        assert holds(kind.nearest(value * 1.001))
