"""Semidefinite relaxation in CVXPY: each slot's phases and beam serve that slot's device."""

import cvxpy as cp
import numpy as np

from solvers import Problem, Restrictions, Solution, best_device_cov


class Sdr:
    supports = frozenset({"duplex"})

    def __init__(self, downlink_share: float = 0.2, solver: str = "SCS") -> None:
        self.downlink_share, self.solver = downlink_share, solver

    def relax(self, gram: np.ndarray, unit_diagonal: bool) -> np.ndarray:
        """The X >= 0 that maximises tr(gram X), with ones on its diagonal or else with a trace of one."""
        x = cp.Variable(gram.shape, hermitian=True)
        limit = cp.real(cp.diag(x)) == 1 if unit_diagonal else cp.real(cp.trace(x)) <= 1
        # Gains are near 1e-6, and a convex solver needs numbers near 1.
        objective = cp.Maximize(cp.real(cp.trace(gram / np.abs(gram).max() @ x)))
        cp.Problem(objective, [x >> 0, limit]).solve(solver=self.solver)
        return np.asarray(x.value)

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        links, devices = problem.channels, problem.channels.devices
        slots = [(links.hap_device[k], links.irs_device[k], links.hap_irs) for k in range(devices)]
        slots += [(links.device_hap[k], links.irs_hap, links.device_irs[k]) for k in range(devices)]
        phases, rank_one = [], []
        beams: list[np.ndarray] = []
        for direct, second_hop, first_hop in slots:
            paths = np.vstack([np.einsum("rm,mt->mrt", second_hop, first_hop), direct[None]])
            gram = np.einsum("mrt,nrt->mn", paths.conj(), paths)
            powers, vectors = np.linalg.eigh(self.relax(gram, unit_diagonal=True))
            phases.append(np.angle(vectors[:-1, -1] / vectors[-1, -1]))
            rank_one.append(powers[-1] / powers.sum())
            if len(beams) < devices:
                channel = direct + second_hop * np.exp(1j * phases[-1]) @ first_hop
                beams.append(problem.p_max_w * self.relax(channel.conj().T @ channel, unit_diagonal=False))

        tau_s = np.repeat([self.downlink_share, 1 - self.downlink_share], devices) * problem.frame_s / devices
        hap_cov = np.array(beams + beams) * restrictions.hap_may_transmit[:, None, None]
        plan = {"tau_s": tau_s, "phases_rad": np.array(phases), "hap_cov": hap_cov}
        device_cov = best_device_cov(problem, **plan)
        metrics = {"rank_one_share": min(rank_one)}
        return Solution(**plan, device_cov=device_cov, metrics=metrics)
