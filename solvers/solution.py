"""What an algorithm returns, and the protocol that it follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.problem import Problem
from solvers.scheme import Restrictions


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """Times, phases and covariances for one frame. It carries no throughput: the scorer works that out."""

    tau_s: Reals
    """(2K,): the K downlink sub-slots, then the K uplink slots."""
    phases_rad: Reals
    """(2K, M)"""
    hap_cov: Complexes
    """(2K, Nt, Nt), watts."""
    device_cov: Complexes
    """(K, Nd, Nd), watts."""
    iterations: int = 0
    converged: bool = True
    trace_bits: Reals | None = None
    """The algorithm's own objective at its start and after each iteration."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    """Numbers of the algorithm's own. Each becomes a column of the rows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelSolution:
    """The point that was found for a model: an array for each of its variables."""

    variables: dict[str, np.ndarray]
    iterations: int = 0
    converged: bool = True
    trace_bits: Reals | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A solution and what the scorer made of it. Throughputs are in bit/Hz per frame."""

    status: Literal["converged", "max_iterations", "infeasible"]
    throughput_bits: float
    """The weighted sum, or 0 if a device's floor was not met."""
    device_throughput_bits: Reals
    """(K,), unweighted; what the solution delivers, also when infeasible."""
    planned_throughput_bits: float
    """The weighted sum under the channels and the hardware that the algorithm was given."""
    downlink_time_s: float | None
    solve_seconds: float
    solution: Any
    """A `Solution`, or under a model a `ModelSolution`."""
    harvested_energy_j: Reals | None = None
    """(K,)"""
    device_time_s: Reals | None = None
    """(K,): the length of each device's uplink slot."""
    hap_energy_j: float | None = None
    """What the HAP radiates in a frame."""
    metrics: Mapping[str, float] = field(default_factory=dict)


@runtime_checkable
class Algorithm(Protocol):
    """Solves one problem at a time. One instance serves many problems, and none may affect a later one."""

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        """The best solution found within the restrictions. All randomness has to come from `rng`."""
        ...
