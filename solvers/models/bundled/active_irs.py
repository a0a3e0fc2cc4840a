"""A surface that amplifies, within a budget of power and at the price of its own noise."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from solvers import Problem
from solvers import models as m


@dataclass(frozen=True, kw_only=True)
class ActiveIrs:
    """Harvest, then transmit in turn. The noise that the surface amplifies is not harvested."""

    max_amplitude: float = 10.0
    irs_power_w: float = 0.1
    """The most that the surface radiates, in any slot."""
    irs_noise_w: float = 1e-12
    """At the input of each element."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, int | float) and 0 <= value < float("inf")):
                raise ValueError(f"{name} must be a number, and not negative; got {value!r}")

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels, slots = problem.channels, 1 + problem.channels.devices
        return {
            "time": m.Shares(slots),
            "amplitudes": m.Box(slots, channels.irs_elements, high=self.max_amplitude),
            "phases": m.Phases(slots, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Ball(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Problem, x: dict[str, Array]) -> m.Outcome:
        channels = problem.channels
        time_s, gains = problem.frame_s * x["time"], x["amplitudes"] ** 2
        surface = x["amplitudes"] * jnp.exp(1j * x["phases"])

        hap_cov = problem.p_max_w * m.covariance(x["beams"], channels.hap_tx_antennas)
        downlink = m.cascade(channels.hap_device, channels.irs_device, surface[0], channels.hap_irs)
        energy_j = time_s[0] * problem.harvester.output_w(m.power_through(downlink, hap_cov))

        power_w = energy_j / time_s[1:]
        device_cov = power_w[:, None, None] * m.covariance(x["precoders"], channels.device_antennas)
        uplink = m.cascade(channels.device_hap, channels.irs_hap, surface[1:], channels.device_irs)
        noise = m.cascade(
            problem.noise_w * jnp.eye(channels.hap_rx_antennas),
            channels.irs_hap,
            self.irs_noise_w * gains[1:],
            m.adjoint(channels.irs_hap),
        )
        rates = m.log_det_rate(m.covariance_through(uplink, device_cov), noise)

        # Each element is a receiver with one antenna.
        from_hap_w = m.power_through(channels.hap_irs[:, None], hap_cov)
        from_devices_w = m.power_through(channels.device_irs[:, :, None], device_cov[:, None])
        radiated_w = (gains * (jnp.vstack([from_hap_w, from_devices_w]) + self.irs_noise_w)).sum(axis=1)

        return m.Outcome(
            time_s[1:] * rates,
            at_most={"irs_power_w": (radiated_w, self.irs_power_w)},
            metrics={
                "irs_energy_j": time_s @ radiated_w,
                "downlink_time_s": time_s[0],
                "device_time_s": time_s[1:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": time_s[0] * m.total_power(hap_cov),
            },
        )
