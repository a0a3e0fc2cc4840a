"""Channels from a user's function, `draw(network, rng, **options)`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ray_sim.channels.cautions import value_cautions
from ray_sim.channels.gains import Gains, measured_gains, sample_count
from ray_sim.channels.interface import ChannelSource
from ray_sim.channels.placement import Placement
from ray_sim.channels.realization import Realization, as_channels
from ray_sim.channels.sizes import Sizes, missing_links, with_both_directions
from ray_sim.channels.statistics import BadValueError, ChannelStatistics
from ray_sim.errors import InputError, listing, shorten
from ray_sim.plugins import Plugin
from solvers.arrays import Reals
from solvers.problem import LINK_AXES

_MOST_TRIALS = 8
_CHANNEL_STREAM = (1,)
"""Sets these random numbers apart from the algorithm's, which come from the same seed and realization."""


@dataclass(frozen=True, kw_only=True)
class NetworkDescription(Sizes):
    """What a generator is told of one realization."""

    positions_m: dict[str, Reals]
    """`hap` and `receiver` (3,), `irs` (surfaces, 3) and `devices` (K, 3)."""
    path_gain: dict[str, Reals]
    """Each link's mean power gain, in a shape that broadcasts to the link."""


class GeneratedSource(ChannelSource):
    def __init__(self, table: Mapping[str, Any], sizes: Sizes, seed: int, plugin: Plugin) -> None:
        super().__init__(table, sizes, seed)
        self.title, self._plugin = f"channels.generator {plugin.label}", plugin
        self._placement = Placement(table, sizes)

    @property
    def has_self_interference(self) -> bool:
        return "self_interference" in self._trials

    def realize(self, realization: int, arrays: Mapping[str, np.ndarray] | None = None) -> Realization:
        from ray_sim.channels.fading import device_places  # It loads Numba.

        devices = device_places(self._placement.device_discs(), self._seed, realization)
        return self._realization(
            as_channels(self._generate(realization, devices), self.reciprocal), realization
        )

    def gains(self) -> Gains:
        return measured_gains(
            with_both_directions(self._trials, self.reciprocal), self._statistics.link_gains(self.reciprocal)
        )

    def check(self, self_interference_for: str | None = None) -> None:
        super().check(self_interference_for)
        first = self._generate(0, self._trial_places[0])
        if not all(np.array_equal(values, self._trials[name][0]) for name, values in first.items()):
            raise InputError(
                f"{self.title} gave other arrays when it was called again for the same realization, so its "
                "rows could not be repeated. Take every random number from its argument rng."
            )

    def _check_network(self) -> None:
        super()._check_network()
        self._placement.check()

    def _own_cautions(self, used: int, stops_early: bool, scales_self_interference: bool) -> list[str]:
        doubts = value_cautions(self._statistics, self.reciprocal, scales_self_interference)
        return [
            *(f"channels.options: {warning}" for warning in self._plugin.warnings),
            *(f"{self.title}: {doubt}" for doubt in doubts),
        ]

    @cached_property
    def _function(self) -> Callable[[NetworkDescription, np.random.Generator], Any]:
        return self._plugin.create()

    @cached_property
    def _trial_places(self) -> Reals:
        """Drawing the true places would load Numba."""
        self._check_network()
        return self._placement.typical_places(min(sample_count(self.bytes_per_realization), _MOST_TRIALS))

    @cached_property
    def _trials(self) -> dict[str, np.ndarray]:
        """The first few realizations, on the first axis."""
        draws = [self._generate(index, places) for index, places in enumerate(self._trial_places)]
        shapes = [{name: values.shape for name, values in draw.items()} for draw in draws]
        for index, each in enumerate(shapes):
            if changed := sorted({name for name, _ in each.items() ^ shapes[0].items()}):
                raise InputError(
                    f"{self.title} returned {listing(changed)} in another shape, or not at all, in "
                    f"realization {index} than in realization 0. Return the same arrays every time."
                )
        return {name: np.stack([draw[name] for draw in draws]) for name in draws[0]}

    @cached_property
    def _statistics(self) -> ChannelStatistics:
        statistics = ChannelStatistics(len(self._trial_places), self.sizes, self.bytes_per_realization)
        try:
            statistics.add(self._trials)
        except BadValueError as error:
            raise InputError(f"{self.title} returned {error}. Give linear amplitudes.") from None
        return statistics

    def _generate(self, realization: int, devices: Reals) -> dict[str, np.ndarray]:
        entropy = np.array([self._seed, realization], np.uint64).view(np.uint32)
        rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(entropy, spawn_key=_CHANNEL_STREAM)))
        function, network = self._function, self._network(devices)
        try:
            returned = function(network, rng)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.title} raised {self._plugin.describe(error)}") from error
        if not isinstance(returned, Mapping) or not all(isinstance(name, str) for name in returned):
            raise InputError(
                f"{self.title} returned {shorten(type(returned).__name__)}. Return a dict of arrays by their "
                f"names: {listing(LINK_AXES)}."
            )
        if missing := missing_links(returned, self.reciprocal):
            is_one_way = not missing_links(returned, reciprocal=True)
            raise InputError(
                f"{self.title} returned no {listing(missing)}; it has {listing(returned) or 'nothing'}. "
                + (
                    "If each uplink is the transpose of its downlink, set channels.reciprocal = true."
                    if is_one_way
                    else "A blocked link is an array of zeros."
                )
            )
        return {name: self._checked(name, values, realization) for name, values in returned.items()}

    def _checked(self, name: str, returned: Any, realization: int) -> np.ndarray:
        start = f"{self.title} returned {shorten(name)}"
        try:
            values = np.asarray(returned)
        except (TypeError, ValueError):
            values = np.asarray(None)
        if values.dtype.kind not in "biufc":
            raise InputError(f"{start} as {shorten(type(returned).__name__)}. Return an array of numbers.")
        if name in LINK_AXES and values.shape != self.sizes.shape(name):
            raise InputError(
                f"{start} with shape {values.shape}, but it must be ({', '.join(LINK_AXES[name])}) = "
                f"{self.sizes.shape(name)}. Take the sizes from its argument network."
            )
        if not np.isfinite(values).all():
            what = "NaN" if np.isnan(values).any() else "infinity"
            raise InputError(f"{start} with {what} in realization {realization}. A blocked link is zeros.")
        # A copy, since the function may fill the same array again.
        return np.array(
            values, complex if name in LINK_AXES or values.dtype.kind == "c" else float, order="C"
        )

    def _network(self, devices: Reals) -> NetworkDescription:
        placement, path_gain = self._placement, {}
        for link, gain in placement.path_gains(devices).items():
            axes = LINK_AXES[link]
            by_element = gain.T.repeat(self.sizes.irs_elements // len(gain) if "M" in axes else 1, axis=1)
            lengths = dict(zip("KM", by_element.shape, strict=True))
            path_gain[link] = by_element.reshape([lengths.get(axis, 1) for axis in axes])
        places = {
            "hap": placement.hap,
            "receiver": placement.receiver,
            "irs": placement.surfaces,
            "devices": devices,
        }
        return NetworkDescription(
            **vars(self.sizes),
            positions_m={name: place.copy() for name, place in places.items()},
            path_gain=path_gain,
        )
