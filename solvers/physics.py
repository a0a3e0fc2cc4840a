"""The definition of the physics: each equation once, on NumPy or JAX arrays alike.

Numbers in brackets are the equations of Hua and Wu. Units are SI, and matrices may have leading axes.
`coefficients` is (2K, M): what `reflection` makes of each slot's phases. `compiled_physics.py` and the joint
solver hold faster copies, which tests keep equal to this file.
"""

import numpy as np

from solvers.arrays import Array, Complexes, Flags, Reals, namespace
from solvers.problem import Channels, Problem


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def total_power(covariances: Array) -> Array:
    """The trace of each covariance."""
    return covariances.diagonal(axis1=-2, axis2=-1).real.sum(axis=-1)


def reflection(problem: Problem, phases_rad: Array) -> Array:
    """The coefficient of an element at each phase. Its amplitude is 1 on an ideal surface."""
    xp, least = namespace(phases_rad), problem.irs_min_amplitude
    if isinstance(least, float) and least == 1:
        return xp.exp(1j * phases_rad)
    # The floor keeps the derivative finite where the steepness is under 1.
    height = xp.maximum((xp.sin(phases_rad - problem.irs_amplitude_offset_rad) + 1) / 2, 1e-300)
    return (least + (1 - least) * height**problem.irs_amplitude_steepness) * xp.exp(1j * phases_rad)


def cascade(direct: Array, from_surface: Array, coefficients: Array, to_surface: Array) -> Array:
    """direct + from_surface diag(coefficients) to_surface, the channel in (1) and (3).

    The shapes are (..., R, S), (..., R, M), (..., M) and (..., M, S), for S senders and R receivers.
    """
    if namespace(direct, from_surface, coefficients, to_surface) is not np:
        # With each element's path first, JAX makes one matrix product of all starts: three times as fast.
        paths = from_surface[..., :, None, :] * to_surface.swapaxes(-1, -2)[..., None, :, :]
        return direct + (paths @ coefficients[..., None, :, None])[..., 0]
    return direct + from_surface @ (coefficients[..., :, None] * to_surface)


def power_through(channel: Array, covariance: Array) -> Array:
    """tr(H Q H^H): the power that arrives over all receivers, as in (2)."""
    return namespace(channel, covariance).maximum(
        ((channel @ covariance) * channel.conj()).real.sum(axis=(-2, -1)), 0
    )


def log_det_rate(signal: Array, disturbance: Array | None = None) -> Array:
    """log2 det(I + disturbance^-1 signal) in bit/s/Hz, as in (5). The disturbance is I by default."""
    xp = namespace(signal, disturbance)
    if disturbance is not None:
        signal = xp.linalg.solve(disturbance, signal)
    return xp.maximum(xp.linalg.slogdet(xp.eye(signal.shape[-1]) + signal)[1], 0) / np.log(2)


def water_levels(gains: Array, power_w: Array) -> Array:
    """The power of each mode that gives the highest rate. `gains` per watt fall along the last axis."""
    xp = namespace(gains, power_w)
    # Depths count from the strongest mode, so that a weak channel's power is not lost to rounding.
    floors = 1 / xp.maximum(gains, 1e-150)
    depths = floors - floors[..., :1]
    levels = (power_w[..., None] + depths.cumsum(axis=-1)) / xp.arange(1, gains.shape[-1] + 1)
    return xp.maximum(levels.min(axis=-1, keepdims=True) - depths, 0)


def water_fill(gram: Array, power_w: Array) -> Array:
    """The covariances of the given traces that give the highest rates over channels with these H^H H."""
    gains, directions = namespace(gram, power_w).linalg.eigh(gram)
    powers = water_levels(gains[..., ::-1], power_w)[..., ::-1]
    return (directions * powers[..., None, :]) @ adjoint(directions)


def listening(devices: int) -> Flags:
    """(2K, K): a device harvests in every slot but its own uplink slot."""
    return ~np.eye(2 * devices, devices, -devices, dtype=bool)


def downlink_channels(channels: Channels, coefficients: Array) -> Array:
    """(2K, K, Nd, Nt): from the HAP to each device in each slot (1)."""
    return cascade(channels.hap_device, channels.irs_device, coefficients[:, None], channels.hap_irs)


def uplink_channels(channels: Channels, coefficients: Array) -> Array:
    """(K, Nr, Nd): from each device to the HAP in that device's slot (3)."""
    own_slots = coefficients[channels.devices :]
    return cascade(channels.device_hap, channels.irs_hap, own_slots, channels.device_irs)


def received_power_w(channels: Channels, coefficients: Array, hap_cov: Array) -> Array:
    """(2K, K): at each device in each slot."""
    return power_through(downlink_channels(channels, coefficients), hap_cov[:, None])


def harvested_power_w(problem: Problem, coefficients: Array, hap_cov: Array) -> Array:
    """(2K, K). The energy of each device (2) is `tau_s @` this."""
    received = received_power_w(problem.channels, coefficients, hap_cov)
    return problem.harvester.output_w(received) * listening(problem.channels.devices)


def consumed_power_w(problem: Problem, device_cov: Array) -> Array:
    """(K,): what each device draws in its slot (6b). One that sends nothing is off, with its circuits."""
    sent = total_power(device_cov)
    return sent + problem.circuit_power_w * (sent > 0)


def transmit_power_w(problem: Problem, energy_j: Array, sending_s: Array) -> Array:
    """(K,): the most that each device can send with its energy; the inverse of `consumed_power_w`."""
    xp = namespace(energy_j, sending_s)
    has_slot = sending_s > 1e-12 * problem.frame_s
    return xp.maximum(energy_j / xp.where(has_slot, sending_s, 1) - problem.circuit_power_w, 0) * has_slot


def disturbance(problem: Problem, hap_cov: Array) -> Array:
    """(K, Nr, Nr): covariance of self-interference plus noise in each uplink slot (4), over the noise."""
    leak, sent = problem.channels.self_interference, hap_cov[problem.channels.devices :]
    identity = np.eye(len(leak))
    if problem.si_model == "noise":
        interference = total_power(sent)[:, None, None] * identity
    else:
        interference = leak @ sent @ adjoint(leak)
    return interference * (problem.si_gain / problem.noise_w) + identity


def uplink_gram(problem: Problem, coefficients: Array, hap_cov: Array) -> Array:
    """(K, Nd, Nd): U^H N^-1 U, whose eigenvalues are the signal-to-disturbance ratios per watt."""
    uplink = uplink_channels(problem.channels, coefficients)
    whitened = namespace(uplink, hap_cov).linalg.solve(disturbance(problem, hap_cov), uplink)
    return adjoint(uplink) @ whitened / problem.noise_w


def rates_bits(problem: Problem, coefficients: Array, hap_cov: Array, device_cov: Array) -> Array:
    """(K,): each device's rate while it sends (5), in bit/s/Hz."""
    return log_det_rate(uplink_gram(problem, coefficients, hap_cov) @ device_cov)


def best_device_cov(problem: Problem, *, tau_s: Reals, phases_rad: Reals, hap_cov: Complexes) -> Complexes:
    """(K, Nd, Nd): each device spends all the energy that it harvests, water-filled over its uplink."""
    coefficients = reflection(problem, phases_rad)
    energy_j = tau_s @ harvested_power_w(problem, coefficients, hap_cov)
    power_w = transmit_power_w(problem, energy_j, tau_s[problem.channels.devices :])
    return water_fill(uplink_gram(problem, coefficients, hap_cov), power_w)
