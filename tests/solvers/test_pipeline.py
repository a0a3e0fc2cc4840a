from dataclasses import replace

import numpy as np
import pytest

from solvers import Channels, Joint, LinearHarvester, Scheme, check_algorithm, solve
from solvers.contract import sample_problem
from tests.solvers import oracle

PROBLEM = sample_problem(5, sizes=(3, 8, 2, 2, 2))


def device_powers(result):
    return np.trace(result.solution.device_cov, axis1=1, axis2=2).real


def test_the_linear_scheme_keeps_its_powers_and_repairs_the_times():
    design = solve(replace(PROBLEM, harvester=LinearHarvester()))
    repaired = solve(PROBLEM, Scheme(assumed_harvester="linear"))
    oracle.assert_feasible(PROBLEM, repaired.solution)
    assert repaired.planned_throughput_bits == design.throughput_bits
    sends = repaired.solution.tau_s[3:] > 1e-6
    assert device_powers(repaired)[sends] == pytest.approx(device_powers(design)[sends], rel=1e-5)
    assert 0 < repaired.throughput_bits < solve(PROBLEM).throughput_bits


def test_with_equal_times_the_linear_scheme_lowers_its_powers():
    repaired = solve(PROBLEM, Scheme(assumed_harvester="linear", time="equal"))
    assert device_powers(repaired) / 6 == pytest.approx(oracle.energies(PROBLEM, repaired.solution))


def test_a_margin_keeps_floors_that_estimation_error_would_break():
    floor = 0.7 * solve(PROBLEM, Scheme(objective="max-min")).device_throughput_bits.min()
    problem = replace(PROBLEM, min_throughput_bits=floor)
    estimates = Channels(**{name: 1.001 * link for name, link in vars(PROBLEM.channels).items()})
    assert solve(problem, estimates=estimates).status == "infeasible"
    result = solve(problem, Scheme(floor_margin=0.1), estimates=estimates)
    assert result.status != "infeasible"
    assert oracle.throughputs(problem, result.solution).min() == pytest.approx(1.1 * floor, rel=0.01)
    # A margin that cannot be had does not count against the row.
    assert solve(problem, Scheme(floor_margin=5)).status != "infeasible"


def test_a_plan_on_estimates_is_scored_and_paid_for_on_the_true_channels():
    errors, achieved = vars(sample_problem(6, sizes=(3, 8, 2, 2, 2)).channels), []
    for size in (1e-3, 0.3, 3.0):
        estimates = Channels(
            **{name: link + size * errors[name] for name, link in vars(PROBLEM.channels).items()}
        )
        result = solve(PROBLEM, estimates=estimates)
        oracle.assert_feasible(PROBLEM, result.solution)
        assert result.device_throughput_bits == pytest.approx(oracle.throughputs(PROBLEM, result.solution))
        assert result.planned_throughput_bits == solve(replace(PROBLEM, channels=estimates)).throughput_bits
        achieved.append(result.throughput_bits)
    assert achieved == sorted(achieved, reverse=True)
    assert achieved[0] == pytest.approx(solve(PROBLEM).throughput_bits, rel=5e-3)


def test_random_phases_extend_with_the_surface_and_the_devices():
    small, large = (
        solve(
            sample_problem(1, sizes=(devices, elements, 1, 1, 1)), Scheme(irs="random"), seed=3
        ).solution.phases_rad
        for devices, elements in ((2, 4), (3, 6))
    )
    assert np.array_equal(large[[0, 1, 3, 4], :4], small)


class Overspender:
    def solve(self, problem, restrictions, rng):
        solution = Joint(effort="fast").solve(problem, restrictions, rng)
        return replace(solution, device_cov=2 * solution.device_cov)


class Rememberer:
    solves = 0

    def solve(self, problem, restrictions, rng):
        self.solves += 1
        solution = Joint(effort="fast").solve(problem, restrictions, rng)
        return replace(solution, device_cov=solution.device_cov / self.solves)


@pytest.mark.parametrize(("algorithm", "complaint"), [(Overspender, "spends"), (Rememberer, "second solve")])
def test_the_contract_catches_faulty_algorithms(algorithm, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_algorithm(algorithm())
