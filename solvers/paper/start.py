"""Starting points. The paper names none, and its algorithms end close to where they begin."""

import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Reals
from solvers.paper.iterate import Iterate, square_root
from solvers.problem import Channels, Problem
from solvers.scheme import Restrictions

_AIMING_ROUNDS = 8
_LEAST_SHARE = 1e-6


def random_start(problem: Problem, restrictions: Restrictions, rng: np.random.Generator) -> Iterate:
    """Uniform phases, equal times, and the HAP's full power spread over its antennas."""
    channels, groups = problem.channels, restrictions.phase_groups
    phases_rad = restrictions.fixed_phases_rad
    if phases_rad is None:
        phases_rad = rng.uniform(0, 2 * np.pi, (groups.max() + 1, channels.irs_elements))[groups]
    spread = np.eye(channels.hap_tx_antennas) * problem.p_max_w / channels.hap_tx_antennas
    hap_cov = (restrictions.hap_may_transmit[:, None, None] * spread).astype(complex)
    equal_s = np.full(len(groups), problem.frame_s / len(groups))
    tau_s = equal_s if restrictions.fixed_tau_s is None else restrictions.fixed_tau_s
    return _spending_everything(problem, restrictions, tau_s, phases_rad, hap_cov)


def aimed_start(problem: Problem, restrictions: Restrictions) -> Iterate:
    """Each slot aimed at its device, at full power, with the times that are best for those aims."""
    phases_rad = restrictions.fixed_phases_rad
    if phases_rad is None:
        phases_rad = _aimed_phases(problem.channels, restrictions)
    reflection = physics.reflection(problem, phases_rad)
    hap_cov = _aimed_beams(problem, reflection) * restrictions.hap_may_transmit[:, None, None]
    tau_s = restrictions.fixed_tau_s
    if tau_s is None:
        tau_s = _best_shares(problem, reflection, hap_cov) * problem.frame_s
    return _spending_everything(problem, restrictions, tau_s, phases_rad, hap_cov)


def _spending_everything(
    problem: Problem, restrictions: Restrictions, tau_s: Reals, phases_rad: Reals, hap_cov: Complexes
) -> Iterate:
    device_cov = physics.best_device_cov(problem, tau_s=tau_s, phases_rad=phases_rad, hap_cov=hap_cov)
    return Iterate(
        problem,
        restrictions,
        tau_s=tau_s,
        reflection=physics.reflection(problem, phases_rad),
        hap_cov=hap_cov,
        precoders=square_root(device_cov) * (problem.weights > 0)[:, None, None],
    )


def _aimed_phases(channels: Channels, restrictions: Restrictions) -> Reals:
    """Raise the strongest mode of each slot's own link, or their sum where slots share a vector."""
    groups = restrictions.phase_groups
    membership = (groups == np.arange(groups.max() + 1)[:, None]).astype(float)
    reflection = np.ones((len(groups), channels.irs_elements), dtype=complex)
    for _ in range(_AIMING_ROUNDS):
        downlink = _strongest_modes(
            channels.hap_device, channels.irs_device, reflection[: channels.devices], channels.hap_irs
        )
        uplink = _strongest_modes(
            channels.device_hap, channels.irs_hap, reflection[channels.devices :], channels.device_irs
        )
        gain, direct, cascade = (np.concatenate(pair) for pair in zip(downlink, uplink, strict=True))
        reflection = np.exp(-1j * np.angle(membership @ (gain[:, None] * cascade)))[groups]
        # One common turn brings the reflected paths into step with the direct ones.
        turn = np.angle(membership @ (direct * (cascade * reflection).sum(axis=1).conj()))
        reflection *= np.exp(1j * turn)[groups, None]
    return np.angle(reflection)


def _strongest_modes(
    direct: Complexes, from_surface: Complexes, reflection: Complexes, to_surface: Complexes
) -> tuple[Reals, Complexes, Complexes]:
    """Each link's top singular value, and the gains along that mode: direct (K,) and by element (K, M)."""
    left, gains, right = np.linalg.svd(direct + from_surface @ (reflection[:, :, None] * to_surface))
    receive, send = physics.adjoint(left)[:, :1], physics.adjoint(right)[:, :, :1]
    cascade = (receive @ from_surface)[:, 0] * (to_surface @ send)[:, :, 0]
    return gains[:, 0], (receive @ direct @ send)[:, 0, 0], cascade


def _aimed_beams(problem: Problem, reflection: Complexes) -> Complexes:
    """One beam a slot: at the sub-slot's own device in the downlink, and at all the others in the uplink."""
    own = np.eye(problem.channels.devices)
    downlink = physics.downlink_channels(problem.channels, reflection)
    targets = np.einsum("sk,skij->sij", np.vstack([own, 1 - own]), physics.adjoint(downlink) @ downlink)
    beams = np.linalg.eigh(targets)[1][:, :, -1:]
    return problem.p_max_w * beams @ physics.adjoint(beams)


def _best_shares(problem: Problem, reflection: Complexes, hap_cov: Complexes) -> Reals:
    """The best shares of the frame if each device spends all that it harvests: a concave problem."""
    from scipy.optimize import minimize

    devices, weights = problem.channels.devices, problem.weights
    harvested_w = physics.harvested_power_w(problem, reflection, hap_cov)
    gains = np.maximum(np.linalg.eigvalsh(physics.uplink_gram(problem, reflection, hap_cov))[:, ::-1], 1e-150)
    depths = 1 / gains - 1 / gains[:, :1]
    filled, counts = depths.cumsum(axis=1), np.arange(1, gains.shape[1] + 1)

    def throughput(shares: Reals) -> tuple[float, Reals]:
        sending = np.maximum(shares[devices:], _LEAST_SHARE)
        power_w = np.maximum(shares, 0) @ harvested_w / sending
        level = ((power_w[:, None] + filled) / counts).min(axis=1)
        rates = np.log1p(gains * np.maximum(level[:, None] - depths, 0)).sum(axis=1)
        rates_per_w = 1 / (level + 1 / gains[:, 0])
        gradient = harvested_w @ (weights * rates_per_w)
        gradient[devices:] += weights * (rates - rates_per_w * power_w)
        return weights @ (sending * rates), gradient

    equal = np.full(2 * devices, 0.5 / devices)
    unit = throughput(equal)[0]
    if unit < 1e-100:
        return equal
    found = minimize(
        lambda shares: tuple(-part / unit for part in throughput(shares)),
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(_LEAST_SHARE, 1)] * len(equal),
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-8},
    ).x
    # The bound only keeps the powers finite; a slot that rests on it wants no time at all.
    shares = np.where(found > 2 * _LEAST_SHARE, found, 0)
    if not shares.any():
        return equal
    shares /= shares.sum()
    return shares if throughput(shares)[0] >= unit else equal
