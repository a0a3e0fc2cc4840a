"""Imperfect channel knowledge: each link plus Gaussian error, in proportion to the link's mean power."""

from collections.abc import Mapping

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.problem import LINK_AXES, Channels
from solvers.streams import complex_normal


def measured_powers(channels: Channels, surfaces: int) -> dict[str, Reals]:
    """For channels without a model: the mean of |h|^2 in this realization, by (surface, device)."""
    powers = {}
    for name, axes in LINK_AXES.items():
        squares = np.abs(getattr(channels, name)) ** 2
        parts = np.split(squares, surfaces, axis=axes.index("M")) if "M" in axes else [squares]
        devices = channels.devices if "K" in axes else 1
        powers[name] = np.array([part.reshape(devices, -1).mean(axis=1) for part in parts])
    return powers


class EstimationError:
    """One realization's error at 0 dB. Every scheme and sweep point scales this same draw."""

    def __init__(self, channels: Channels, powers: Mapping[str, Reals], seed: int, realization: int) -> None:
        self._channels = channels
        self._errors: dict[str, Complexes] = {}
        is_reciprocal = np.array_equal(channels.device_irs, channels.irs_device.swapaxes(1, 2))
        for name, axes in LINK_AXES.items():
            if name == "device_irs" and is_reciprocal:
                continue
            surfaces, shape = len(powers[name]), getattr(channels, name).shape
            share = tuple(
                size // surfaces if axis == "M" else size for axis, size in zip(axes, shape, strict=True)
            )
            parts = [
                complex_normal(seed, realization, f"error/{name}/{index}", share)
                * np.sqrt(power).reshape(-1, *[1] * (len(axes) - 1))
                for index, power in enumerate(powers[name])
            ]
            self._errors[name] = parts[0] if surfaces == 1 else np.concatenate(parts, axis=axes.index("M"))

    def estimates(self, error_db: float) -> Channels:
        scale = 10 ** (error_db / 20)
        return Channels(
            **{name: getattr(self._channels, name) + scale * error for name, error in self._errors.items()}
        )
