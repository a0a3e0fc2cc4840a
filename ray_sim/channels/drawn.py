"""Draw realizations from a geometry.

Every link of every surface has a keyed stream of its own, indexed by device and antenna, so a larger array or
one more surface leaves the other draws as they were.
"""

import math
from functools import cache

import numpy as np

from ray_sim.channels.fading import fade, place_devices
from ray_sim.channels.geometry import Geometry, Sizes
from solvers.arrays import Complexes, Reals
from solvers.compilation import cache_folder
from solvers.problem import Channels
from solvers.streams import complex_normal, uniform


class DrawnChannels:
    """All that the realizations of one sweep point share."""

    def __init__(self, geometry: Geometry, sizes: Sizes, seed: int) -> None:
        _compile_once()
        discs = np.array([(*center, radius) for center, radius in geometry.discs()])
        self._discs = discs[np.arange(sizes.devices) % len(discs)]
        self._hap = np.array([geometry.hap_position_m])
        self._surfaces = [np.array(place) for place in geometry.irs_positions_m]
        self._elements = sizes.irs_elements // len(self._surfaces)
        self._sizes, self._seed = sizes, seed
        gain = geometry.path_gain(1.0, 0.0)
        self._hap_irs = _law(gain, geometry.hap_irs_exponent, geometry.hap_irs_rician_db)
        self._irs_device = _law(gain, geometry.irs_device_exponent, geometry.irs_device_rician_db)
        self._hap_device = _law(gain, geometry.hap_device_exponent, geometry.hap_device_rician_db)
        share = _line_of_sight_share(geometry.si_rician_db)
        self._si_sight, self._si_scattered = math.sqrt(share), math.sqrt(1 - share)

    def draw(self, realization: int) -> tuple[Channels, dict[str, Reals]]:
        """The channels, and each link's mean power by (surface, device), with length 1 for what it lacks."""
        sizes, seed = self._sizes, self._seed
        devices = place_devices(self._discs, uniform(seed, realization, "positions", (sizes.devices, 2)))
        links: dict[str, Complexes] = {}
        powers = {"self_interference": _UNIT_POWER}
        for name, ends, antennas, law in (
            ("hap_irs", self._hap, sizes.hap_tx_antennas, self._hap_irs),
            ("irs_hap", self._hap, sizes.hap_rx_antennas, self._hap_irs),
            ("irs_device", devices, sizes.device_antennas, self._irs_device),
        ):
            parts, powers[name] = [], np.empty((len(self._surfaces), len(ends)))
            for index, surface in enumerate(self._surfaces):
                part = complex_normal(
                    seed, realization, f"{name}/{index}", (len(ends), antennas, self._elements)
                )
                fade(part, ends, surface, True, law, powers[name][index])
                parts.append(part)
            links[name] = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        for name, antennas in (("hap_device", sizes.hap_tx_antennas), ("device_hap", sizes.hap_rx_antennas)):
            links[name] = complex_normal(
                seed, realization, name, (sizes.devices, sizes.device_antennas, antennas)
            )
            powers[name] = np.empty((1, sizes.devices))
            fade(links[name], devices, self._hap[0], False, self._hap_device, powers[name][0])
        leak = complex_normal(
            seed, realization, "self_interference", (sizes.hap_rx_antennas, sizes.hap_tx_antennas)
        )
        channels = Channels(
            hap_irs=links["hap_irs"][0].T,
            irs_device=links["irs_device"],
            hap_device=links["hap_device"],
            irs_hap=links["irs_hap"][0],
            device_hap=links["device_hap"].swapaxes(1, 2),
            self_interference=self._si_sight + self._si_scattered * leak,
        )
        return channels, powers


_UNIT_POWER = np.ones((1, 1))


def _line_of_sight_share(rician_db: float) -> float:
    return 1 / (1 + 10 ** (-rician_db / 10))


def _law(gain_at_1m: float, exponent: float, rician_db: float) -> Reals:
    return np.array([gain_at_1m, exponent, _line_of_sight_share(rician_db)])


@cache
def _compile_once() -> None:
    """Numba's cache is not safe against many writers, so the first workers compile one at a time."""
    marker = cache_folder() / "fading.compiled"
    if not marker.exists():
        from filelock import FileLock

        with FileLock(cache_folder() / "fading.lock"):
            places = place_devices(np.ones((1, 4)), np.ones((1, 2)))
            fade(np.zeros((1, 1, 1), complex), places, np.zeros(3), True, np.ones(3), np.ones(1))
            marker.touch()
