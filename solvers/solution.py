"""What an algorithm returns, and the protocol that it follows."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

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


@runtime_checkable
class Algorithm(Protocol):
    """Solves one problem at a time. One instance serves many problems, and none may affect a later one."""

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        """The best solution found within the restrictions. All randomness has to come from `rng`."""
        ...
