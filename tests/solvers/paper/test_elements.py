"""The compiled scalar solvers against CVXPY, on the paper's own matrix form of each problem."""

import cvxpy as cp
import numpy as np
import pytest

from solvers.paper import elements
from tests.solvers.paper.draws import complex_normal

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def half_planes(rng, count):
    """Constraints near a common point, so that several bind; some sets of them are infeasible."""
    tangents = complex_normal(rng, count)
    through = np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
    return rng.uniform(-0.2, 0.8, count) - 2 * (tangents * through).real, tangents


def paper_matrix(rest, column, row, v):
    """I + F(v), with the element's own term counted as if |v| were 1."""
    own = np.outer(column, row)
    cross = own @ rest.conj().T
    fixed = np.eye(len(rest)) + rest @ rest.conj().T + own @ own.conj().T
    return fixed + v.real * (cross + cross.conj().T) + v.imag * 1j * (cross - cross.conj().T)


def cvxpy_slacks(slacks, tangents, v):
    return slacks + 2 * (tangents.real * v[0] - tangents.imag * v[1])


@pytest.mark.parametrize("senders", [1, 3])
def test_uplink_element_agrees_with_cvxpy(senders):
    feasible = interior = 0
    for seed in range(25):
        rng = np.random.default_rng([senders, seed])
        slacks, tangents = half_planes(rng, seed % 6)
        shapes = (1 + seed % 4, 2), (1 + seed % 4,), (2,)
        links = [[complex_normal(rng, *shape) for shape in shapes] for _ in range(senders)]
        weights = rng.uniform(0.1, 1, senders)
        slopes, bends = map(np.array, zip(*(elements.expand_rate(*link) for link in links), strict=True))
        ours = elements.best_for_rates(1j, slacks, tangents, weights, slopes, bends)

        v, objective = cp.Variable(2), 0
        for weight, link in zip(weights, links, strict=True):
            at_zero, at_one, at_j = (
                np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
                for matrix in (paper_matrix(*link, value) for value in (0, 1, 1j))
            )
            objective += (
                weight / 2 * cp.log_det(at_zero + v[0] * (at_one - at_zero) + v[1] * (at_j - at_zero))
            )
        floors = [cvxpy_slacks(slacks, tangents, v) >= 0] if len(slacks) else []
        constraints = [cp.norm(v) <= 1, *floors]
        # Asked apart, because with log_det's cones Clarabel can stall before it proves infeasibility.
        if cp.Problem(cp.Minimize(0), constraints).solve(solver=cp.ECOS) == np.inf:
            assert ours == 1j
            continue
        problem = cp.Problem(cp.Maximize(objective), constraints)
        problem.solve(solver=cp.CLARABEL)
        feasible, interior = feasible + 1, interior + (abs(ours) < 0.99)
        assert abs(ours) <= 1 + 1e-12
        assert (slacks + 2 * (tangents * ours).real >= -1e-10).all()
        value = weights @ [np.linalg.slogdet(paper_matrix(*link, ours))[1] for link in links]
        assert value == pytest.approx(problem.value, abs=1e-6)
    assert 0 < interior < feasible < 25


def test_downlink_element_agrees_with_cvxpy():
    feasible = 0
    for seed in range(60):
        slacks, tangents = half_planes(np.random.default_rng(seed), 1 + seed % 8)
        ours = elements.best_for_residual(1j, slacks, tangents)
        v = cp.Variable(2)
        problem = cp.Problem(cp.Maximize(cp.min(cvxpy_slacks(slacks, tangents, v))), [cp.norm(v) <= 1])
        if problem.solve(solver=cp.ECOS) < 0:
            assert ours == 1j
            continue
        feasible += 1
        assert abs(ours) <= 1 + 1e-12
        assert (slacks + 2 * (tangents * ours).real).min() == pytest.approx(problem.value, abs=1e-6)
    assert 30 < feasible < 60


def test_power_expansion_is_exact_on_the_unit_circle():
    rng = np.random.default_rng(0)
    rest, column, row = (complex_normal(rng, *shape) for shape in ((2, 4), (2,), (4,)))
    constant, tangent = elements.expand_power(rest, column, row)
    for v in np.exp(1j * np.arange(6)):
        power = np.linalg.norm(rest + v * np.outer(column, row)) ** 2
        assert constant + 2 * (tangent * v).real == pytest.approx(power)


def test_an_element_without_effect_stays():
    slacks, zeros = np.zeros(2), np.zeros(2, complex)
    assert elements.best_for_rates(1j, slacks, zeros, np.ones(2), zeros, np.zeros(2)) == 1j
    assert elements.best_for_residual(1j, slacks, zeros) == 1j
