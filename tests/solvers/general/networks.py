"""Three networks on which the general solver is not tuned. Keep it so: they stand for users' models."""

import jax.numpy as jnp
import numpy as np

from solvers import models as m


def harvest_then_transmit(problem):
    channels = problem.channels
    return {
        "time": m.Shares(1 + channels.devices),
        "beams": m.Ball(2 * channels.hap_tx_antennas),
        "precoders": m.Ball(channels.devices, channels.device_antennas**2),
    }


class BeyondDiagonal:
    """The elements are wired in groups of four, each a lossless and reciprocal network of reactances."""

    def variables(self, problem):
        channels = problem.channels
        reactances = m.Free(1 + channels.devices, channels.irs_elements // 4 * 10)
        return harvest_then_transmit(problem) | {"reactances": reactances}

    def evaluate(self, problem, x):
        channels, time_s = problem.channels, problem.frame_s * x["time"]
        devices, groups = channels.devices, channels.irs_elements // 4
        entry = np.zeros((4, 4), int)
        entry[np.triu_indices(4)] = range(10)
        reactances = x["reactances"].reshape(1 + devices, groups, 10)[..., np.maximum(entry, entry.T)]
        scattering = jnp.linalg.solve(1j * reactances + np.eye(4), 1j * reactances - np.eye(4))

        downlink = channels.hap_device + jnp.einsum(
            "kdgi,gij,gjt->kdt",
            channels.irs_device.reshape(devices, -1, groups, 4),
            scattering[0],
            channels.hap_irs.reshape(groups, 4, -1),
        )
        uplink = channels.device_hap + jnp.einsum(
            "rgi,kgij,kgjd->krd",
            channels.irs_hap.reshape(-1, groups, 4),
            scattering[1:],
            channels.device_irs.reshape(devices, groups, 4, -1),
        )
        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * problem.harvester.output_w(m.power_through(downlink, hap_cov))
        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        return m.Outcome(
            time_s[1:] * m.log_det_rate(m.covariance_through(uplink, device_cov) / problem.noise_w)
        )


class Eavesdropper:
    """Secrecy throughput against a listener with two antennas, whom the devices reach more strongly."""

    def variables(self, problem):
        channels = problem.channels
        return harvest_then_transmit(problem) | {
            "phases": m.Phases(1 + channels.devices, channels.irs_elements)
        }

    def evaluate(self, problem, x):
        channels, time_s, surface = problem.channels, problem.frame_s * x["time"], jnp.exp(1j * x["phases"])
        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, surface[0], hap_cov)
        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        leak = m.cascade(
            channels.extra["device_eve"], channels.extra["irs_eve"], surface[1:], channels.device_irs
        )
        heard = m.log_det_rate(m.uplink_signals(problem, surface[1:], device_cov))
        overheard = m.log_det_rate(m.covariance_through(leak, device_cov) / problem.noise_w)
        return m.Outcome(time_s[1:] * jnp.maximum(heard - overheard, 0))


class SelfPowered:
    """In the downlink, each element keeps what it does not reflect. That has to run it all frame long."""

    element_w = 5e-6

    def variables(self, problem):
        channels = problem.channels
        return harvest_then_transmit(problem) | {
            "phases": m.Phases(1 + channels.devices, channels.irs_elements),
            "amplitudes": m.Box(channels.irs_elements),
        }

    def evaluate(self, problem, x):
        channels, time_s, surface = problem.channels, problem.frame_s * x["time"], jnp.exp(1j * x["phases"])
        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, x["amplitudes"] * surface[0], hap_cov)
        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        kept_w = (1 - x["amplitudes"] ** 2) @ m.power_through(channels.hap_irs[:, None], hap_cov)
        needed_j = channels.irs_elements * self.element_w * problem.frame_s
        return m.Outcome(
            time_s[1:] * m.log_det_rate(m.uplink_signals(problem, surface[1:], device_cov)),
            at_most={"surface": (needed_j, time_s[0] * problem.harvester.output_w(kept_w))},
        )
