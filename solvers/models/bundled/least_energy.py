"""The least energy from the HAP that still gives each device its floor."""

from jax import Array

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

    def evaluate(self, problem: Problem, x: dict[str, Array]) -> m.Outcome:
        channels = problem.channels
        time_s, surface = problem.frame_s * x["time"], m.reflection(problem, x["phases"])

        hap_cov = problem.p_max_w * m.covariance(x["beams"], channels.hap_tx_antennas)
        downlink = m.cascade(channels.hap_device, channels.irs_device, surface[0], channels.hap_irs)
        energy_j = time_s[0] * problem.harvester.output_w(m.power_through(downlink, hap_cov))

        power_w = energy_j / time_s[1:]
        device_cov = power_w[:, None, None] * m.covariance(x["precoders"], channels.device_antennas)
        uplink = m.cascade(channels.device_hap, channels.irs_hap, surface[1:], channels.device_irs)
        rates = m.log_det_rate(m.covariance_through(uplink, device_cov) / problem.noise_w)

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
