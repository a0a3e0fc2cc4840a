"""The definition against the oracle, and its compiled copy against the definition."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from solvers import (
    Channels,
    LinearHarvester,
    LogisticHarvester,
    MeasuredHarvester,
    Problem,
    Scheme,
    Solution,
    physics,
    score,
)
from solvers.compiled_physics import measure_links
from solvers.contract import sample_problem
from solvers.harvesters import CustomHarvester
from tests.solvers import oracle
from tests.solvers.test_scorer import arbitrary_solution

HARVESTERS = [
    LogisticHarvester(),
    LinearHarvester(efficiency=0.3),
    MeasuredHarvester(inputs_w=[1e-6, 1e-4, 1e-2], outputs_w=[1e-7, 4e-5, 3e-3]),
]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    sizes = (rng.integers(1, 5), rng.integers(0, 12), *rng.integers(1, 7, 3))
    return sample_problem(
        seed,
        sizes=tuple(map(int, sizes)),
        p_max_w=10 ** rng.uniform(-2, 2),
        si_gain=rng.choice([0, 10 ** rng.uniform(-15, -9)]),
        frame_s=10 ** rng.uniform(-3, 1),
        harvester=HARVESTERS[seed % 3],
        circuit_power_w=rng.choice([0, 1], sizes[0]) * 10 ** rng.uniform(-8, -3),
        si_model=rng.choice(["channel", "noise"]),
        irs_min_amplitude=rng.choice([0, rng.random(), 1]),
        irs_amplitude_steepness=rng.uniform(0.3, 3),
        irs_amplitude_offset_rad=rng.uniform(-4, 4),
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_oracle_the_definition_and_the_compiled_copy_agree(seed):
    problem = random_problem(seed)
    solution, devices = arbitrary_solution(problem, seed), problem.channels.devices
    coefficients, hap_cov = physics.reflection(problem, solution.phases_rad), solution.hap_cov
    oracle.assert_feasible(problem, solution)
    bits = solution.tau_s[devices:] * physics.rates_bits(problem, coefficients, hap_cov, solution.device_cov)
    energy_j = solution.tau_s @ physics.harvested_power_w(problem, coefficients, hap_cov)
    assert bits == pytest.approx(oracle.throughputs(problem, solution), rel=1e-8, abs=1e-12)
    assert energy_j == pytest.approx(oracle.energies(problem, solution), rel=1e-10, abs=0)

    links = measure_links(problem, solution.phases_rad, hap_cov, np.ones(2 * devices, bool))
    received_w = physics.received_power_w(problem.channels, coefficients, hap_cov) * physics.listening(
        devices
    )
    gram = physics.uplink_gram(problem, coefficients, hap_cov)
    assert links.received_w == pytest.approx(received_w, rel=1e-10, abs=0)
    assert np.abs(physics.adjoint(links.uplinks) @ links.uplinks - gram).max() < 1e-8 * np.abs(gram).max()

    result = score(problem, solution)
    assert result.solution is solution
    assert result.device_throughput_bits == pytest.approx(bits, rel=1e-8, abs=1e-12)
    assert result.harvested_energy_j == pytest.approx(energy_j, rel=1e-10, abs=0)
    assert result.device_time_s.tolist() == solution.tau_s[devices:].tolist()
    assert result.hap_energy_j == pytest.approx(problem.frame_s * problem.p_max_w)


@pytest.mark.parametrize("seed", range(6))
def test_the_definition_gives_the_same_on_jax_arrays(seed):
    import jax

    problem = random_problem(seed)
    solution = arbitrary_solution(problem, seed)

    def rates(tau_s, phases_rad, hap_cov):
        device_cov = physics.best_device_cov(problem, tau_s=tau_s, phases_rad=phases_rad, hap_cov=hap_cov)
        return physics.rates_bits(problem, physics.reflection(problem, phases_rad), hap_cov, device_cov)

    arguments = solution.tau_s, solution.phases_rad, solution.hap_cov
    with jax.enable_x64():
        assert np.asarray(jax.jit(rates)(*arguments)) == pytest.approx(rates(*arguments), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("si_gain", [1e-9, 1e-5, 1e-1, 1e4, 1e8])
@pytest.mark.parametrize("antennas", [2, 5, 40])
def test_one_beam_of_any_strength_costs_what_the_matrix_inversion_lemma_says(si_gain, antennas):
    problem = sample_problem(3, sizes=(1, 0, antennas, antennas, 1), si_gain=si_gain)
    beam = np.random.default_rng(0).standard_normal(2 * antennas).view(complex)
    beam *= np.sqrt(problem.p_max_w) / np.linalg.norm(beam)
    solution = Solution(
        tau_s=np.array([0.5, 0.5]),
        phases_rad=np.zeros((2, 0)),
        hap_cov=np.array([np.outer(beam, beam.conj())] * 2),
        device_cov=np.full((1, 1, 1), 1e-9),
    )
    leak = problem.channels.self_interference @ beam * np.sqrt(si_gain / problem.noise_w)
    signal = problem.channels.device_hap[0, :, 0] * np.sqrt(1e-9 / problem.noise_w)
    ratio = np.vdot(signal, signal).real - abs(np.vdot(leak, signal)) ** 2 / (1 + np.vdot(leak, leak).real)
    assert score(problem, solution).throughput_bits == pytest.approx(0.5 * np.log2(1 + ratio), rel=1e-6)


def test_two_unequal_beams_at_a_huge_signal_to_noise_ratio_match_exact_arithmetic():
    uplink, covariance = np.array([[3, 1], [1, 2]]), np.array([[2**40, 2**20], [2**20, 2]])
    nothing = {"hap_irs": np.zeros((0, 1)), "irs_device": np.zeros((1, 2, 0)), "irs_hap": np.zeros((2, 0))}
    channels = Channels(**nothing, hap_device=np.ones((1, 2, 1)), device_hap=uplink[None])
    problem = Problem(channels, p_max_w=2.0**42, noise_w=2.0**-30, harvester=LinearHarvester())
    solution = Solution(
        tau_s=np.array([0.5, 0.5]),
        phases_rad=np.zeros((2, 0)),
        hap_cov=np.full((2, 1, 1), 2.0**42),
        device_cov=covariance[None],
    )
    (a, b), (c, d) = (uplink @ covariance @ uplink.T).astype(object) * Fraction(2**30) + np.eye(2, dtype=int)
    assert score(problem, solution, Scheme()).throughput_bits == pytest.approx(
        0.5 * np.log2(float(a * d - b * c)), rel=1e-9
    )


class Restated:
    def __init__(self, a=150.0, b=0.014, saturation=0.024):
        self.a, self.b, self.saturation = a, b, saturation

    def output_w(self, received_w):
        floor = 1 / (1 + np.exp(self.a * self.b))
        return self.saturation * (1 / (1 + np.exp(-self.a * (received_w - self.b))) - floor) / (1 - floor)


@pytest.mark.parametrize("parameters", [(150.0, 0.014, 0.024), (1e6, 5e-5, 2.5e-5)])
def test_the_table_of_a_harvester_plug_in_follows_its_formula(parameters):
    import jax.numpy as jnp

    built_in = LogisticHarvester(**dict(zip(("a_per_w", "b_w", "saturation_w"), parameters, strict=True)))
    custom, inputs_w = CustomHarvester(Restated(*parameters)), np.geomspace(1e-9, 10, 2000)
    wanted = built_in.output_w(inputs_w)
    assert custom.output_w(inputs_w) == pytest.approx(wanted, rel=1e-6)
    assert np.asarray(custom.output_w(jnp.asarray(inputs_w))) == pytest.approx(wanted, rel=2e-3, abs=1e-12)
    assert (
        np.abs(custom.slope(inputs_w) - built_in.slope(inputs_w)).max()
        < 1e-2 * built_in.slope(inputs_w).max()
    )


def test_any_object_with_output_w_is_a_harvester():
    problem = sample_problem(1)
    solution, custom = arbitrary_solution(problem), replace(problem, harvester=Restated())
    assert score(custom, solution).throughput_bits == pytest.approx(score(problem, solution).throughput_bits)
    assert custom.harvester.saturation == 0.024
    with pytest.raises(ValueError, match="needs a method output_w"):
        replace(problem, harvester="logistic")
    with pytest.raises(ValueError, match="one curve for all devices"):
        assert replace(problem, harvester=Restated(a=np.array([150.0, 160.0]))).harvester.pieces
