from dataclasses import replace

import numpy as np
import pytest

from solvers import Channels, ConstraintError, Problem, Scheme, Solution, best_device_cov, physics
from solvers.contract import sample_problem
from solvers.scheme import restrict
from solvers.scorer import judge, score
from tests.solvers import oracle


def arbitrary_solution(problem, seed=0):
    rng, links = np.random.default_rng(seed), problem.channels
    slots, antennas = 2 * links.devices, links.hap_tx_antennas
    roots = rng.standard_normal((slots, antennas, 2 * antennas)).view(complex)
    hap_cov = (
        roots @ physics.adjoint(roots) * problem.p_max_w / (np.abs(roots) ** 2).sum((1, 2), keepdims=True)
    )
    parts = {
        "tau_s": rng.dirichlet(np.ones(slots)) * problem.frame_s,
        "phases_rad": rng.uniform(0, 2 * np.pi, (slots, links.irs_elements)),
        "hap_cov": hap_cov,
    }
    return Solution(**parts, device_cov=best_device_cov(problem, **parts))


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1, 1), (3, 7, 4, 2, 3), (2, 0, 3, 5, 2)])
@pytest.mark.parametrize("si_gain", [0, 1e-12, 1e-9])
def test_the_score_is_the_papers_throughput(sizes, si_gain):
    problem = sample_problem(1, sizes=sizes, si_gain=si_gain, frame_s=0.5)
    solution = arbitrary_solution(problem)
    expected = oracle.throughputs(problem, solution)
    oracle.assert_feasible(problem, solution)
    assert score(problem, restrict(problem, Scheme()), solution) == pytest.approx(expected, rel=1e-9)
    rates = physics.rates_bits(
        problem, np.exp(1j * solution.phases_rad), solution.hap_cov, solution.device_cov
    )
    assert solution.tau_s[sizes[0] :] * rates == pytest.approx(expected, rel=1e-9)


def test_no_other_covariance_of_the_same_power_beats_water_filling():
    problem = sample_problem(2, sizes=(1, 4, 2, 3, 3))
    solution, rng = arbitrary_solution(problem), np.random.default_rng(0)
    for root in rng.standard_normal((50, 3, 6)).view(complex):
        other = root @ root.conj().T * np.trace(solution.device_cov[0]).real / (np.abs(root) ** 2).sum()
        nearby = replace(solution, device_cov=0.99 * solution.device_cov + 0.01 * other)
        assert oracle.throughputs(problem, nearby) < oracle.throughputs(problem, solution)


PROBLEM = sample_problem(1)
GOOD = arbitrary_solution(PROBLEM)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"tau_s": GOOD.tau_s * 1.002}, "the slots take"),
        ({"tau_s": GOOD.tau_s * [1, -1, 1, 1]}, "downlink slot 2 has a time of -"),
        ({"tau_s": GOOD.tau_s * np.nan}, "tau_s holds NaN"),
        ({"tau_s": GOOD.tau_s[:3]}, "tau_s has shape"),
        ({"tau_s": list(GOOD.tau_s)}, "tau_s must be a NumPy array"),
        ({"phases_rad": np.exp(1j * GOOD.phases_rad)}, "real numbers"),
        ({"phases_rad": GOOD.phases_rad + np.inf}, "phases_rad holds NaN"),
        ({"hap_cov": GOOD.hap_cov * 1.002}, "the HAP sends 10.02 W in downlink slot 1.* 0.2%"),
        ({"hap_cov": GOOD.hap_cov * np.nan}, "hap_cov holds NaN"),
        ({"hap_cov": GOOD.hap_cov * [[1, 1], [0, 1]]}, "not Hermitian"),
        ({"hap_cov": np.tile(np.diag([20.0, -10.0]), (4, 1, 1))}, "not positive semidefinite"),
        ({"device_cov": GOOD.device_cov * 1.002}, "device 1 spends.*solvers.repair"),
        ({"device_cov": -GOOD.device_cov}, "not positive semidefinite"),
    ],
)
def test_each_broken_constraint_is_named(change, complaint):
    with pytest.raises(ConstraintError, match=complaint):
        judge(PROBLEM, restrict(PROBLEM, Scheme()), replace(GOOD, **change))


@pytest.mark.parametrize(
    ("scheme", "bits", "complaint"),
    [
        (Scheme(duplex="half"), 0, "half duplex"),
        (Scheme(time="equal"), 0, "times differ"),
        (Scheme(irs="pdbf1"), 0, "share one phase vector"),
        (Scheme(irs="random"), 0, "phases differ"),
        (Scheme(), 3, "off the grid"),
    ],
)
def test_each_broken_restriction_is_named(scheme, bits, complaint):
    problem = replace(PROBLEM, phase_bits=bits)
    with pytest.raises(ConstraintError, match=complaint):
        score(problem, restrict(problem, scheme), GOOD)


def test_problems_refuse_what_does_not_fit():
    with pytest.raises(ValueError, match="irs_hap has shape"):
        Channels(**{**vars(PROBLEM.channels), "irs_hap": np.zeros((2, 5))})
    with pytest.raises(ValueError, match="weights must be one number or 2"):
        Problem(PROBLEM.channels, weights=[1, 1, 1])
    with pytest.raises(ValueError, match="noise_w"):
        Problem(PROBLEM.channels, noise_w=-90)
