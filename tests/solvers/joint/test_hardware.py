"""Circuit power, white self-interference and a lossy surface, alone and with every other key."""

import itertools
from dataclasses import replace

import cvxpy
import numpy as np
import pytest

from solvers import LinearHarvester, Scheme, solve
from solvers.contract import sample_problem
from tests.benchmarks.draws import draw_cases
from tests.solvers import oracle

KEYS = {"circuit_power_w": 2e-6, "si_model": "noise", "irs_min_amplitude": 0.3}
HARDWARE = [*({key: value} for key, value in KEYS.items()), KEYS]
SMALL = {"devices": 3, "irs_elements": 20}


def subsets(devices):
    return [np.array(each) for each in itertools.product((False, True), repeat=devices) if any(each)]


def best_with_these_on(problem, is_on):
    """Half duplex at equal times with a linear harvester and no surface is a semidefinite program."""
    links, devices = problem.channels, problem.channels.devices
    covariance = cvxpy.Variable((links.hap_tx_antennas,) * 2, hermitian=True)
    constraints = [covariance >> 0, cvxpy.real(cvxpy.trace(covariance)) <= 1]
    # Powers are in units of the circuit's. A device charges for K slots, and sends for one.
    circuit_w, rows = problem.circuit_power_w[0], links.hap_device[is_on, 0]
    scale = problem.harvester.efficiency * problem.p_max_w * devices / circuit_w
    powers = cvxpy.hstack([cvxpy.real((scale * row) @ covariance @ row.conj()) - 1 for row in rows])
    if cvxpy.Problem(cvxpy.Maximize(cvxpy.min(powers)), constraints).solve(cvxpy.CLARABEL) <= 0:
        return 0.0
    gains = np.abs(links.device_hap[is_on, 0, 0]) ** 2 * circuit_w / problem.noise_w
    nats = cvxpy.sum(cvxpy.log(1 / gains + powers)) + np.log(gains).sum()
    best = cvxpy.Problem(cvxpy.Maximize(nats), [*constraints, powers >= 0]).solve(cvxpy.CLARABEL)
    return best / (2 * devices * np.log(2))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_devices_left_off_are_the_best_of_all_subsets():
    counts = set()
    for seed, circuit_power_w in itertools.product(range(5), (2e-5, 4e-5)):
        system = {"harvester": LinearHarvester(), "circuit_power_w": circuit_power_w}
        problem = sample_problem(seed, sizes=(3, 1, 3, 1, 1), **system)
        value, is_on = max((best_with_these_on(problem, each), each.tolist()) for each in subsets(3))
        result = solve(problem, Scheme(duplex="half", irs="none", time="equal"))
        assert (result.device_throughput_bits > 0).tolist() == is_on
        assert result.throughput_bits == pytest.approx(value, rel=2e-3)
        counts.add(sum(is_on))
    assert len(counts) >= 2


@pytest.mark.parametrize("duplex", ["full", "half"])
@pytest.mark.parametrize("time", ["optimized", "equal"])
def test_no_subset_of_the_devices_does_better_with_a_surface(time, duplex):
    scheme = Scheme(time=time, duplex=duplex)
    for seed, circuit_power_w in itertools.product(range(6), (2e-5, 1e-4)):
        problem = sample_problem(seed, sizes=(4, 8, 2, 2, 2), circuit_power_w=circuit_power_w)
        best = max(solve(replace(problem, weights=is_on), scheme).throughput_bits for is_on in subsets(4))
        assert solve(problem, scheme).throughput_bits >= 0.995 * best


def checked(problem, scheme=None, **options):
    result = solve(problem, scheme, **options)
    oracle.assert_feasible(problem, result.solution)
    assert result.device_throughput_bits == pytest.approx(
        oracle.throughputs(problem, result.solution), abs=1e-7
    )
    return result


@pytest.mark.parametrize("hardware", HARDWARE, ids="+".join)
class TestWithOtherKeys:
    @pytest.mark.parametrize("time", ["optimized", "equal"])
    def test_max_min_and_floors(self, hardware, time):
        for case in draw_cases(3, **SMALL, **hardware):
            free = checked(case.problem, Scheme(time=time))
            fair = checked(case.problem, Scheme(time=time, objective="max-min"))
            least = fair.device_throughput_bits.min()
            assert least > free.device_throughput_bits.min()
            floored = checked(replace(case.problem, min_throughput_bits=0.9 * least), Scheme(time=time))
            assert floored.device_throughput_bits.min() >= 0.9 * least
            assert fair.throughput_bits < floored.throughput_bits < 1.005 * free.throughput_bits

    def test_discrete_phases(self, hardware):
        for case in draw_cases(3, **SMALL, **hardware):
            results = [checked(replace(case.problem, phase_bits=count)) for count in (1, 2, 4, 0)]
            for count, result in zip((1, 2, 4), results, strict=False):
                states = result.solution.phases_rad * 2**count / (2 * np.pi)
                assert states == pytest.approx(states.round(), abs=1e-9)
            one, two, four, continuous = (result.throughput_bits for result in results)
            assert one < two < four < 1.005 * continuous
            assert four > 0.97 * continuous

    def test_estimation_error(self, hardware):
        exact = sum(solve(case.problem).throughput_bits for case in draw_cases(4, **SMALL, **hardware))
        slight, gross = (
            sum(
                checked(case.problem, estimates=case.estimates).throughput_bits
                for case in draw_cases(4, **SMALL, **hardware, csi_error_db=error_db)
            )
            for error_db in (-60, -10)
        )
        assert slight == pytest.approx(exact, rel=0.01)
        assert 0.3 * exact < gross < 0.98 * exact
