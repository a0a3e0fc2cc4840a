"""The paper's equations, written out slot by slot, sharing nothing with the product."""

import numpy as np


def surface(problem, phases):
    lift = ((np.sin(phases - problem.irs_amplitude_offset_rad) + 1) / 2) ** problem.irs_amplitude_steepness
    return np.diag((problem.irs_min_amplitude + (1 - problem.irs_min_amplitude) * lift) * np.exp(1j * phases))


def energies(problem, solution):
    links = problem.channels
    total = np.zeros(links.devices)
    for slot, (time, phases, covariance) in enumerate(
        zip(solution.tau_s, solution.phases_rad, solution.hap_cov, strict=True)
    ):
        received = np.zeros(links.devices)
        for device in range(links.devices):
            if slot != links.devices + device:
                channel = (
                    links.hap_device[device]
                    + links.irs_device[device] @ surface(problem, phases) @ links.hap_irs
                )
                received[device] = max(np.trace(channel @ covariance @ channel.conj().T).real, 0)
        total += time * problem.harvester.output_w(received)
    return total


def throughputs(problem, solution):
    links, result = problem.channels, []
    leak, identity = links.self_interference * np.sqrt(problem.si_gain), np.eye(links.hap_rx_antennas)
    for device in range(links.devices):
        slot = links.devices + device
        reflection = surface(problem, solution.phases_rad[slot])
        channel = links.device_hap[device] + links.irs_hap @ reflection @ links.device_irs[device]
        disturbance = leak @ solution.hap_cov[slot] @ leak.conj().T + problem.noise_w * identity
        if problem.si_model == "noise":
            disturbance = (
                problem.noise_w + problem.si_gain * np.trace(solution.hap_cov[slot]).real
            ) * identity
        signal = channel @ solution.device_cov[device] @ channel.conj().T
        result.append(
            solution.tau_s[slot] * np.log2(np.linalg.det(identity + signal @ np.linalg.inv(disturbance)).real)
        )
    return np.array(result)


def assert_feasible(problem, solution):
    sent = np.trace(solution.device_cov, axis1=1, axis2=2).real
    spent = solution.tau_s[problem.channels.devices :] * np.where(sent > 0, sent + problem.circuit_power_w, 0)
    assert (spent <= energies(problem, solution) * (1 + 1e-8)).all()
    assert solution.tau_s.min() >= 0
    assert solution.tau_s.sum() <= problem.frame_s * (1 + 1e-12)
    assert np.trace(solution.hap_cov, axis1=1, axis2=2).real.max() <= problem.p_max_w * (1 + 1e-12)
    for covariances in (solution.hap_cov, solution.device_cov):
        assert np.linalg.eigvalsh(covariances).min() >= -1e-12 * np.abs(covariances).max()
