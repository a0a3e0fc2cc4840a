"""The paper's equations, written out slot by slot, sharing nothing with the product."""

import numpy as np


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
                    + links.irs_device[device] @ np.diag(np.exp(1j * phases)) @ links.hap_irs
                )
                received[device] = max(np.trace(channel @ covariance @ channel.conj().T).real, 0)
        total += time * problem.harvester.output_w(received)
    return total


def throughputs(problem, solution):
    links, result = problem.channels, []
    leak, identity = links.self_interference * np.sqrt(problem.si_gain), np.eye(links.hap_rx_antennas)
    for device in range(links.devices):
        slot = links.devices + device
        surface = np.diag(np.exp(1j * solution.phases_rad[slot]))
        channel = links.device_hap[device] + links.irs_hap @ surface @ links.device_irs[device]
        disturbance = leak @ solution.hap_cov[slot] @ leak.conj().T + problem.noise_w * identity
        signal = channel @ solution.device_cov[device] @ channel.conj().T
        result.append(
            solution.tau_s[slot] * np.log2(np.linalg.det(identity + signal @ np.linalg.inv(disturbance)).real)
        )
    return np.array(result)


def assert_feasible(problem, solution):
    spent = solution.tau_s[problem.channels.devices :] * np.trace(solution.device_cov, axis1=1, axis2=2).real
    assert (spent <= energies(problem, solution) * (1 + 1e-8)).all()
    assert solution.tau_s.min() >= 0
    assert solution.tau_s.sum() <= problem.frame_s * (1 + 1e-12)
    assert np.trace(solution.hap_cov, axis1=1, axis2=2).real.max() <= problem.p_max_w * (1 + 1e-12)
    for covariances in (solution.hap_cov, solution.device_cov):
        assert np.linalg.eigvalsh(covariances).min() >= -1e-12 * np.abs(covariances).max()
