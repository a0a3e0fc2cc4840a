"""An example plug-in: aim the surface and the beam of every slot at that slot's device."""

import numpy as np

from solvers import Problem, Restrictions, Solution, best_device_cov


class Aimed:
    def __init__(self, downlink_share: float = 0.2) -> None:
        self.downlink_share = downlink_share

    def solve(self, problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Solution:
        links, devices = problem.channels, problem.channels.devices
        phases, beams = rng.uniform(0, 2 * np.pi, (devices, links.irs_elements)), []
        for k, (direct, from_surface) in enumerate(zip(links.hap_device, links.irs_device, strict=True)):
            for _ in range(5):  # The best beam for the phases, then the best phases for the beam.
                left, _, right = np.linalg.svd(direct + from_surface * np.exp(1j * phases[k]) @ links.hap_irs)
                combiner, beam = left[:, 0].conj(), right[0].conj()
                reflected = (combiner @ from_surface) * (links.hap_irs @ beam)
                phases[k] = np.angle(combiner @ direct @ beam) - np.angle(reflected)
            beams.append(problem.p_max_w * np.outer(beam, beam.conj()))

        phases = phases[restrictions.phase_groups % devices]
        if problem.phase_bits:
            step = 2 * np.pi / 2**problem.phase_bits
            phases = step * np.round(phases / step)
        tau_s = np.repeat([self.downlink_share, 1 - self.downlink_share], devices) * problem.frame_s / devices
        tau_s = tau_s if restrictions.fixed_tau_s is None else restrictions.fixed_tau_s
        phases = phases if restrictions.fixed_phases_rad is None else restrictions.fixed_phases_rad
        hap_cov = np.array(beams + beams) * restrictions.hap_may_transmit[:, None, None]
        device_cov = best_device_cov(problem, tau_s=tau_s, phases_rad=phases, hap_cov=hap_cov)
        return Solution(tau_s=tau_s, phases_rad=phases, hap_cov=hap_cov, device_cov=device_cov)
