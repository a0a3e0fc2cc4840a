"""The least energy from the HAP that still gives each device its floor."""

from solvers import Problem
from solvers import models as m


class LeastEnergy:
    """Harvest, then transmit in turn. The floors are `min_throughput_bits`, which the solver imposes."""

    supports = frozenset({"irs=none", "irs=random", "irs_min_amplitude"})

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels = problem.channels
        return {
            "time": m.Shares(1 + channels.devices),
            "phases": m.Phases(1 + channels.devices, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Sphere(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Problem, x: dict[str, m.Array]) -> m.Outcome:
        channels = problem.channels
        time_s, surface = problem.frame_s * x["time"], m.reflection(problem, x["phases"])

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, surface[0], hap_cov)

        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        rates = m.log_det_rate(m.uplink_signals(problem, surface[1:], device_cov))

        hap_energy_j = time_s[0] * m.total_power(hap_cov)
        return m.Outcome(
            time_s[1:] * rates,
            objective=-hap_energy_j,
            metrics={
                "downlink_time_s": time_s[0],
                "device_time_s": time_s[1:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": hap_energy_j,
            },
        )
