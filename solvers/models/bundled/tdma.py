"""Hua and Wu's network: devices transmit in turn, while a full-duplex HAP charges the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers import models as m


@dataclass(frozen=True, kw_only=True)
class Tdma:
    """The downlink sub-slots come first, then a slot for each device. It shows how to honour a scheme."""

    downlink_slots: int | None = None
    """By default one for each device, as in the paper; but one in all where they seldom get any time, which
    is in full duplex with optimized times."""

    supports = frozenset({"duplex", "irs", "time", "circuit_power_w", "si_model", "irs_min_amplitude"})

    def __post_init__(self) -> None:
        if self.downlink_slots is not None and self.downlink_slots not in range(1, 1001):
            raise ValueError(
                f"downlink_slots must be a whole number from 1 to 1000; got {self.downlink_slots!r}"
            )

    def slots(self, problem: Any) -> tuple[int, int, np.ndarray]:
        """How many slots are downlink, in how many the HAP transmits, and each slot's phase vector."""
        scheme, devices = problem.scheme, problem.channels.devices
        is_full = scheme.duplex == "full"
        down = int(self.downlink_slots or (1 if is_full and scheme.time == "optimized" else devices))
        turn = np.r_[np.zeros(down, int), 1 : devices + 1]
        shared = {"pdbf1": turn, "pdbf2": np.minimum(turn, 1), "static": 0 * turn}
        return down, down + devices * is_full, shared.get(scheme.irs, np.arange(down + devices))

    def variables(self, problem: Any) -> dict[str, m.Variable]:
        channels, (_, charging, vectors) = problem.channels, self.slots(problem)
        return {
            **({"time": m.Shares(len(vectors))} if problem.scheme.time == "optimized" else {}),
            "phases": m.Phases(vectors.max() + 1, channels.irs_elements),
            "beams": m.Ball(charging, 2 * channels.hap_tx_antennas),
            "precoders": m.Sphere(channels.devices, channels.device_antennas**2),
        }

    def evaluate(self, problem: Any, x: dict[str, m.Array]) -> m.Outcome:
        channels, (down, charging, vectors) = problem.channels, self.slots(problem)
        time_s = problem.frame_s * x.get("time", np.full(len(vectors), 1 / len(vectors)))
        surface = m.reflection(problem, x["phases"])[vectors]

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        harvested_w = m.harvest_w(problem, surface[:charging, None], hap_cov[:, None])
        listens = 1 - np.eye(charging, channels.devices, -down)
        energy_j = time_s[:charging] @ (listens * harvested_w)

        power_w = m.transmit_power_w(problem, energy_j, time_s[down:])
        device_cov = m.covariance(x["precoders"], channels.device_antennas, power_w)
        signals = m.uplink_signals(problem, surface[down:], device_cov)
        rates = m.log_det_rate(signals, self.disturbance(problem, hap_cov[down:]))

        return m.Outcome(
            time_s[down:] * rates,
            metrics={
                "downlink_time_s": time_s[:down].sum(),
                "device_time_s": time_s[down:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": time_s[:charging] @ m.total_power(hap_cov),
            },
        )

    def disturbance(self, problem: Any, hap_cov: m.Array) -> m.Array | None:
        """Self-interference plus noise in each uplink slot, over the noise."""
        if problem.scheme.duplex == "half":
            return None
        identity = np.eye(problem.channels.hap_rx_antennas)
        if problem.si_model == "noise":
            leak = m.total_power(hap_cov)[:, None, None] * identity
        else:
            leak = m.covariance_through(problem.channels.self_interference, hap_cov)
        return identity + problem.si_gain / problem.noise_w * leak
