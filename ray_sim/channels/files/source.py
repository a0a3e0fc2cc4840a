"""Channels from a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ray_sim.channels.cautions import order_cautions, repeat_cautions, value_cautions
from ray_sim.channels.files.checked import ChannelFile
from ray_sim.channels.gains import Gains, measured_gains
from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.realization import Realization, as_channels
from ray_sim.channels.sizes import UPLINKS, with_both_directions
from ray_sim.channels.table import ChannelsTable
from solvers.problem import Channels


class FileSource(ChannelSource):
    def __init__(self, table: Mapping[str, Any], seed: int, file: ChannelFile, is_axis_given: bool) -> None:
        super().__init__(table, file.sizes, seed)
        self._file, self._is_axis_given = file, is_axis_given or file.request.last
        self.title, self.realizations = file.request.location, file.realizations

    @property
    def bytes_per_realization(self) -> int:
        return self._file.bytes_per_realization

    @property
    def has_self_interference(self) -> bool:
        return "self_interference" in self._file.shapes

    def read(self, start: int, stop: int) -> dict[str, np.ndarray]:
        return self._file.read(start, stop, self._seed if self._table["shuffle"] else None)

    def realize(self, realization: int, arrays: Mapping[str, np.ndarray] | None = None) -> Realization:
        if arrays is None:
            arrays = {name: values[0] for name, values in self.read(realization, realization + 1).items()}
        return self._realization(as_channels(arrays, self.reciprocal), realization)

    def stand_in(self) -> Channels:
        shapes, real = self._file.shapes, self._file.real
        ones = {name: np.ones(shape, float if name in real else complex) for name, shape in shapes.items()}
        return as_channels(ones, self.reciprocal)

    def gains(self) -> Gains:
        statistics = self._file.opened.statistics
        return measured_gains(
            with_both_directions(statistics.sample(), self.reciprocal), statistics.link_gains(self.reciprocal)
        )

    def _own_cautions(self, used: int, stops_early: bool, scales_self_interference: bool) -> list[str]:
        opened = self._file.opened
        layout, statistics = opened.unpacked.layout, opened.statistics
        doubts = [layout.doubt]
        # An export is vouched for as its study drew it: read along the right axis, and not made reciprocal.
        if not opened.is_our_export or (
            self.reciprocal and len(statistics.transposed_uplinks) < len(UPLINKS)
        ):
            doubts += [] if self._is_axis_given else [layout.axis_doubt]
            doubts += value_cautions(statistics, self.reciprocal, scales_self_interference)
            doubts += repeat_cautions(statistics)
            doubts += [] if self._table["shuffle"] else order_cautions(statistics, used, stops_early)
        found = [f"{self.title}: {doubt}" for doubt in doubts if doubt]
        if self._table["irs_positions_m"] != ChannelsTable.model_fields["irs_positions_m"].default:
            found.append(
                "with channels.file, channels.irs_positions_m only says how many surfaces there are."
            )
        return found
