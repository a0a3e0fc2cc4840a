"""The powers that a scenario typically works at, estimated with no solve."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ray_sim.channels.sizes import Sizes
from ray_sim.rectifiers.harvesters import BoundHarvester
from ray_sim.rectifiers.units import to_dbm
from ray_sim.study.scenario import Scenario
from solvers.arrays import Reals

if TYPE_CHECKING:
    from ray_sim.study.study import Study

_MOST_POINTS = 32


@dataclass(frozen=True, kw_only=True, eq=False)
class WorkingPoint:
    """Arrays are by (sample, device), and the HAP aims at each device for an equal share of the frame."""

    source: str
    is_drawn: bool
    sizes: Sizes
    link_gains: dict[str, float]
    harvester: BoundHarvester
    aimed_w: Reals
    """What a device receives in its turn."""
    unaimed_w: Reals
    """And in the others'."""
    uplink_over_noise: Reals
    circuit_power_w: float | tuple[float, ...]
    circuit_power_key: str
    has_model: bool

    def average(self, aimed: Reals, unaimed: Reals) -> Reals:
        return unaimed + (aimed - unaimed) / self.sizes.devices

    @property
    def best_harvest_w(self) -> Reals:
        """With everything aimed at the device. A curve may fall again, so less power is tried too."""
        return np.max([self.harvester.estimate_w(self.aimed_w / less) for less in (1, 10, 100)], axis=0)


def working_points(study: "Study") -> list[WorkingPoint]:
    return study.scenarios.visit(_working_point, most=_MOST_POINTS)


def _working_point(scenario: Scenario) -> WorkingPoint:
    gains = scenario.source.gains()
    aimed = gains.direct if scenario.restrictions.irs in ("none", "random") else gains.downlink
    return WorkingPoint(
        source=scenario.source.title,
        is_drawn=not (scenario.channels["file"] or scenario.channels["generator"]),
        sizes=scenario.sizes,
        link_gains=gains.links,
        harvester=scenario.bound_harvester,
        aimed_w=scenario.p_max_w * aimed,
        unaimed_w=scenario.p_max_w * np.minimum(gains.unaimed, aimed),
        uplink_over_noise=gains.uplink / scenario.noise_w,
        circuit_power_w=scenario.system["circuit_power_w"],
        circuit_power_key=scenario.named("system.circuit_power_w"),
        has_model=scenario.scheme.model is not None,
    )


def grouped(
    points: Iterable[WorkingPoint], key: Callable[[WorkingPoint], Hashable]
) -> list[list[WorkingPoint]]:
    groups: dict[Hashable, list[WorkingPoint]] = {}
    for point in points:
        groups.setdefault(key(point), []).append(point)
    return list(groups.values())


def span(values: Iterable[float]) -> str:
    """The lowest and the highest in whole numbers, or just one if they agree."""
    ordered = sorted(np.round(list(values)) + 0.0)
    return " to ".join(dict.fromkeys(f"{each:.0f}" for each in (ordered[0], ordered[-1])))


def received_dbm(points: Iterable[WorkingPoint]) -> str:
    """What a typical device receives while it is aimed at."""
    return f"{span(to_dbm(np.median(point.aimed_w)) for point in points)} dBm"
