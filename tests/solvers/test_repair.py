from dataclasses import replace

import numpy as np
import pytest

from solvers import ConstraintError, Scheme, repair, score
from tests.solvers import oracle
from tests.solvers.test_physics import random_problem
from tests.solvers.test_scorer import GOOD, PROBLEM, arbitrary_solution


def disturbed(solution, size, seed):
    rng, changes = np.random.default_rng(seed), {}
    for name in ("tau_s", "hap_cov", "device_cov"):
        array = getattr(solution, name)
        unit = np.abs(array).max(axis=(-2, -1), keepdims=True) if array.ndim > 1 else array
        changes[name] = array + size * unit * rng.uniform(-0.5, 1, array.shape)
    return replace(solution, **changes)


@pytest.mark.parametrize("size", [1e-8, 1e-5, 0.1, 3])
@pytest.mark.parametrize("seed", range(12))
def test_a_repaired_solution_is_feasible_and_near(seed, size):
    problem = random_problem(seed)
    sound = arbitrary_solution(problem, seed)
    repaired = repair(problem, disturbed(sound, size, seed))
    oracle.assert_feasible(problem, repaired)
    assert score(problem, repaired).solution is repaired
    assert np.abs(repaired.hap_cov - sound.hap_cov).max() <= 10 * size * problem.p_max_w


@pytest.mark.parametrize("name", ["tau_s", "hap_cov", "device_cov"])
def test_no_one_gains_by_a_small_violation(name):
    result = score(PROBLEM, replace(GOOD, **{name: getattr(GOOD, name) * 1.0009}))
    oracle.assert_feasible(PROBLEM, result.solution)
    assert result.throughput_bits == pytest.approx(score(PROBLEM, GOOD).throughput_bits, rel=1e-12)


def test_a_solvers_residue_in_a_silent_slot_is_removed():
    hap_cov = GOOD.hap_cov.copy()
    hap_cov[2:] = np.diag([3e-8, -4e-9])
    solution = repair(PROBLEM, replace(GOOD, hap_cov=hap_cov))
    result = score(PROBLEM, replace(solution, hap_cov=hap_cov), Scheme(duplex="half"))
    assert not result.solution.hap_cov[2:].any()
    assert result.throughput_bits == pytest.approx(oracle.throughputs(PROBLEM, result.solution).sum())


def test_a_large_violation_has_its_place_and_size():
    with pytest.raises(ConstraintError, match=r"device 2 spends .* a violation of 5%"):
        score(PROBLEM, replace(GOOD, device_cov=GOOD.device_cov * [[[1]], [[1.05]]]))
    hap_cov = GOOD.hap_cov.copy()
    hap_cov[3] = np.diag([5.0, -0.2])
    with pytest.raises(
        ConstraintError, match=r"uplink slot of device 2 .* eigenvalue -0.2 W, a violation of 2%"
    ):
        score(PROBLEM, replace(GOOD, hap_cov=hap_cov))


def test_a_device_that_sends_pays_for_its_circuits_and_one_that_is_off_does_not():
    costly = replace(PROBLEM, circuit_power_w=[0, 1.0])
    with pytest.raises(ConstraintError, match="device 2 spends"):
        score(costly, GOOD)
    result = score(costly, repair(costly, GOOD))
    assert result.device_throughput_bits == pytest.approx([score(PROBLEM, GOOD).device_throughput_bits[0], 0])


def test_metrics_are_single_real_numbers():
    metrics = {"rank": np.int64(2), "gap": np.array([0.5]), "tight": np.True_}
    assert score(PROBLEM, replace(GOOD, metrics=metrics)).metrics == {"rank": 2, "gap": 0.5, "tight": 1}
    with pytest.raises(ValueError, match="single real numbers"):
        score(PROBLEM, replace(GOOD, metrics={"ranks": [1, 2]}))
