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
        return "self_interference" in self._file.names

    def read(self, start: int, stop: int) -> dict[str, np.ndarray]:
        return self._file.read(start, stop, self._seed if self._table["shuffle"] else None)

    def realize(self, realization: int, arrays: Mapping[str, np.ndarray] | None = None) -> Realization:
        if arrays is None:
            arrays = {name: values[0] for name, values in self.read(realization, realization + 1).items()}
        return self._realization(as_channels(arrays, self.reciprocal), realization)

    def gains(self) -> Gains:
        survey = self._file.opened.survey
        return measured_gains(
            with_both_directions(survey.sample(), self.reciprocal), survey.link_gains(self.reciprocal)
        )

    def _own_cautions(self, used: int, stops_early: bool, scales_self_interference: bool) -> list[str]:
        opened = self._file.opened
        layout, survey = opened.unpacked.layout, opened.survey
        slips = [layout.doubt]
        # An export is vouched for as its study drew it: read along the right axis, and not made reciprocal.
        if not opened.is_our_export or (self.reciprocal and len(survey.transposed_uplinks) < len(UPLINKS)):
            slips += [] if self._is_axis_given else [layout.axis_doubt]
            slips += value_cautions(survey, self.reciprocal, scales_self_interference)
            slips += repeat_cautions(survey)
            slips += [] if self._table["shuffle"] else order_cautions(survey, used, stops_early)
        found = [f"{self.title}: {slip}" for slip in slips if slip]
        if self._table["irs_positions_m"] != ChannelsTable.model_fields["irs_positions_m"].default:
            found.append(
                "with channels.file, channels.irs_positions_m only says how many surfaces there are."
            )
        return found
