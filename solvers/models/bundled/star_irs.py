"""A surface that reflects to the devices before it and transmits to those behind it, both at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers import Problem
from solvers import models as m


@dataclass(frozen=True, kw_only=True)
class StarIrs:
    """Harvest, then transmit in turn. In a device's own slot, the whole surface serves its side."""

    behind: Sequence[int] | None = None
    """The devices behind the surface, counted from 0; by default 1, 3 and so on."""

    supports = frozenset({"irs=none"})

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels = problem.channels
        return {
            "time": m.Shares(1 + channels.devices),
            # Each element's reflected and transmitted coefficient, whose powers sum to one.
            "split": m.Sphere(channels.irs_elements, 2),
            "phases": m.Phases(channels.devices, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Sphere(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Problem, x: dict[str, m.Array]) -> m.Outcome:
        channels = problem.channels
        time_s = problem.frame_s * x["time"]
        down, up = x["split"].T[self.sides(channels.devices)], m.reflection(problem, x["phases"])

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, down, hap_cov)

        device_cov = m.covariance(x["precoders"], channels.device_antennas, energy_j / time_s[1:])
        rates = m.log_det_rate(m.uplink_signals(problem, up, device_cov))

        return m.Outcome(
            time_s[1:] * rates,
            metrics={
                "downlink_time_s": time_s[0],
                "device_time_s": time_s[1:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": time_s[0] * m.total_power(hap_cov),
            },
        )

    def sides(self, devices: int) -> np.ndarray:
        """0 for each device before the surface, and 1 for each behind it."""
        behind = range(1, devices, 2) if self.behind is None else self.behind
        if not isinstance(behind, Sequence) or any(device not in range(devices) for device in behind):
            raise ValueError(f"behind must be a list of devices from 0 to {devices - 1}; got {behind!r}")
        return np.isin(range(devices), behind).astype(int)
