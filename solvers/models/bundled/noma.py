"""Harvest, then all transmit at once, with successive interference cancellation."""

import numpy as np

from solvers import Problem
from solvers import models as m


class Noma:
    """Devices are decoded in order of rising weight, and among equal weights the lowest index is last."""

    supports = frozenset({"irs=none", "irs=random", "irs_min_amplitude"})

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels = problem.channels
        return {
            "time": m.Shares(2),
            "phases": m.Phases(2, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Ball(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Problem, x: dict[str, m.Array]) -> m.Outcome:
        channels = problem.channels
        charging_s, sending_s = problem.frame_s * x["time"]
        down, up = m.reflection(problem, x["phases"])

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = charging_s * m.harvest_w(problem, down, hap_cov)

        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / sending_s)
        signals = m.uplink_signals(problem, up, device_cov)

        return m.Outcome(
            sending_s * self.rates(problem, signals),
            metrics={
                "downlink_time_s": charging_s,
                "device_time_s": sending_s * np.ones(channels.devices),
                "harvested_energy_j": energy_j,
                "hap_energy_j": charging_s * m.total_power(hap_cov),
            },
        )

    def rates(self, problem: Problem, signals: m.Array) -> m.Array:
        """Each device gets what it adds to the sum rate of those that are decoded after it."""
        last_first = np.argsort(-problem.weights, kind="stable")
        sum_rates = m.log_det_rate(signals[last_first].cumsum(axis=0))
        steps = np.eye(len(signals)) - np.eye(len(signals), k=-1)
        return steps[np.argsort(last_first)] @ sum_rates
