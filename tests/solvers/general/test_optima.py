"""The general solver against closed forms, and against the joint solver."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

from solvers import LinearHarvester, LogisticHarvester, MeasuredHarvester, Scheme, solve
from solvers import models as m
from solvers.contract import sample_problem
from solvers.general import General
from solvers.models.catalogue import EFFORTS, create
from solvers.problem import with_channels
from tests.benchmarks.draws import draw_problems
from tests.solvers.general.toys import solve_toy

GAINS = np.array([30.0, 4.0, 0.5])


def water_filled(gains, power, weights=1):
    def powers(level):
        return np.maximum(weights * level - 1 / gains, 0)

    return powers(brentq(lambda level: powers(level).sum() - power, 0, 1e3, xtol=1e-14))


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("draw", range(3))
def test_noma_matches_ju_and_zhang(draw, effort):
    problem = sample_problem(draw, sizes=(3, 0, 1, 1, 1), harvester=LinearHarvester(efficiency=0.5))
    links = problem.channels
    snr = (0.5 * problem.p_max_w * abs(links.hap_device * links.device_hap) ** 2).sum() / problem.noise_w
    z = ((snr - 1) / lambertw((snr - 1) / np.e)).real
    result = solve(problem, model=create("noma"), algorithm=General(effort=effort))
    tolerance = 1e-3 if effort == "fast" else 1e-6
    assert result.throughput_bits == pytest.approx(snr / (snr + z - 1) * np.log2(z), rel=tolerance)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e7])
def test_every_kind_of_variable_reaches_its_optimum(scale):
    rng = np.random.default_rng(0)
    h, matrix = rng.normal(size=(6, 2)) @ [1, 1j], rng.normal(size=(3, 3, 2)) @ [1, 1j]
    targets, wanted = np.array([[0.1, 0.3j], [2, -1j]]), np.array([-7.0, 0.4, 9.0])
    kinds = {
        "angles": m.Phases(6),
        "shares": m.Shares(3),
        "unit": m.Sphere(3),
        "inside": m.Ball(2, 2),
        "boxed": m.Box(3, low=-1, high=[1, 2, 3]),
        "free": m.Free(3),
    }

    def outcome(angles, shares, unit, inside, boxed, free):
        gains = (
            abs(h @ jnp.exp(1j * angles)) + jnp.linalg.norm(matrix @ unit) + jnp.log1p(GAINS * shares).sum()
        )
        losses = sum((abs(error) ** 2).sum() for error in (inside - targets, boxed - wanted, free - wanted))
        return m.Outcome(shares, objective=scale * (100 + gains - losses))

    x = solve_toy(kinds, outcome).solution.variables
    assert abs(h @ np.exp(1j * x["angles"])) == pytest.approx(abs(h).sum(), rel=1e-5)
    assert np.linalg.norm(matrix @ x["unit"]) == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-5)
    np.testing.assert_allclose(x["shares"], water_filled(GAINS, 1), atol=1e-3)
    np.testing.assert_allclose(x["inside"], [targets[0], targets[1] / 5**0.5], atol=1e-3)
    np.testing.assert_allclose([x["boxed"], x["free"]], [[-1, 0.4, 3], wanted], atol=1e-3)


def solve_powers(scheme=None, scale=1.0, unit=1.0, limit=1.0, **system):
    def outcome(power):
        return m.Outcome(
            scale * jnp.log2(1 + GAINS * power), at_most={"sum": (unit * power.sum(), unit * limit)}
        )

    return solve_toy({"power": m.Box(3, high=10)}, outcome, scheme, **system)


@pytest.mark.parametrize(("scale", "unit"), [(1e-6, 1e9), (1.0, 1.0), (1e7, 1e-15)])
@pytest.mark.parametrize("limit", [1e-4, 1.0, 12.0])
def test_a_limit_gives_water_filling_in_any_units(scale, unit, limit):
    result = solve_powers(scale=scale, unit=unit, limit=limit)
    assert result.solution.variables["power"].sum() <= limit * (1 + 1e-9)
    best = scale * np.log2(1 + GAINS * water_filled(GAINS, limit)).sum()
    assert result.throughput_bits == pytest.approx(best, rel=2e-4)


def test_weights_tilt_the_water():
    weights = np.array([0.2, 1, 5])
    powers = water_filled(GAINS, 1, weights)
    assert solve_powers(weights=weights).throughput_bits == pytest.approx(
        weights @ np.log2(1 + GAINS * powers), rel=2e-4
    )


def test_a_floor_is_just_met_and_the_rest_is_water_filled():
    result, needed = solve_powers(min_throughput_bits=[0, 0, 0.25]), (2**0.25 - 1) / GAINS[2]
    assert 0.25 <= result.device_throughput_bits[2] < 0.2502
    rest = np.log2(1 + GAINS[:2] * water_filled(GAINS[:2], 1 - needed)).sum()
    assert result.throughput_bits == pytest.approx(0.25 + rest, rel=2e-4)


@pytest.mark.parametrize(("share", "is_feasible"), [(0.995, True), (1.005, False), (100, False)])
def test_floors_are_feasible_up_to_the_max_min_rate(share, is_feasible):
    result = solve_powers(min_throughput_bits=share * np.log2(1 + 1 / (1 / GAINS).sum()))
    assert (result.status != "infeasible", result.throughput_bits > 0) == (is_feasible, is_feasible)


@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_max_min_inverts_the_channels(scale):
    bits = solve_powers(Scheme(objective="max-min"), scale).device_throughput_bits
    assert bits.min() == pytest.approx(scale * np.log2(1 + 1 / (1 / GAINS).sum()), rel=5e-4)


@pytest.mark.parametrize("offset", [0.0, 3.0, 3.6])
def test_an_objective_near_zero_and_a_limit_that_is_negative_at_most_starts(offset):
    def outcome(x):
        return m.Outcome(x, objective=offset - x.sum(), at_most={"margin": (0.2, x - 1)})

    x = solve_toy({"x": m.Free(3)}, outcome).solution.variables["x"]
    assert ((x >= 1.2 - 1e-9) & (x < 1.2005)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_model_that_is_nan_at_most_points(seed):
    least = np.array([0.7, 0.0, 0.0])
    result = solve_toy({"share": m.Shares(3)}, lambda share: m.Outcome(jnp.sqrt(share - least)), seed=seed)
    assert result.throughput_bits == pytest.approx(3 * 0.1**0.5, rel=1e-6)


def test_a_negative_throughput_breaks_no_floor():
    result = solve_toy({"x": m.Free(3)}, lambda x: m.Outcome(np.array([5.0, -1, 0]) - x**2))
    assert (result.status, result.throughput_bits) == ("converged", pytest.approx(4))


def test_level_ground_and_kinks():
    """No random start is above the hinge, and the top is on the kink of the minimum."""
    h = np.random.default_rng(0).normal(size=(40, 2)) @ [1, 1j]

    def outcome(angles, share):
        gain = jnp.maximum(abs(h @ jnp.exp(1j * angles)) - 0.9 * abs(h).sum(), 0)
        return m.Outcome(jnp.full(3, gain * (GAINS * share).min()))

    result = solve_toy({"angles": m.Phases(40), "share": m.Shares(3)}, outcome)
    assert result.throughput_bits == pytest.approx(0.3 * abs(h).sum() / (1 / GAINS).sum(), rel=1e-3)


def test_it_finds_the_best_of_many_local_optima():
    def outcome(x):
        return m.Outcome(40 - (x - 1) ** 2 + 10 * jnp.cos(2 * np.pi * x))

    assert solve_toy({"x": m.Box(3, low=-5, high=5)}, outcome).throughput_bits == pytest.approx(150)


class Diode:
    def output_w(self, received_w):
        return np.clip(0.6 * (received_w - 1e-5), 0, 1e-3)


SYSTEMS = {
    "the paper's": {},
    "weights and floors": {"weights": [3, 1], "min_throughput_bits": 0.3},
    "a linear harvester": {"harvester": LinearHarvester()},
    "a steep harvester": {"harvester": LogisticHarvester(a_per_w=1e6, b_w=3e-5, saturation_w=2e-5)},
    "a measured harvester": {
        "harvester": MeasuredHarvester(inputs_w=[1e-5, 2e-5, 1e-4, 1e-2], outputs_w=[0, 2e-6, 5e-5, 4e-3])
    },
    "a plug-in harvester": {"harvester": Diode()},
}


@pytest.fixture(scope="module")
def problems():
    return draw_problems(3, devices=2, irs_elements=40, hap_tx_antennas=3, hap_rx_antennas=2)


@pytest.mark.parametrize("system", SYSTEMS)
def test_tdma_matches_the_joint_solver(problems, system):
    changed, model = [replace(problem, **SYSTEMS[system]) for problem in problems], create("tdma")
    shares = [solve(each, model=model).throughput_bits / solve(each).throughput_bits for each in changed]
    assert np.mean(shares) >= 0.99


def test_a_thorough_search_finds_a_narrow_null_of_the_self_interference(problems):
    """The default effort stops 11 % short on this draw about one time in three."""
    problem = replace(problems[2], si_gain=1e-9)
    result = solve(problem, model=create("tdma"), algorithm=General(effort="thorough"))
    assert result.throughput_bits >= 0.99 * solve(problem).throughput_bits


def test_a_plug_in_harvester_is_scored_in_double_precision():
    class Harvest:
        def variables(self, problem):
            return {"x": m.Box(3, low=1e-4, high=1e-3)}

        def evaluate(self, problem, x):
            return m.Outcome(problem.harvester.output_w(x["x"]))

    result = solve(sample_problem(0, sizes=(3, 1, 1, 1, 1), harvester=Diode()), model=Harvest())
    exact = Diode().output_w(result.solution.variables["x"])
    np.testing.assert_array_equal(result.device_throughput_bits, exact)


def test_a_plan_on_estimates_is_scored_on_the_truth(problems):
    truth, guess, model = problems[0], problems[1].channels, create("tdma")
    planned, misled = (
        solve(with_channels(truth, guess), model=model),
        solve(truth, model=model, estimates=guess),
    )
    assert misled.planned_throughput_bits == planned.throughput_bits

    class Replay:
        def solve(self, problem, restrictions, rng):
            return planned.solution.variables

    assert misled.throughput_bits == pytest.approx(
        solve(truth, model=model, algorithm=Replay()).throughput_bits
    )
    assert misled.throughput_bits < 0.8 * solve(truth, model=model).throughput_bits
