"""The joint solver's variables, turned into a solution by NumPy alone."""

import numpy as np

from solvers import Solution, best_device_cov


def solution_at(setup, point):
    problem, network = setup.problem, setup.network
    slots, antennas, beams = len(network.phase_owners), setup.sizes["Nt"], network.beams
    times, phases, covariances = [], [], []
    for slot in np.roll(np.arange(slots), slots // 2):
        start, end = network.slot_starts[slot], network.slot_starts[network.phase_owners[slot] + 1]
        vectors = point[start + 1 : start + 1 + 2 * beams * (antennas + 1)].view(complex).reshape(beams, -1)
        sent = network.tx_basis @ vectors[:, :-1].T / np.linalg.norm(vectors)
        times.append(point[start] ** 2)
        phases.append(point[end - setup.sizes["M"] : end])
        covariances.append(problem.p_max_w * network.transmits[slot] * sent @ sent.conj().T)
    parts = {
        "tau_s": np.array(times) / sum(times),
        "phases_rad": np.array(phases),
        "hap_cov": np.array(covariances),
    }
    return Solution(**parts, device_cov=best_device_cov(problem, **parts))
