"""Compiled fading: unit Gaussian draws become links, given where their two ends stand."""

import cmath
import math

from solvers.arrays import Complexes, Reals
from solvers.compilation import kernel

IRS_COLUMNS = 5
"""A surface is this many elements wide along x, and grows along z."""


@kernel
def place_devices(discs: Reals, draws: Reals) -> Reals:
    """(K, 3): uniform by area. `discs` is (K, 4), centre then radius, and `draws` is (K, 2) on (0, 1)."""
    places = discs[:, :3].copy()
    for device in range(len(discs)):
        radius, angle = discs[device, 3] * math.sqrt(draws[device, 0]), 2 * math.pi * draws[device, 1]
        places[device, 0] += radius * math.cos(angle)
        places[device, 1] += radius * math.sin(angle)
    return places


@kernel
def fade(
    links: Complexes,
    antenna_ends: Reals,
    far_end: Reals,
    far_end_is_surface: bool,
    law: Reals,
    mean_power: Reals,
) -> None:
    """Turn unit draws of shape (links, antennas, far elements) into Rician links, in place.

    Link i joins a linear array along y at `antenna_ends[i]` to a surface, or another such array, at
    `far_end`. All spacings are half a wavelength. `law` holds the gain at 1 m, the path-loss exponent, and
    the share of the power in the line of sight. Each link's path gain is left in `mean_power`.
    """
    columns = IRS_COLUMNS if far_end_is_surface else 1
    for link in range(links.shape[0]):
        x = far_end[0] - antenna_ends[link, 0]
        y = far_end[1] - antenna_ends[link, 1]
        z = far_end[2] - antenna_ends[link, 2]
        distance = math.sqrt(x * x + y * y + z * z)
        mean_power[link] = gain = law[0] * distance ** -law[1]
        antenna_step = cmath.rect(1.0, math.pi * y / distance)
        column_step = cmath.rect(1.0, -math.pi * x / distance)
        row_step = cmath.rect(1.0, -math.pi * (z if far_end_is_surface else y) / distance)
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
