"""The best that a user could do with a general optimiser: SciPy's L-BFGS-B or pymanopt's conjugate gradients.

Both climb the joint solver's own smooth formulation from random starts, one after another, with the phases
scaled so that their curvature is like the beams'. A variable table has one row per slot, uplink slots first:
the root time, the beam with its unsent entry as real pairs, and the phases.
"""

import contextlib
import time

import numpy as np
import pymanopt
from scipy.optimize import minimize

from solvers import Scheme, physics
from solvers.joint.goals import Goal
from solvers.joint.preparation import prepare
from solvers.joint.search import Search
from solvers.scheme import restrict


def compiled_objective(problem):
    """Our kernel's value in nats and its gradient. It computes eight lanes, of which one is used."""
    devices = problem.channels.devices
    goal = Goal(np.ones(devices), np.zeros(devices), np.zeros(devices))
    search = Search(prepare(problem, restrict(problem, Scheme())), goal, 2 * devices, 0)
    population = search.population

    def objective(table):
        population.points[:] = table.reshape(-1, 1)
        search.climb(0)
        return float(population.values[0]), population.gradients[:, 0].astype(float).reshape(table.shape)

    return objective


def numpy_objective(problem):
    """The same function in vectorised NumPy, as a researcher who had derived the gradient would write it."""
    links, devices = problem.channels, problem.channels.devices
    basis = prepare(problem, restrict(problem, Scheme())).network.tx_basis * problem.p_max_w**0.5
    direct, to_surface = links.hap_device.reshape(-1, len(basis)) @ basis, links.hap_irs @ basis
    from_surface = links.irs_device.reshape(len(direct), -1)
    leak = links.self_interference @ basis * (problem.si_gain / problem.noise_w) ** 0.5
    up_direct, up_from_surface = links.device_hap / problem.noise_w**0.5, links.irs_hap / problem.noise_w**0.5
    listens, split = 1 - np.eye(2 * devices, devices), 3 + 2 * len(basis)

    def objective(table):
        roots, raw = table[:, 0], table[:, 1:split].copy().view(complex)
        norms, reflection = np.linalg.norm(raw, axis=1, keepdims=True), np.exp(1j * table[:, split:])
        times, beams = np.maximum(roots**2 / (roots @ roots), 1e-12), raw[:, :-1] / norms
        reflected = reflection * (beams @ to_surface.T)
        signals = (beams @ direct.T + reflected @ from_surface.T).reshape(2 * devices, devices, -1)
        received = (signals * signals.conj()).real.sum(axis=2)
        harvests, sending = problem.harvester.output_w(received) * listens, times[:devices]
        powers, leaked = times @ harvests / sending, (beams[:devices] @ leak.T)[:, :, None]
        up_reflected = reflection[:devices, :, None] * links.device_irs
        uplinks = up_direct + up_from_surface @ up_reflected
        quiet = np.eye(len(leak)) - leaked @ physics.adjoint(leaked) / (1 + physics.adjoint(leaked) @ leaked)
        gains, directions = np.linalg.eigh(physics.adjoint(uplinks) @ quiet @ uplinks)
        floors = 1 / np.maximum(gains, 1e-30)
        levels = ((powers[:, None] + floors[:, ::-1].cumsum(axis=1)) / np.arange(1, gains.shape[1] + 1)).min(
            axis=1
        )
        filled = np.maximum(levels[:, None] - floors, 0)
        rates = np.log1p(filled / floors).sum(axis=1)

        signal_slopes = (
            signals * (times[:, None] / levels * problem.harvester.slope(received) * listens)[:, :, None]
        )
        signal_slopes = signal_slopes.reshape(2 * devices, -1)
        back = signal_slopes @ from_surface.conj()
        pulls = back * reflected.conj()
        beam_slopes = signal_slopes @ direct.conj() + (back * reflection.conj()) @ to_surface.conj()
        combiners = quiet @ uplinks @ directions
        weighted = combiners * (sending[:, None] * filled / (1 + filled / floors))[:, None, :]
        uplink_slopes = physics.adjoint(up_from_surface) @ (weighted @ physics.adjoint(directions))
        pulls[:devices] += (uplink_slopes * up_reflected.conj()).sum(axis=2)
        beam_slopes[:devices] -= (weighted @ (physics.adjoint(combiners) @ leaked))[:, :, 0] @ leak.conj()
        raw_slopes = -raw / norms * (beams.conj() * beam_slopes).real.sum(axis=1, keepdims=True)
        raw_slopes[:, :-1] += beam_slopes
        time_slopes = harvests @ (1 / levels) - sending @ rates
        time_slopes[:devices] += rates - powers / levels
        columns = [
            (roots * time_slopes / (roots @ roots))[:, None],
            (raw_slopes / norms).view(float),
            pulls.imag,
        ]
        return sending @ rates, 2 * np.hstack(columns)

    return objective


