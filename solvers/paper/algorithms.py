"""The outer loop that both algorithms share. Their blocks load CVXPY, so they are imported on use."""

import math
from abc import ABC, abstractmethod
from typing import Literal, get_args

import numpy as np

from solvers import physics
from solvers.features import PAPER_FEATURES, features_of
from solvers.paper.convex import Programs
from solvers.paper.iterate import Iterate
from solvers.paper.start import aimed_start, random_start
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution

Start = Literal["aimed", "random"]
MOST_ITERATIONS = 100


class _Alternation(ABC):
    _name: str

    def __init__(self, *, start: Start = "aimed", tolerance: float = 0.01) -> None:
        if start not in get_args(Start):
            raise ValueError(f"start must be one of {', '.join(get_args(Start))}; got {start!r}")
        if not 0 <= tolerance < math.inf:
            raise ValueError(f"tolerance is a fraction of the objective, such as 0.01; got {tolerance}")
        self._start, self._tolerance, self._programs = start, tolerance, Programs()

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        """Alternate until the objective rises by less than the tolerance, then project onto unit modulus."""
        self._refuse_unsupported(problem, restrictions)
        if self._start == "aimed":
            point = aimed_start(problem, restrictions)
        else:
            point = random_start(problem, restrictions, rng)
        phases_are_free = restrictions.fixed_phases_rad is None and problem.channels.irs_elements > 0

        trace, converged = [point.objective_bits], False
        while not converged and len(trace) <= MOST_ITERATIONS:
            point = self._iterate(point, move_phases=phases_are_free)
            converged = point.objective_bits - trace[-1] <= self._tolerance * trace[-1]
            trace.append(point.objective_bits)

        phases_rad = restrictions.fixed_phases_rad
        if phases_rad is None:
            phases_rad = round_phases(np.angle(point.reflection), problem.phase_bits)
        point = self._iterate(
            point.moved(reflection=physics.reflection(problem, phases_rad)), move_phases=False
        )
        return Solution(
            tau_s=point.tau_s,
            phases_rad=phases_rad,
            hap_cov=point.hap_cov,
            device_cov=point.device_cov,
            iterations=len(trace) - 1,
            converged=converged,
            trace_bits=np.array(trace),
        )

    def _refuse_unsupported(self, problem: Problem, restrictions: Restrictions) -> None:
        for feature, key in features_of(problem, restrictions).items():
            if feature not in PAPER_FEATURES:
                raise ValueError(f'algorithm = "{self._name}" cannot honour {key}; use algorithm = "joint"')

    @abstractmethod
    def _iterate(self, point: Iterate, *, move_phases: bool) -> Iterate:
        """One pass over the blocks, in the paper's order."""


class Mmse(_Alternation):
    """The paper's Algorithm 2: receivers, weights, covariances, times, then all phases by an SOCP.

    `start` is "aimed" (each slot aimed at its device, with the best times) or "random" (random phases, equal
    times). It stops once an iteration raises the objective by less than the fraction `tolerance`.
    """

    _name = "mmse"

    def _iterate(self, point: Iterate, *, move_phases: bool) -> Iterate:
        from solvers.paper import mmse, times

        receivers = mmse.best_receivers(point)
        point = mmse.update_covariances(point, receivers, self._programs)
        point = times.update_times(point, mmse.rate_bounds(point, receivers), self._programs)
        return mmse.update_phases(point, receivers, self._programs) if move_phases else point


class ElementWise(_Alternation):
    """The paper's Algorithm 1: covariances, times, then the phases one element at a time.

    `start` and `tolerance` are as for `Mmse`.
    """

    _name = "ew"

    def _iterate(self, point: Iterate, *, move_phases: bool) -> Iterate:
        from solvers.paper import element_wise, times

        point = element_wise.update_covariances(point, self._programs)
        point = times.update_times(point, point.rates_bits, self._programs)
        return element_wise.update_phases(point) if move_phases else point
