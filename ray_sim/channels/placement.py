"""Where the nodes stand, and the path gains that follow from it."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_sim.channels.sizes import Sizes
from ray_sim.errors import InputError
from ray_sim.values import Position, stated
from solvers.arrays import Reals

_NEAREST_M = 1e-3
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Placement:
    def __init__(self, table: Mapping[str, Any], sizes: Sizes) -> None:
        self._table, self._sizes = table, sizes
        self.hap = np.array(table["hap_position_m"])
        self.receiver = np.array(table["receiver_position_m"] or table["hap_position_m"])
        self.surfaces = np.array(table["irs_positions_m"])
        self.gain_at_1m: float = 10 ** (table["gain_at_1m_db"] / 10)

    def _discs(self) -> list[tuple[Position, float]]:
        """The level discs that devices are dealt to in turn. A given position is a disc of radius 0."""
        if places := self._table["device_positions_m"]:
            return [(place, 0.0) for place in places]
        centers, radii = self._table["device_centers_m"], self._table["device_radius_m"]
        if not isinstance(radii, tuple):
            radii = (radii,) * len(centers)
        if len(radii) != len(centers):
            raise InputError(
                f"{stated('channels.device_radius_m', radii)} has {len(radii)} entries, but "
                f"channels.device_centers_m has {len(centers)}. Give one for each disc, or one number for "
                "all."
            )
        return list(zip(centers, radii, strict=True))

    def device_discs(self) -> Reals:
        """(K, 4): each device's centre, then its radius."""
        discs = np.array([(*center, radius) for center, radius in self._discs()])
        return discs[np.arange(self._sizes.devices) % len(discs)]

    def typical_places(self, count: int) -> Reals:
        """(count, K, 3): places that cover each device's disc evenly, like the seeds of a sunflower."""
        discs, turns = self.device_discs(), np.arange(count)[:, None]
        devices = np.arange(len(discs))
        radii = discs[:, 3] * np.sqrt(((turns + devices) % count + 0.5) / count)
        offsets = radii * np.exp(1j * (_GOLDEN_ANGLE * ((turns + devices) % count) + devices))
        return discs[:, :3] + np.stack([offsets.real, offsets.imag, 0 * radii], axis=-1)

    def path_gains(self, devices: Reals) -> dict[str, Reals]:
        """Each link's mean power gain by (..., surface, device), with length 1 for what it lacks."""

        def gain(one: Reals, other: Reals, law: str) -> Reals:
            return self.gain_at_1m * np.linalg.norm(one - other, axis=-1) ** -self._table[f"{law}_exponent"]

        surfaces, devices = self.surfaces[:, None], devices[..., None, :, :]
        irs_device = gain(surfaces, devices, "irs_device")
        return {
            "hap_irs": gain(self.hap, surfaces, "hap_irs"),
            "irs_device": irs_device,
            "hap_device": gain(self.hap, devices, "hap_device"),
            "irs_hap": gain(self.receiver, surfaces, "hap_irs"),
            "device_irs": irs_device,
            "device_hap": gain(self.receiver, devices, "hap_device"),
            "self_interference": np.ones((1, 1)),
        }

    def check(self) -> None:
        table, sizes = self._table, self._sizes
        if (places := table["device_positions_m"]) and len(places) != sizes.devices:
            raise InputError(
                f"{stated('channels.device_positions_m', places)} has {len(places)} entries, but "
                f"system.devices is {sizes.devices}. Give one for each device."
            )
        if table["reciprocal"] and (self.receiver != self.hap).any():
            raise InputError(
                "channels.reciprocal = true ends each uplink at the HAP, but "
                f"{stated('channels.receiver_position_m', table['receiver_position_m'])} is elsewhere. "
                "Remove one of them."
            )
        stations = [(key, table[key]) for key in ("hap_position_m", "receiver_position_m") if table[key]]
        surfaces = [("irs_positions_m", place) for place in table["irs_positions_m"]]
        device_key = "device_positions_m" if places else "device_centers_m"
        devices = [(device_key, place) for place, radius in self._discs() if radius < _NEAREST_M]
        for (key, one), (other_key, other) in itertools.chain(
            itertools.product(stations, surfaces + devices), itertools.product(surfaces, devices)
        ):
            if math.dist(one, other) < _NEAREST_M:
                raise InputError(
                    f"{stated(f'channels.{key}', one)} is also in channels.{other_key}, and a link of no "
                    "length has no path loss. Move one of them."
                )
