"""The joint solver's variables, valued in double precision by NumPy alone."""

import numpy as np

from solvers import Solution, best_device_cov


def solution_at(setup, point):
    problem, layout = setup.problem, setup.model.layout
    slots, antennas = len(layout.phase_owner), layout.tx_antennas
    times, phases, covariances = [], [], []
    for slot in np.roll(np.arange(slots), slots // 2):
        start, end = layout.slot_start[slot], layout.slot_start[layout.phase_owner[slot] + 1]
        beams = (
            point[start + 1 : start + 1 + 2 * layout.beams * (antennas + 1)]
            .view(complex)
            .reshape(layout.beams, -1)
        )
        sent = setup.tx_basis @ beams[:, :-1].T / np.linalg.norm(beams)
        times.append(point[start] ** 2)
        phases.append(point[end - layout.elements : end])
        covariances.append(problem.p_max_w * layout.transmits[slot] * sent @ sent.conj().T)
    parts = {
        "tau_s": np.array(times) / sum(times),
        "phases_rad": np.array(phases),
        "hap_cov": np.array(covariances),
    }
    return Solution(**parts, device_cov=best_device_cov(problem, **parts))
