"""A surface that amplifies, within a budget of power and at the price of its own noise."""

from dataclasses import dataclass

import numpy as np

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

    supports = frozenset({"irs=none"})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, int | float) and 0 <= value < float("inf")):
                raise ValueError(f"{name} must be a number, and not negative; got {value!r}")
        if not self.irs_power_w:
            raise ValueError("irs_power_w must be positive. For no surface, set max_amplitude = 0")

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels, slots = problem.channels, 1 + problem.channels.devices
        return {
            "time": m.Shares(slots),
            "amplitudes": m.Box(slots, channels.irs_elements, high=self.max_amplitude),
            "phases": m.Phases(slots, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Ball(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Problem, x: dict[str, m.Array]) -> m.Outcome:
        channels = problem.channels
        time_s, gains = problem.frame_s * x["time"], x["amplitudes"] ** 2
        surface = x["amplitudes"] * m.reflection(problem, x["phases"])

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, surface[0], hap_cov)

        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        own_noise = self.irs_noise_w / problem.noise_w * gains[1:]
        identity = np.eye(channels.hap_rx_antennas)
        disturbance = m.cascade(identity, channels.irs_hap, own_noise, m.adjoint(channels.irs_hap))
        rates = m.log_det_rate(m.uplink_signals(problem, surface[1:], device_cov), disturbance)

        # Each element is a receiver with one antenna.
        from_hap_w = m.power_through(channels.hap_irs[:, None], hap_cov)
        from_devices_w = m.power_through(channels.device_irs[:, :, None], device_cov[:, None])
        down_w = gains[0] @ (from_hap_w + self.irs_noise_w)
        up_w = (gains[1:] * (from_devices_w + self.irs_noise_w)).sum(axis=1)

        return m.Outcome(
            time_s[1:] * rates,
            at_most={"downlink_w": (down_w, self.irs_power_w), "uplink_w": (up_w, self.irs_power_w)},
            metrics={
                "irs_energy_j": time_s[0] * down_w + time_s[1:] @ up_w,
                "downlink_time_s": time_s[0],
                "device_time_s": time_s[1:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": time_s[0] * m.total_power(hap_cov),
            },
        )
