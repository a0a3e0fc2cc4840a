"""One realization, and its estimates: each link plus Gaussian error, in proportion to its mean power."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ray_sim.channels.sizes import PATHS, UPLINKS, with_both_directions
from solvers.arrays import Complexes, Reals
from solvers.problem import LINK_AXES, Channels


def as_channels(arrays: Mapping[str, np.ndarray], reciprocal: bool) -> Channels:
    """What is no link goes to `extra`."""
    extra = with_both_directions(arrays, reciprocal)
    links = {link: extra.pop(link) for link in PATHS}
    return Channels(**links, self_interference=extra.pop("self_interference", None), extra=extra)


class Realization:
    """`powers` are each link's mean by (surface, device). Without them, this realization's own serve."""

    def __init__(
        self,
        channels: Channels,
        *,
        seed: int,
        index: int,
        surfaces: int,
        reciprocal: bool,
        powers: Mapping[str, Reals] | None = None,
    ) -> None:
        self.channels, self._seed, self._index = channels, seed, index
        self._surfaces, self._reciprocal, self._powers = surfaces, reciprocal, powers
        self._estimates: dict[float, Channels | None] = {-math.inf: None}

    def estimates(self, error_db: float) -> Channels | None:
        """None for perfect knowledge. Every scheme and sweep point scales the same draw of the error."""
        if error_db not in self._estimates:
            scale, true = 10 ** (error_db / 20), self.channels
            links = {name: getattr(true, name) + scale * error for name, error in self._errors.items()}
            self._estimates[error_db] = as_channels(links | true.extra, self._reciprocal)
        return self._estimates[error_db]

    @cached_property
    def _errors(self) -> dict[str, Complexes]:
        """At 0 dB. A link that is the transpose of another has none of its own."""
        transposed = set(UPLINKS.values()) if self._reciprocal else set()
        if np.array_equal(self.channels.device_irs, self.channels.irs_device.swapaxes(1, 2)):
            transposed.add("device_irs")
        return {name: self._error(name) for name in LINK_AXES if name not in transposed}

    def _error(self, name: str) -> Complexes:
        from solvers.streams import complex_normal  # It loads Numba.

        link, axes = getattr(self.channels, name), LINK_AXES[name]
        shares = np.split(link, self._surfaces, axis=axes.index("M")) if "M" in axes else [link]
        devices, parts = self.channels.devices if "K" in axes else 1, []
        for index, share in enumerate(shares):
            if self._powers:
                power = self._powers[name][index]
            else:
                power = (np.abs(share) ** 2).reshape(devices, -1).mean(axis=1)
            unit = complex_normal(self._seed, self._index, f"error/{name}/{index}", share.shape)
            parts.append(unit * np.sqrt(power).reshape(-1, *[1] * (len(axes) - 1)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=axes.index("M"))
