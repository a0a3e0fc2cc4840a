"""The kernels are compiled copies of `physics.py`, so their values and gradients are held to it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from solvers import LinearHarvester, LogisticHarvester, MeasuredHarvester, Scheme, physics
from solvers.contract import sample_problem
from solvers.joint.allocation import allocate
from solvers.joint.goals import Goal
from solvers.joint.preparation import prepare
from solvers.joint.search import Search
from solvers.joint.simd import LANES
from solvers.scheme import restrict
from tests.solvers.joint.points import solution_at
from tests.solvers.joint.systems import draw_system

SATURATING = LogisticHarvester(a_per_w=[3e3, 5e3], b_w=[1e-4, -1e-4], saturation_w=1e-4)
STEEP = LogisticHarvester(a_per_w=1e6, b_w=4e-5, saturation_w=2e-5)
INPUTS_W = np.geomspace(1e-5, 1e-3, 7)
CURVE = MeasuredHarvester(inputs_w=INPUTS_W, outputs_w=0.5 * INPUTS_W / (1 + INPUTS_W / 3e-4))
HARDWARE = {"circuit_power_w": [2e-6, 0], "si_model": "noise", "irs_min_amplitude": 0.3}
CASES = {
    "paper": ((3, 5, 4, 4, 2), {}, Scheme()),
    "single antennas": ((2, 3, 1, 1, 1), {}, Scheme()),
    "more streams than receivers": ((2, 4, 3, 2, 4), {"harvester": LinearHarvester()}, Scheme(irs="pdbf1")),
    "strong interference": ((2, 4, 2, 3, 3), {"si_gain": 1e-9}, Scheme(irs="static")),
    "deafening interference": ((2, 4, 4, 4, 2), {"si_gain": 1e-6}, Scheme()),
    "two beams": ((2, 4, 3, 3, 2), {"harvester": SATURATING, "si_gain": 1e-11}, Scheme()),
    "two deafening beams": ((2, 4, 3, 3, 2), {"harvester": SATURATING, "si_gain": 1e-6}, Scheme()),
    "measured": ((2, 4, 2, 2, 1), {"harvester": CURVE}, Scheme(irs="pdbf2")),
    "half duplex": ((2, 4, 2, 2, 2), {}, Scheme(duplex="half")),
    "no surface": ((2, 0, 2, 2, 2), {}, Scheme()),
    "circuit power": ((2, 4, 2, 2, 2), {"circuit_power_w": [1e-6, 3e-6]}, Scheme()),
    "white interference": ((2, 4, 3, 2, 2), {"si_model": "noise"}, Scheme()),
    "lossy surface": ((2, 6, 2, 2, 2), {"irs_min_amplitude": 0.2}, Scheme(irs="pdbf1")),
    "all hardware keys": ((2, 4, 2, 2, 2), {**HARDWARE, "harvester": SATURATING}, Scheme()),
}


def random_search(problem, scheme, make_goal=lambda draws: Goal(draws, 0 * draws, 0 * draws), **state):
    """Evaluated at random points, with every slot taking part."""
    rng, devices = np.random.default_rng(1), problem.channels.devices
    goal = make_goal(rng.uniform(0.3, 1, devices))
    search = Search(prepare(problem, restrict(problem, scheme)), goal, 2 * devices, 0)
    search.population.points = rng.standard_normal(search.population.points.shape)
    search.population.points[search.time_rows] = rng.uniform(0.5, 1.5, (2 * devices, LANES))
    for name, value in {"may_pause": False, **state}.items():
        setattr(search.population, name, value)
    search._climb(0, 0.0, 0)
    return search


def nats(problem, solution):
    coefficients = physics.reflection(problem, solution.phases_rad)
    rates = physics.rates_bits(problem, coefficients, solution.hap_cov, solution.device_cov)
    return solution.tau_s[problem.channels.devices :] * rates * np.log(2)


def check_gradient(search, value_of, step=1e-4):
    def value(point):
        return value_of(solution_at(search.setup, point))

    for lane in (0, 5):
        point = search.population.points[:, lane].astype(float)
        differences = np.array(
            [value(point + each) - value(point - each) for each in step * np.eye(len(point))]
        )
        differences /= 2 * step
        assert search.population.values[lane] == pytest.approx(value(point), rel=2e-5)
        assert search.population.gradients[:, lane] == pytest.approx(
            differences, abs=2e-4 * np.abs(differences).max()
        )


def case(name):
    sizes, system, scheme = CASES[name]
    return sample_problem(3, sizes=sizes, **system), scheme


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_of_the_weighted_sum(name):
    problem, scheme = case(name)
    search = random_search(problem, scheme)
    assert search.network.beams == 1 + (problem.harvester in (SATURATING, CURVE))
    check_gradient(search, lambda solution: search.goal.weights @ nats(problem, solution))


def test_the_gradient_of_the_smoothed_least():
    problem, scheme = case("paper")
    search = random_search(problem, scheme, lambda draws: Goal(draws, draws, 0 * draws))
    check_gradient(
        search, lambda solution: np.mean((nats(problem, solution) / search.goal.fair_shares) ** -4) ** -0.25
    )


def test_the_gradient_with_floors():
    problem, scheme = case("paper")
    search = random_search(problem, scheme, lambda draws: Goal(draws, 0 * draws, draws * [0.1, 2, 4]))

    def penalised(solution):
        found, weights, floors = nats(problem, solution), search.goal.weights, search.goal.floors
        return weights @ found - 3 * floors @ np.maximum(1 - found / floors, 0) ** 2

    check_gradient(search, penalised)


def test_the_gradient_when_devices_may_pause():
    problem = sample_problem(3, sizes=(2, 2, 2, 2, 2), circuit_power_w=[3e-4, 1e-6])
    search = random_search(problem, Scheme(), may_pause=True)
    assert (search.found.duties[0] < 0.9).all()

    def with_best_pauses(solution):
        coefficients, sending_s = physics.reflection(problem, solution.phases_rad), solution.tau_s[2:]
        energy = solution.tau_s @ physics.harvested_power_w(problem, coefficients, solution.hap_cov)
        gains = np.linalg.eigvalsh(physics.uplink_gram(problem, coefficients, solution.hap_cov))[:, ::-1]

        def loss(time, device):
            power = physics.transmit_power_w(problem, energy, np.full(2, time))
            return -time * np.log1p(gains * physics.water_levels(gains, power))[device].sum()

        longest = np.minimum(sending_s, energy / problem.circuit_power_w)
        options = {"method": "bounded", "options": {"xatol": 1e-9}}
        best = [minimize_scalar(loss, bounds=(0, longest[k]), args=(k,), **options).fun for k in range(2)]
        return -search.goal.weights @ np.minimum(best, [loss(sending_s[k], k) for k in range(2)])

    check_gradient(search, with_best_pauses)


def test_the_gradient_of_a_flattened_harvester():
    class Flattened:
        def output_w(self, received_w):
            return STEEP.output_w(4e-5 * (received_w / 4e-5) ** 0.1)

    problem = sample_problem(3, sizes=(2, 12, 2, 2, 2), harvester=STEEP)
    search = random_search(problem, Scheme(), steepest=4.0)
    flattened = replace(problem, harvester=Flattened())
    search.setup = search.setup._replace(problem=flattened)
    check_gradient(search, lambda solution: search.goal.weights @ nats(flattened, solution))


def plausible_systems():
    for index in range(150):
        problem, scheme = draw_system(index)
        # Past this the definition itself, which forms the disturbance's covariance, loses its digits.
        if index % 3 < 2 and problem.si_gain * problem.p_max_w < 1e7 * problem.noise_w:
            yield replace(problem, phase_bits=0), scheme


def test_single_precision_throughputs_equal_the_definition():
    compared = 0
    for problem, scheme in plausible_systems():
        search = random_search(problem, scheme)
        if search.network.snr > 1e-6 and search.network.steepness.max() < 16:
            expected = nats(problem, solution_at(search.setup, search.population.points[:, 3].astype(float)))
            found = np.maximum(search.found.throughputs[:, 3], 0)
            assert found == pytest.approx(expected, rel=1e-3, abs=1e-5 * expected.max() + 1e-10)
            compared += 1
    assert compared > 30


def test_the_last_step_equals_the_definition():
    for problem, scheme in plausible_systems():
        search = random_search(problem, scheme)
        found = allocate(search, 0, search.goal)
        parts = {"tau_s": found.shares, "phases_rad": found.phases_rad, "hap_cov": found.hap_cov}
        expected = replace(solution_at(search.setup, np.ones(len(search.population.points))), **parts)
        expected = replace(expected, device_cov=physics.best_device_cov(problem, **parts))
        assert found.throughputs == pytest.approx(nats(problem, expected), rel=1e-6, abs=1e-8)
        assert nats(problem, replace(expected, device_cov=found.device_cov)) == pytest.approx(
            found.throughputs, rel=1e-6, abs=1e-8
        )
