"""Warnings about values that are allowed but are most often a mistake. Channels have their own."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ray_sim.errors import listing
from ray_sim.study.power_cautions import power_cautions
from ray_sim.study.scenario import Scenario
from ray_sim.study.working_point import working_points
from ray_sim.values import stated
from solvers.scheme import Scheme

if TYPE_CHECKING:
    from ray_sim.study.study import Study

# A key, its lowest and highest plausible values, and the likely cause of another.
_PLAUSIBLE = (
    (
        "system.si_db",
        -math.inf,
        0,
        "amplifies the self-interference. It is a gain in dB: 120 dB of cancellation is -120",
    ),
    (
        "system.noise_dbm",
        -math.inf,
        0,
        "is over 1 mW of noise. Is a minus sign missing, or is it in watts? 1e-12 W is -90",
    ),
    (
        "system.noise_dbm",
        -149.9,
        math.inf,
        "looks like a density in dBm/Hz, but the key is the noise power. Add 10 log10(bandwidth in Hz): "
        "-174 dBm/Hz over 1 MHz is -114",
    ),
    (
        "system.csi_error_db",
        -math.inf,
        0,
        "makes the error stronger than the channel. It is in dB: a share of 0.01 is -20",
    ),
    ("system.p_max_dbm", -math.inf, 70, "is more than 10 kW. Is it in watts or milliwatts? 10 W is 40"),
    ("harvester.saturation_w", 0, 1, "is more than a watt. Is it in milliwatts? 24 mW is 0.024"),
    ("harvester.b_w", -math.inf, 1, "is more than a watt. Is it in milliwatts? 14 mW is 0.014"),
    ("channels.gain_at_1m_db", -math.inf, 0, "amplifies. It is a gain in dB: a path loss of 30 dB is -30"),
)


def find_cautions(study: "Study") -> list[str]:
    found = [*_implausible_values(study), *_missing_reserves(study), *_efficiency_assumed_known(study)]
    return [*found, *power_cautions(working_points(study))]


def _implausible_values(study: "Study") -> Iterator[str]:
    for key, lowest, highest, cause in _PLAUSIBLE:
        outliers = {
            place: value
            for place, values in study.scenarios.visit(partial(_given, key))
            for value in values
            if not lowest <= value <= highest
        }
        yield from (f"{stated(place, value)} {cause}." for place, value in outliers.items())


def _given(key: str, scenario: Scenario) -> tuple[str, list[float]]:
    table, _, name = key.partition(".")
    values = np.ravel(getattr(scenario, table)[name]).tolist()
    if key == "harvester.saturation_w" and max(values) > 1 and np.max(scenario.harvester["a_per_w"]) < 1:
        values = []  # A fit of a curve that never saturates. In milliwatts, b_w would show it.
    return scenario.named(key), values


def _missing_reserves(study: "Study") -> Iterator[str]:
    def exposed(scenario: Scenario) -> str | None:
        restrictions, system = scenario.restrictions, scenario.system
        has_floors = system["csi_error_db"] > -math.inf and np.any(system["min_throughput_bits"])
        is_exposed = has_floors and restrictions.objective == "sum" and not restrictions.floor_margin
        return scenario.scheme.title if is_exposed else None

    if titles := dict.fromkeys(filter(None, study.scenarios.visit(exposed))):
        yield (
            "with csi_error_db, a plan that just meets min_throughput_bits mostly misses it on the true "
            "channels, however small the error. Give a reserve, such as floor_margin = 0.1, "
            f"to {listing(titles)}."
        )


def _efficiency_assumed_known(study: "Study") -> Iterator[str]:
    def is_affected(scenario: Scenario) -> bool:
        return (
            scenario.restrictions.assumed_harvester == "linear"
            and scenario.restrictions.assumed_efficiency == Scheme.assumed_efficiency
            and scenario.harvester["model"] == "linear"
            and bool(np.any(np.array(scenario.harvester["efficiency"]) != Scheme.assumed_efficiency))
        )

    if "assumed_efficiency" in study.sweep and any(study.scenarios.visit(is_affected)):
        default = Scheme.assumed_efficiency
        yield (
            f"with a linear harvester, assumed_efficiency = {default} is the default, and means that the "
            f"true efficiency is known. To plan for that number, sweep {default + 1e-4:g} in its place."
        )
