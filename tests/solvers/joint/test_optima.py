"""Cases whose best value is known from elsewhere."""

import itertools
from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from scipy.special import lambertw

from solvers import Channels, Joint, LinearHarvester, LogisticHarvester, Problem, Scheme, solve
from solvers.contract import sample_problem
from solvers.scheme import restrict
from solvers.scorer import score

HALF_DUPLEX = Scheme(duplex="half", irs="none")


def harvest_then_transmit(snr, **system):
    """Single antennas and no surface: device k has the rate log(1 + snr[k] tau_0 / tau_k)."""
    link, devices = np.reshape(snr, (-1, 1, 1)) ** 0.25 * 1e-3, len(snr)
    surface = {"hap_irs": [[0]], "irs_hap": [[0]], "irs_device": np.zeros((devices, 1, 1))}
    channels = Channels(hap_device=link, device_hap=link, **surface)
    return Problem(channels, p_max_w=1.0, harvester=LinearHarvester(efficiency=1), **system)


def convex_optimum(snr, *, weights=None, floors=0.0):
    downlink, uplink = cvxpy.Variable(nonneg=True), cvxpy.Variable(len(snr), nonneg=True)
    bits = -cvxpy.rel_entr(uplink, uplink + np.array(snr) * downlink) / np.log(2)
    objective = cvxpy.Maximize(cvxpy.min(bits) if weights is None else np.array(weights) @ bits)
    return cvxpy.Problem(objective, [downlink + cvxpy.sum(uplink) <= 1, bits >= floors]).solve(cvxpy.CLARABEL)


SNRS = [[160.0, 10.0], [0.1, 0.5], [3e4, 1.0, 20.0], [2.0], [5.0, 50.0, 500.0, 0.5, 8.0]]


@pytest.mark.parametrize("effort", ["fast", "default"])
@pytest.mark.parametrize("snr", SNRS)
def test_ju_and_zhangs_closed_form(snr, effort):
    total = sum(snr)
    z = (total - 1) / lambertw((total - 1) / np.e).real
    result = solve(harvest_then_transmit(snr), HALF_DUPLEX, algorithm=Joint(effort=effort))
    assert result.throughput_bits == pytest.approx(total / (total + z - 1) * np.log2(z), rel=1e-7)
    assert result.downlink_time_s == pytest.approx((z - 1) / (total + z - 1), rel=1e-4)


@pytest.mark.parametrize("snr", SNRS)
def test_max_min_matches_the_convex_program(snr):
    result = solve(harvest_then_transmit(snr), replace(HALF_DUPLEX, objective="max-min"))
    assert result.device_throughput_bits.min() == pytest.approx(convex_optimum(snr), rel=1e-5)
    assert result.throughput_bits == pytest.approx(result.device_throughput_bits.sum())


@pytest.mark.parametrize("share", [0.3, 0.9, 0.999])
@pytest.mark.parametrize("snr", SNRS)
def test_floors_match_the_convex_program(snr, share):
    floor, weights = share * convex_optimum(snr), np.linspace(1, 2, len(snr))
    result = solve(harvest_then_transmit(snr, min_throughput_bits=floor, weights=weights), HALF_DUPLEX)
    assert (result.device_throughput_bits >= floor).all()
    assert result.throughput_bits == pytest.approx(
        convex_optimum(snr, weights=weights, floors=floor), rel=1e-5
    )


def test_max_min_with_one_higher_floor():
    snr = [160.0, 10.0, 30.0]
    floors = [1.5 * convex_optimum(snr), 0, 0]
    result = solve(
        harvest_then_transmit(snr, min_throughput_bits=floors), replace(HALF_DUPLEX, objective="max-min")
    )
    assert result.device_throughput_bits.min() == pytest.approx(convex_optimum(snr, floors=floors), rel=1e-5)


def test_floors_past_the_max_min_value_are_infeasible():
    snr = [160.0, 10.0]
    result = solve(harvest_then_transmit(snr, min_throughput_bits=1.001 * convex_optimum(snr)), HALF_DUPLEX)
    assert (result.status, result.throughput_bits) == ("infeasible", 0)


def test_one_single_antenna_link_adds_every_path_in_phase():
    problem = sample_problem(7, sizes=(1, 30, 1, 1, 1))
    links = {name: np.abs(link).ravel() for name, link in vars(problem.channels).items()}
    down = links["hap_device"] + links["hap_irs"] @ links["irs_device"]
    up = links["device_hap"] + links["irs_hap"] @ links["device_irs"]
    snr = problem.harvester.output_w(problem.p_max_w * down**2) * up**2 / problem.noise_w
    result = solve(problem, Scheme(duplex="half", time="equal"))
    assert result.throughput_bits == pytest.approx(0.5 * np.log2(1 + snr[0]), rel=1e-5)


def test_saturating_devices_on_all_sides_need_two_beams():
    """Any one beam favours some of these six. By symmetry and concavity, the best is to give each half."""
    half = 0.5**0.5
    directions = np.array([[1, 0], [0, 1], *[[half, half * turn] for turn in (1, -1, 1j, -1j)]])
    surface = {"hap_irs": np.zeros((1, 2)), "irs_hap": [[0]], "irs_device": np.zeros((6, 1, 1))}
    channels = Channels(hap_device=0.01 * directions[:, None], device_hap=np.full((6, 1, 1), 1e-3), **surface)
    harvester = LogisticHarvester(a_per_w=3e3, b_w=-1e-3, saturation_w=2e-4)
    snr = 6 * harvester.output_w(np.array(10 * 1e-4 / 2)) * 1e-6 / 1e-12
    result = solve(Problem(channels, harvester=harvester), replace(HALF_DUPLEX, time="equal"))
    assert result.throughput_bits == pytest.approx(0.5 * np.log2(1 + snr), rel=1e-4)


@pytest.mark.parametrize(
    ("sizes", "irs", "bits"),
    [
        ((1, 3, 2, 2, 2), "dynamic", 1),
        ((2, 6, 2, 2, 2), "static", 1),
        ((3, 3, 2, 2, 1), "static", 2),
        ((2, 3, 1, 1, 1), "pdbf2", 1),
    ],
)
def test_discrete_phases_come_close_to_the_exhaustive_optimum(sizes, irs, bits):
    shares = []
    for seed in range(20, 25):
        problem = sample_problem(seed, sizes=sizes, phase_bits=bits)
        restrictions, values = restrict(problem, Scheme(irs=irs)), []
        groups = restrictions.phase_groups
        for states in itertools.product(range(2**bits), repeat=(groups.max() + 1) * sizes[1]):
            phases = np.reshape(states, (-1, sizes[1]))[groups] * 2 * np.pi / 2**bits
            fixed = replace(restrictions, fixed_phases_rad=phases)
            values.append(
                score(problem, fixed, Joint().solve(problem, fixed, np.random.default_rng(0))).sum()
            )
        shares.append(solve(problem, Scheme(irs=irs)).throughput_bits / max(values))
    assert np.mean(shares) >= 0.99
    assert max(shares) <= 1.001
