"""A scheme restricts the problem. Algorithms see only the restrictions, never the scheme's names."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from solvers.arrays import Flags, Integers, Reals
from solvers.harvesters import LinearHarvester
from solvers.problem import Problem

Duplex = Literal["full", "half"]
IrsPattern = Literal["dynamic", "pdbf1", "pdbf2", "static", "random", "none"]
TimeRule = Literal["optimized", "equal"]
Objective = Literal["sum", "max-min"]
AssumedHarvester = Literal["actual", "linear"]
AssumedSurface = Literal["actual", "ideal"]

_CHOICES = {
    "duplex": get_args(Duplex),
    "irs": get_args(IrsPattern),
    "time": get_args(TimeRule),
    "objective": get_args(Objective),
    "assumed_harvester": get_args(AssumedHarvester),
    "assumed_surface": get_args(AssumedSurface),
}


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """How the network is operated. The fields are the study file's scheme keys of the same names."""

    duplex: Duplex = "full"
    irs: IrsPattern = "dynamic"
    time: TimeRule = "optimized"
    objective: Objective = "sum"
    assumed_harvester: AssumedHarvester = "actual"
    floor_margin: float = 0.0
    """The plan aims this share above each floor, as a reserve against estimation error."""
    assumed_efficiency: float = 0.8
    assumed_surface: AssumedSurface = "actual"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}; got {getattr(self, name)!r}")
        if not 0 <= self.floor_margin < np.inf:
            raise ValueError(f"floor_margin must be zero or positive; got {self.floor_margin!r}")
        if not 0 < self.assumed_efficiency <= 1:
            raise ValueError(
                f"assumed_efficiency must be above 0 and at most 1; got {self.assumed_efficiency!r}"
            )
        if self.assumed_efficiency != Scheme.assumed_efficiency and self.assumed_harvester != "linear":
            raise ValueError('assumed_efficiency has no effect without assumed_harvester="linear"')


def assume_surface(problem: Problem, scheme: Scheme) -> Problem:
    """The problem with the surface that the scheme plans for; the same object if that is the real one."""
    if scheme.assumed_surface == "ideal" and problem.irs_min_amplitude < 1:
        return replace(problem, irs_min_amplitude=1.0)
    return problem


def assume_harvester(problem: Problem, scheme: Scheme) -> Problem:
    """Likewise for the harvester. A linear one is known exactly, unless the scheme states an efficiency."""
    if scheme.assumed_harvester == "actual" or (
        isinstance(problem.harvester, LinearHarvester)
        and scheme.assumed_efficiency == Scheme.assumed_efficiency
    ):
        return problem
    return replace(problem, harvester=LinearHarvester(efficiency=scheme.assumed_efficiency))


@dataclass(frozen=True, kw_only=True, eq=False)
class Restrictions:
    """What a scheme fixes, slot by slot. Without a surface, the problem itself has M = 0."""

    phase_groups: Integers
    """(2K,), numbered from 0 with no gaps: slots with one number share one phase vector."""
    hap_may_transmit: Flags
    """(2K,): false where the HAP has to be silent."""
    fixed_phases_rad: Reals | None = None
    """(2K, M), if the phases are given."""
    fixed_tau_s: Reals | None = None
    """(2K,), if the times are given."""
    objective: Objective = "sum"
    """The weighted sum of the throughputs, or the least of them, unweighted."""

    def __post_init__(self) -> None:
        # The scorer judges by these same arrays, so an algorithm must not be able to change them.
        for array in (self.phase_groups, self.hap_may_transmit, self.fixed_phases_rad, self.fixed_tau_s):
            if array is not None:
                array.setflags(write=False)


def restrict(problem: Problem, scheme: Scheme, *, seed: int = 0, realization: int = 0) -> Restrictions:
    """The scheme's restrictions on one problem. The seed and realization key a random surface's phases."""
    restrictions = _restrict(scheme, problem.channels.devices, problem.frame_s)
    if scheme.irs == "random":
        return replace(restrictions, fixed_phases_rad=_random_phases(problem, seed, realization))
    return restrictions


@lru_cache(maxsize=256)
def _restrict(scheme: Scheme, devices: int, frame_s: float) -> Restrictions:
    slots = np.arange(2 * devices)
    is_uplink = slots >= devices
    match scheme.irs:
        case "pdbf1":
            groups = np.maximum(slots - devices + 1, 0)
        case "pdbf2":
            groups = is_uplink.astype(np.int64)
        case "static":
            groups = np.zeros_like(slots)
        case _:
            groups = slots
    return Restrictions(
        phase_groups=groups,
        hap_may_transmit=~is_uplink | (scheme.duplex == "full"),
        fixed_tau_s=np.full(len(slots), frame_s / len(slots)) if scheme.time == "equal" else None,
        objective=scheme.objective,
    )


def round_phases(phases_rad: Reals, phase_bits: int) -> Reals:
    """The nearest phases that a surface with this many bits has; 0 bits is a continuous surface."""
    if not phase_bits:
        return phases_rad
    step = 2 * np.pi / 2**phase_bits
    return np.round(phases_rad / step) % 2**phase_bits * step


def _random_phases(problem: Problem, seed: int, realization: int) -> Reals:
    from solvers.streams import uniform

    # Downlink and uplink on an axis of their own, so that a larger K keeps each device's phases.
    shape = (2, problem.channels.devices, problem.channels.irs_elements)
    turns = uniform(seed, realization, "random_phases", shape).reshape(2 * shape[1], shape[2])
    return round_phases(2 * np.pi * turns, problem.phase_bits)
