"""Each device divides its energy between computing bits itself and offloading them to the HAP."""

from dataclasses import dataclass

from solvers import Problem
from solvers import models as m


@dataclass(frozen=True, kw_only=True)
class EdgeComputing:
    """A processor at f cycles a second draws `capacitance` f^3 watts, and runs through the whole frame."""

    bandwidth_hz: float = 1e5
    cycles_per_bit: float = 100.0
    capacitance: float = 1e-26

    supports = frozenset({"irs=none", "irs=random", "irs_min_amplitude"})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, int | float) and 0 < value < float("inf")):
                raise ValueError(f"{name} must be a positive number; got {value!r}")

    def variables(self, problem: Problem) -> dict[str, m.Variable]:
        channels = problem.channels
        return {
            "time": m.Shares(1 + channels.devices),
            "phases": m.Phases(1 + channels.devices, channels.irs_elements),
            "beams": m.Ball(2 * channels.hap_tx_antennas),
            "precoders": m.Sphere(channels.devices, channels.device_antennas**2),
            "energy": m.Shares(channels.devices, 2),
        }

    def evaluate(self, problem: Problem, x: dict[str, m.Array]) -> m.Outcome:
        channels = problem.channels
        time_s, surface = problem.frame_s * x["time"], m.reflection(problem, x["phases"])

        hap_cov = m.covariance(x["beams"], channels.hap_tx_antennas, problem.p_max_w)
        energy_j = time_s[0] * m.harvest_w(problem, surface[0], hap_cov)
        computing_share, sending_share = x["energy"].T

        # The tiny term keeps the root's slope finite for a device that harvests nothing.
        computing_w = computing_share * energy_j / problem.frame_s + 1e-60
        cycles = problem.frame_s * (computing_w / self.capacitance) ** (1 / 3)
        local_bits = cycles / (self.cycles_per_bit * self.bandwidth_hz)

        power_w = sending_share * energy_j / time_s[1:]
        device_cov = m.covariance(x["precoders"], channels.device_antennas, power_w)
        rates = m.log_det_rate(m.uplink_signals(problem, surface[1:], device_cov))

        return m.Outcome(
            local_bits + time_s[1:] * rates,
            metrics={
                "local_bits": local_bits.sum(),
                "downlink_time_s": time_s[0],
                "device_time_s": time_s[1:],
                "harvested_energy_j": energy_j,
                "hap_energy_j": time_s[0] * m.total_power(hap_cov),
            },
        )
