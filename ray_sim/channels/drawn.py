"""Rician channels, drawn from where the nodes stand."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ray_sim.channels.gains import Gains, modelled_gains
from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.placement import Placement
from ray_sim.channels.realization import Realization
from ray_sim.channels.sizes import UPLINKS, Sizes
from solvers.arrays import Reals

if TYPE_CHECKING:
    from ray_sim.channels.fading import RicianFading

_TYPICAL_PLACES = 32


class DrawnSource(ChannelSource):
    title = "drawn"

    def __init__(self, table: Mapping[str, Any], sizes: Sizes, seed: int) -> None:
        super().__init__(table, sizes, seed)
        self._placement = Placement(table, sizes)
        self._sight = {law: 1 / (1 + 10 ** (-table[f"{law}_rician_db"] / 10)) for law in (*UPLINKS, "si")}

    def realize(self, realization: int, arrays: Mapping[str, np.ndarray] | None = None) -> Realization:
        channels, powers = self._fading.draw(self._seed, realization)
        return self._realization(channels, realization, powers)

    def gains(self) -> Gains:
        return modelled_gains(self._path_gains(), self._sight, self.sizes)

    @cached_property
    def _fading(self) -> "RicianFading":
        from ray_sim.channels.fading import RicianFading  # It loads Numba.

        return RicianFading(self._table, self._placement, self._sight, self.sizes)

    def _path_gains(self) -> dict[str, Reals]:
        return self._placement.path_gains(self._placement.typical_places(_TYPICAL_PLACES))

    def _check_network(self) -> None:
        super()._check_network()
        self._placement.check()

    def _own_cautions(self, used: int, stops_early: bool, scales_self_interference: bool) -> list[str]:
        gains, elements = self._path_gains(), self.sizes.irs_elements / self._surfaces
        between_antennas = [
            gains[direct][:, 0] + (elements * np.sqrt(gains[hop] * gains["irs_device"]).sum(axis=1)) ** 2
            for direct, hop in (("hap_device", "hap_irs"), ("device_hap", "irs_hap"))
        ]
        if (gain := np.median(between_antennas, axis=1).max()) <= 1:
            return []
        return [
            f"[channels] gives an end-to-end gain of about {gain:.3g}, so more is received than was sent. "
            "Is gain_at_1m_db negative, and are the positions in metres?"
        ]
