"""The joint solver."""

import numpy as np

from solvers import physics
from solvers.problem import Problem
from solvers.scheme import Restrictions, round_phases
from solvers.solution import Solution


class Joint:
    """So far only a feasible starting point: random phases, equal times and water-filled uplinks."""

    def __init__(self, *, effort: str = "default") -> None:
        self.effort = effort

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        channels, slots = problem.channels, len(restrictions.phase_groups)
        phases = restrictions.fixed_phases_rad
        if phases is None:
            drawn = rng.uniform(0, 2 * np.pi, (slots, channels.irs_elements))
            phases = round_phases(drawn[restrictions.phase_groups], problem.phase_bits)
        spread = np.eye(channels.hap_tx_antennas, dtype=complex) * problem.p_max_w / channels.hap_tx_antennas
        hap_cov = restrictions.hap_may_transmit[:, None, None] * spread
        tau_s = np.full(slots, problem.frame_s / slots)
        device_cov = physics.best_device_cov(problem, tau_s=tau_s, phases_rad=phases, hap_cov=hap_cov)
        return Solution(tau_s=tau_s, phases_rad=phases, hap_cov=hap_cov, device_cov=device_cov)
