"""Each block against its definition, or against the same problem in CVXPY's complex form."""

import cvxpy as cp
import numpy as np
import pytest

from solvers import LinearHarvester, LogisticHarvester
from solvers.paper import element_wise, hermitian, mmse, times
from solvers.paper.convex import Programs
from solvers.paper.energy import Supply
from solvers.paper.iterate import square_root
from solvers.physics import adjoint
from tests.benchmarks import plain_mmse
from tests.solvers.paper.draws import complex_normal, draw_problem, random_point

# MMSE's steps shrink as the SNR grows, so these have more noise than the paper, for steps worth comparing.
NOISY = {"noise_w": 1e-10, "si_gain": 1e-11}
STEEP = LogisticHarvester(a_per_w=[8000, 5000, 3000], b_w=[2e-4, 1e-4, -1e-4], saturation_w=1e-4)
SYSTEMS = {
    "paper": NOISY,
    "no self-interference": NOISY | {"si_gain": 0},
    "saturating": NOISY | {"harvester": STEEP},
    "linear": NOISY
    | {"harvester": LinearHarvester(efficiency=[0.3, 0.5, 0.9]), "weights": [2, 0, 1], "frame_s": 3},
}


def gain(point, moved):
    return moved.objective_bits / point.objective_bits - 1


def test_coordinates_keep_matrices_and_traces():
    rng = np.random.default_rng(0)
    roots, factors = complex_normal(rng, 2, 3, 3), complex_normal(rng, 1, 4, 3)
    matrices = roots @ adjoint(roots)
    vectors = hermitian.coordinates(matrices)
    np.testing.assert_allclose(hermitian.matrices(vectors), matrices, atol=1e-12)
    assert vectors[0] @ vectors[1] == pytest.approx(np.trace(matrices[0] @ matrices[1]).real)
    mapped = hermitian.matrices(hermitian.congruence(factors) @ vectors[0])
    np.testing.assert_allclose(mapped, factors @ matrices[0] @ adjoint(factors), atol=1e-12)


def test_receivers_and_weights_follow_the_papers_equations():
    point = random_point(draw_problem(0))
    signal = point.uplink @ point.precoders
    estimators = np.linalg.solve(signal @ adjoint(signal) + point.disturbance, signal)
    weights = np.linalg.inv(np.eye(2) - adjoint(estimators) @ signal)
    receivers = mmse.best_receivers(point)
    np.testing.assert_allclose(adjoint(receivers.targets) @ receivers.targets, weights, atol=1e-9)
    np.testing.assert_allclose(receivers.filters, receivers.targets @ adjoint(estimators), atol=1e-9)
    np.testing.assert_allclose(mmse.rate_bounds(point, receivers), point.rates_bits * np.log(2))


def test_both_forms_of_the_energy_bound_are_tested():
    def exponential(name):
        point = random_point(draw_problem(1, **SYSTEMS[name]))
        return Supply(point, np.arange(3), np.zeros((3, 2, 2))).shape.exponential

    assert exponential("saturating")
    assert not exponential("paper")


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
@pytest.mark.parametrize("scheme", [{}, {"duplex": "half", "irs": "static"}], ids=["free", "restricted"])
def test_mmse_blocks_agree_with_their_complex_forms(system, scheme):
    point, programs = random_point(draw_problem(1, sizes=(3, 24, 2, 3, 2), **system), **scheme), Programs()
    receivers = mmse.best_receivers(point)

    moved = mmse.update_covariances(point, receivers, programs)
    assert gain(point, moved) > 1e-3
    assert gain(point, moved) == pytest.approx(
        gain(point, plain_mmse.covariance_step(point, receivers)), rel=0.01
    )

    point, moved = moved, times.update_times(moved, mmse.rate_bounds(moved, receivers), programs)
    assert gain(point, moved) == pytest.approx(gain(point, plain_mmse.time_step(point, receivers)), abs=1e-6)

    def error(point):
        return -point.importance @ mmse.rate_bounds(point, receivers)

    point, moved = moved, mmse.update_phases(moved, receivers, programs)
    plain = plain_mmse.phase_step(point, receivers)
    assert gain(point, moved) > 1e-3
    assert error(moved) == pytest.approx(error(plain), rel=0.01)
    assert (moved.harvested_w >= point.harvested_w * (1 - 1e-5))[point.tau_s > 0].all()


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_element_wise_covariances_agree_with_their_complex_form(system):
    point = random_point(draw_problem(2, **system))
    (covariances, constraints), variables, objective = plain_mmse.hap_covariances(point), {}, 0
    leak = point.leak * np.sqrt(point.problem.p_max_w)
    for k in np.flatnonzero(point.sending):
        scaled = cp.Variable((2, 2), hermitian=True)
        variables[k] = scaled * point.energy_j[k] / point.sending_s[k]
        constraints += [
            scaled >> 0,
            cp.real(cp.trace(scaled)) <= plain_mmse.energy_bound(point, covariances, k),
        ]
        interference = leak @ covariances[point.devices + k] @ adjoint(leak)
        received = np.eye(3) + interference + point.uplink[k] @ variables[k] @ adjoint(point.uplink[k])
        tangent = cp.real(cp.trace(np.linalg.inv(point.disturbance[k]) @ interference))
        unit = 1 + np.linalg.norm(point.uplink[k] @ point.precoders[k]) ** 2
        objective += point.importance[k] * (cp.log_det((received + received.H) / (2 * unit)) - tangent)
    assert plain_mmse.solved(cp.Maximize(objective), constraints, cp.CLARABEL)
    precoders = point.precoders.copy()
    for k, covariance in variables.items():
        precoders[k] = square_root(covariance.value)
    expected = gain(point, plain_mmse.with_covariances(point, covariances, precoders))
    assert expected > 1e-3
    assert gain(point, element_wise.update_covariances(point, Programs())) == pytest.approx(
        expected, rel=0.01
    )


def test_a_sweep_without_floors_climbs_to_the_single_antenna_optimum():
    problem = draw_problem(3, sizes=(1, 8, 1, 1, 1))
    point, channels = random_point(problem, duplex="half"), problem.channels
    for _ in range(20):
        point = element_wise.update_phases(point)
    downlink = abs(channels.hap_device).sum() + abs(channels.irs_device[0] * channels.hap_irs.T).sum()
    uplink = abs(channels.device_hap).sum() + abs(channels.irs_hap * channels.device_irs[0].T).sum()
    assert point.received_w[0, 0] == pytest.approx(problem.p_max_w * downlink**2, rel=1e-4)
    assert abs(point.uplink.item()) == pytest.approx(uplink / np.sqrt(problem.noise_w), rel=1e-4)