def random_table(problem, rng):
    links = problem.channels
    beams = rng.standard_normal((2 * links.devices, 2 * links.hap_tx_antennas + 2))
    beams[:, -2:] *= 0.1
    phases = rng.uniform(0, 2 * np.pi, (len(beams), links.irs_elements))
    roots = np.repeat([1.0, 0.5], links.devices)[:, None]
    return np.hstack(
        [roots / np.linalg.norm(roots), beams / np.linalg.norm(beams, axis=1, keepdims=True), phases]
    )


def climb_with_scipy(objective, table, elements):
    scales = np.ones(table.shape)
    scales[:, -elements:] = (elements / 2) ** 0.5

    def loss(flat):
        value, gradient = objective(flat.reshape(table.shape) * scales)
        return -value, -(gradient * scales).ravel()

    minimize(loss, (table / scales).ravel(), jac=True, method="L-BFGS-B", options={"ftol": 1e-5, "maxcor": 5})


def climb_with_pymanopt(objective, table, elements):
    slots, split = len(table), table.shape[1] - elements
    manifolds, last = pymanopt.manifolds, {}
    manifold = manifolds.Product(
        [
            manifolds.Sphere(slots),
            manifolds.Oblique(split - 1, slots),
            manifolds.ComplexCircle(slots * elements),
        ]
    )

    start = [table[:, 0], table[:, 1:split].T, np.exp(1j * table[:, split:]).ravel()]
    tangent = type(manifold.zero_vector(start))

    def evaluate(roots, beams, reflection):
        # pymanopt asks for the value and the gradient separately, and should not pay twice.
        if last.get("roots") is not roots:
            phases = np.angle(reflection).reshape(slots, elements)
            last.update(roots=roots, found=objective(np.hstack([roots[:, None], beams.T, phases])))
        return last["found"]

    @pymanopt.function.numpy(manifold)
    def cost(roots, beams, reflection):
        return -evaluate(roots, beams, reflection)[0]

    @pymanopt.function.numpy(manifold)
    def slope(roots, beams, reflection):
        gradient = -evaluate(roots, beams, reflection)[1]
        return gradient[:, 0], gradient[:, 1:split].T, 1j * reflection * gradient[:, split:].ravel()

    def scale_phases(point, vector):
        return tangent([vector[0], vector[1], vector[2] * (elements / 2)])

    problem = pymanopt.Problem(manifold, cost, euclidean_gradient=slope, preconditioner=scale_phases)
    optimizer = pymanopt.optimizers.ConjugateGradient(max_iterations=400, min_gradient_norm=1e-2, verbosity=0)
    optimizer.run(problem, initial_point=start)


class _TimeIsUpError(Exception):
    pass


def best_so_far(problem, make_objective, climb, seconds, seed):
    """The best throughput in bits that had been seen at each of the given times."""
    rng, record, began = np.random.default_rng(seed), [(0.0, 0.0)], time.perf_counter()
    objective = make_objective(problem)

    def recorded(table):
        value, gradient = objective(table)
        record.append((time.perf_counter() - began, max(value, record[-1][1])))
        if record[-1][0] > seconds[-1]:
            raise _TimeIsUpError
        return value, gradient

    with contextlib.suppress(_TimeIsUpError):
        while True:
            climb(recorded, random_table(problem, rng), problem.channels.irs_elements)
    moments, values = np.array(record).T
    return values[np.searchsorted(moments, seconds, side="right") - 1] / np.log(2)


def check_objectives_agree(problem):
    table = random_table(problem, np.random.default_rng(0))
    (ours, our_slope), (theirs, their_slope) = (
        compiled_objective(problem)(table),
        numpy_objective(problem)(table),
    )
    np.testing.assert_allclose(theirs, ours, rtol=1e-4)
    np.testing.assert_allclose(their_slope, our_slope, atol=1e-3 * np.abs(our_slope).max())
