"""Compiled fading: unit Gaussian draws become links, given where their two ends stand.

Every link of every surface has a keyed stream of its own, indexed by device and antenna, so a larger array or
one more surface leaves the other draws as they were.
"""

import cmath
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_sim.channels.placement import Placement
from ray_sim.channels.sizes import UPLINKS, Sizes
from solvers.arrays import Complexes, Reals
from solvers.compilation import kernel
from solvers.problem import Channels
from solvers.streams import complex_normal, uniform

IRS_COLUMNS = 5
"""A surface is this many elements wide along x, and grows along z."""
_Y, _Z, _SURFACE = 1, 2, -1
_UNIT_POWER = np.ones((1, 1))


class RicianFading:
    """All that the realizations of one sweep point share. `sight` is each law's share of the power there."""

    def __init__(
        self, table: Mapping[str, Any], placement: Placement, sight: Mapping[str, float], sizes: Sizes
    ) -> None:
        self._discs, self._surfaces, self._sizes = placement.device_discs(), list(placement.surfaces), sizes
        self._axis = "xyz".index(table["hap_array_axis"])
        self._laws = {
            law: np.array([placement.gain_at_1m, table[f"{law}_exponent"], sight[law]]) for law in UPLINKS
        }
        self._si_sight, self._si_scattered = math.sqrt(sight["si"]), math.sqrt(1 - sight["si"])
        self._stations = [("hap_irs", "hap_device", placement.hap, sizes.hap_tx_antennas)]
        if not table["reciprocal"]:
            self._stations.append(("irs_hap", "device_hap", placement.receiver, sizes.hap_rx_antennas))

    def draw(self, seed: int, realization: int) -> tuple[Channels, dict[str, Reals]]:
        """The channels, and each link's mean power by (surface, device), with length 1 for what it lacks."""
        sizes, powers = self._sizes, {"self_interference": _UNIT_POWER}

        def through_surfaces(name: str, ends: Reals, antennas: int, axis: int, law: Reals) -> Complexes:
            shape = len(ends), antennas, sizes.irs_elements // len(self._surfaces)
            parts, powers[name] = [], np.empty((len(self._surfaces), len(ends)))
            for index, surface in enumerate(self._surfaces):
                parts.append(complex_normal(seed, realization, f"{name}/{index}", shape))
                _fade(parts[-1], ends, axis, surface, _SURFACE, law, powers[name][index])
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

        devices = device_places(self._discs, seed, realization)
        hops, directs = [], []
        for hop, direct, station, antennas in self._stations:
            hops.append(through_surfaces(hop, station[None], antennas, self._axis, self._laws["hap_irs"])[0])
            link = complex_normal(seed, realization, direct, (sizes.devices, sizes.device_antennas, antennas))
            powers[direct] = np.empty((1, sizes.devices))
            _fade(link, devices, _Y, station, self._axis, self._laws["hap_device"], powers[direct][0])
            directs.append(link)
        leak = complex_normal(
            seed, realization, "self_interference", (sizes.hap_rx_antennas, sizes.hap_tx_antennas)
        )
        channels = Channels(
            hap_irs=hops[0].T,
            irs_device=through_surfaces(
                "irs_device", devices, sizes.device_antennas, _Y, self._laws["irs_device"]
            ),
            hap_device=directs[0],
            irs_hap=hops[-1],
            device_hap=directs[-1].swapaxes(1, 2),
            self_interference=self._si_sight + self._si_scattered * leak,
        )
        return channels, powers


def device_places(discs: Reals, seed: int, realization: int) -> Reals:
    return _place_devices(discs, uniform(seed, realization, "positions", (len(discs), 2)))


@kernel
def _place_devices(discs: Reals, draws: Reals) -> Reals:
    """(K, 3): uniform by area. `discs` is (K, 4), centre then radius, and `draws` is (K, 2) on (0, 1)."""
    places = discs[:, :3].copy()
    for device in range(len(discs)):
        radius, angle = discs[device, 3] * math.sqrt(draws[device, 0]), 2 * math.pi * draws[device, 1]
        places[device, 0] += radius * math.cos(angle)
        places[device, 1] += radius * math.sin(angle)
    return places


@kernel
def _fade(
    links: Complexes,
    antenna_ends: Reals,
    antenna_axis: int,
    far_end: Reals,
    far_axis: int,
    law: Reals,
    mean_power: Reals,
) -> None:
    """Turn unit draws of shape (links, antennas, far elements) into Rician links, in place.

    Link i joins a linear array at `antenna_ends[i]` to another at `far_end`, or to a surface if `far_axis`
    says so. All spacings are half a wavelength. `law` holds the gain at 1 m, the path-loss exponent, and
    the share of the power in the line of sight. Each link's path gain is left in `mean_power`.
    """
    columns, row_axis = (IRS_COLUMNS, _Z) if far_axis == _SURFACE else (1, far_axis)
    for link in range(links.shape[0]):
        x = far_end[0] - antenna_ends[link, 0]
        y = far_end[1] - antenna_ends[link, 1]
        z = far_end[2] - antenna_ends[link, 2]
        distance = math.sqrt(x * x + y * y + z * z)
        mean_power[link] = gain = law[0] * distance ** -law[1]
        antenna_step = cmath.rect(1.0, math.pi * (x, y, z)[antenna_axis] / distance)
        column_step = cmath.rect(1.0, -math.pi * x / distance)
        row_step = cmath.rect(1.0, -math.pi * (x, y, z)[row_axis] / distance)
        at_antenna, scattered = complex(math.sqrt(gain * law[2])), math.sqrt(gain * (1 - law[2]))
        for antenna in range(links.shape[1]):
            at_row = at_antenna
            for first in range(0, links.shape[2], columns):
                sight = at_row
                for element in range(first, min(first + columns, links.shape[2])):
                    links[link, antenna, element] = sight + scattered * links[link, antenna, element]
                    sight *= column_step
                at_row *= row_step
            at_antenna *= antenna_step
