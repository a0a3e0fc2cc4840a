"""The model's equations in plain NumPy, for algorithms to build on. The scorer uses none of them.

`reflection` is (2K, M): exp(j phase) for each slot and element.
"""

import numpy as np

from solvers.arrays import Complexes, Flags, Reals
from solvers.problem import Channels, Problem


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def listening(devices: int) -> Flags:
    """(2K, K): a device harvests in every slot but its own uplink slot."""
    return ~np.eye(2 * devices, devices, -devices, dtype=bool)


def downlink_channels(channels: Channels, reflection: Complexes) -> Complexes:
    """(2K, K, Nd, Nt): from the HAP to each device in each slot."""
    lit_surface = reflection[:, :, None] * channels.hap_irs
    return channels.hap_device + channels.irs_device @ lit_surface[:, None]


def uplink_channels(channels: Channels, reflection: Complexes) -> Complexes:
    """(K, Nr, Nd): from each device to the HAP in that device's slot."""
    return channels.device_hap + channels.irs_hap @ (
        reflection[channels.devices :, :, None] * channels.device_irs
    )


def received_power_w(channels: Channels, reflection: Complexes, hap_cov: Complexes) -> Reals:
    """(2K, K): tr(H Q H^H)."""
    downlink = downlink_channels(channels, reflection)
    return np.maximum(((downlink @ hap_cov[:, None]) * downlink.conj()).real.sum(axis=(2, 3)), 0)


def harvested_power_w(problem: Problem, reflection: Complexes, hap_cov: Complexes) -> Reals:
    """(2K, K). The energy of each device is `tau_s @` this."""
    received = received_power_w(problem.channels, reflection, hap_cov)
    return problem.harvester.output_w(received) * listening(problem.channels.devices)


def disturbance(problem: Problem, hap_cov: Complexes) -> Complexes:
    """(K, Nr, Nr): covariance of self-interference plus noise in each uplink slot, over the noise power."""
    leak = problem.channels.self_interference
    interference = leak @ hap_cov[problem.channels.devices :] @ adjoint(leak)
    return interference * (problem.si_gain / problem.noise_w) + np.eye(len(leak))


def uplink_gram(problem: Problem, reflection: Complexes, hap_cov: Complexes) -> Complexes:
    """(K, Nd, Nd): U^H N^-1 U, whose eigenvalues are the signal-to-disturbance ratios per watt."""
    uplink = uplink_channels(problem.channels, reflection)
    whitened: Complexes = np.linalg.solve(disturbance(problem, hap_cov), uplink).astype(complex, copy=False)
    return adjoint(uplink) @ whitened / problem.noise_w


def rates_bits(problem: Problem, reflection: Complexes, hap_cov: Complexes, device_cov: Complexes) -> Reals:
    """(K,): each device's rate while it sends, in bit/s/Hz."""
    gain = np.eye(device_cov.shape[1]) + uplink_gram(problem, reflection, hap_cov) @ device_cov
    return np.maximum(np.linalg.slogdet(gain)[1], 0) / np.log(2)


def water_fill(gram: Complexes, power_w: Reals) -> Complexes:
    """(K, Nd, Nd): the covariances of the given traces that give the highest rates."""
    gains, directions = np.linalg.eigh(gram)
    # Depths count from the strongest mode, so that a weak channel's power is not lost to rounding.
    floors = 1 / np.maximum(gains[:, ::-1], 1e-150)
    depths = floors - floors[:, :1]
    levels = (power_w[:, None] + depths.cumsum(axis=1)) / np.arange(1, gains.shape[1] + 1)
    powers = np.maximum(levels.min(axis=1, keepdims=True) - depths, 0)[:, ::-1]
    return (directions * powers[:, None, :]) @ adjoint(directions)


def best_device_cov(problem: Problem, *, tau_s: Reals, phases_rad: Reals, hap_cov: Complexes) -> Complexes:
    """(K, Nd, Nd): each device spends all the energy that it harvests, water-filled over its uplink."""
    reflection = np.exp(1j * phases_rad)
    energy = tau_s @ harvested_power_w(problem, reflection, hap_cov)
    sending_s = tau_s[problem.channels.devices :]
    power = np.divide(energy, sending_s, out=np.zeros_like(energy), where=sending_s > 1e-12 * problem.frame_s)
    return water_fill(uplink_gram(problem, reflection, hap_cov), power)
