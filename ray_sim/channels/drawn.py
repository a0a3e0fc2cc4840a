"""The former name of drawn channels, for callers that have not moved to `ChannelSources`."""

from ray_sim.channels.drawn_source import DrawnSource
from ray_sim.channels.geometry import Geometry, Sizes
from ray_sim.channels.table import ChannelsTable
from solvers.arrays import Reals
from solvers.problem import Channels


class DrawnChannels:
    def __init__(self, geometry: Geometry, sizes: Sizes, seed: int) -> None:
        self._fading = DrawnSource(dict(ChannelsTable()) | dict(geometry), sizes, seed)._fading
        self._seed = seed

    def draw(self, realization: int) -> tuple[Channels, dict[str, Reals]]:
        return self._fading.draw(self._seed, realization)
