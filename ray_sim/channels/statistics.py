"""What one pass over a set of realizations shows, in bounded memory however many they are."""

import math
import zlib
from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np

from ray_sim.channels.gains import sample_count
from ray_sim.channels.sizes import PATHS, UPLINKS, Sizes
from ray_sim.errors import InputError
from solvers.arrays import Reals
from solvers.problem import LINK_AXES

_LARGEST_POWER = 1e60
_MOST_FINGERPRINTS, _MOST_LEVELS, _MOST_RUNS = 2**22, 2**16, 5
_SINGLE_PRECISION = 1e-5


class BadValueError(InputError):
    def __init__(self, name: str, what: str, realization: int) -> None:
        super().__init__(f"{name} with {what} in realization {realization}")
        self.name, self.what, self.realization = name, what, realization


class ChannelStatistics:
    """Takes the realizations in order, in blocks. The `shared` arrays are the same in all of them."""

    def __init__(self, count: int, sizes: Sizes, bytes_each: int, shared: Collection[str] = ()) -> None:
        self.count, self._seen, self._elements, self._shared = count, 0, sizes.irs_elements, shared
        self._totals: dict[str, float] = {}
        self.peak_gain = 0.0
        """The highest gain between a HAP antenna and a device antenna, taken as a mean over antennas."""
        self.complex_links: set[str] = set()
        self.signed_links: set[str] = set()
        """Those with a negative real part."""
        self.conjugate_uplinks = set(UPLINKS.values())
        self.transposed_uplinks = set(UPLINKS.values())
        self.signature = 0
        """A hash of the links' values."""
        self.blank = 0
        self.blank_runs: list[list[int]] = []
        """The first and last realization of the first few runs of blank ones."""
        self.level_stride = math.ceil(count / _MOST_LEVELS)
        self._levels: dict[str, list[Reals]] = {}
        self._fingerprints: list[np.ndarray] = []
        self._sampled = np.linspace(0, count - 1, min(sample_count(bytes_each), count)).round().astype(int)
        self._samples: dict[str, list[np.ndarray]] = {}

    def add(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Contiguous arrays in double precision, the links complex, with the realization first."""
        powers = {name: self._mean_powers(name, values) for name, values in arrays.items()}
        links = {link: arrays[link] for link in LINK_AXES if link in arrays}
        count = len(next(iter(arrays.values())))
        chosen = self._sampled[(self._sampled >= self._seen) & (self._sampled < self._seen + count)]
        for link, values in links.items():
            self._totals[link] = self._totals.get(link, 0.0) + float(powers[link].mean(axis=1).sum())
            self._samples.setdefault(link, []).append(values[chosen - self._seen])
            strided = powers[link][-self._seen % self.level_stride :: self.level_stride]
            self._levels.setdefault(link, []).append(10 * np.log10(strided + 1 / _LARGEST_POWER).mean(axis=1))
            if link not in self.complex_links and values.imag.any():
                self.complex_links.add(link)
            if link not in self.signed_links and values.real.min() < 0:
                self.signed_links.add(link)
        self._compare_directions(links)
        self._note_peak(powers)
        is_blank = self._note_blank(powers, count)
        fingerprints = {name: _fingerprints(name, values) for name, values in arrays.items()}
        self.signature = (self.signature + sum(int(fingerprints[link].sum()) for link in links)) % 2**64
        if self._seen < _MOST_FINGERPRINTS:
            self._fingerprints.append(np.sum(list(fingerprints.values()), axis=0)[~is_blank])
        self._seen += count

    def link_gains(self, reciprocal: bool) -> dict[str, float]:
        """The mean power gain of one entry, also for the links that reciprocity gives."""
        means = _both_ways({link: total / self.count for link, total in self._totals.items()}, reciprocal)
        return {link: means[link] for link in LINK_AXES if link in means}

    def sample(self) -> dict[str, np.ndarray]:
        """A few realizations of each link, spread evenly."""
        return {link: np.concatenate(parts) for link, parts in self._samples.items()}

    def levels_db(self) -> dict[str, Reals]:
        """Each link's gain in every `level_stride`-th realization."""
        return {link: np.concatenate(parts) for link, parts in self._levels.items() if link in PATHS}

    def distinct(self) -> tuple[int, int]:
        """How many realizations differ, and of how many. Blank ones do not count."""
        fingerprints = np.sort(np.concatenate(self._fingerprints))
        return len(fingerprints) - int(np.sum(fingerprints[1:] == fingerprints[:-1])), len(fingerprints)

    def _mean_powers(self, name: str, values: np.ndarray) -> Reals:
        """By realization and device. This is also the check for values that are not finite."""
        entries = values.reshape(len(values), values.shape[1] if "K" in LINK_AXES.get(name, ()) else 1, -1)
        parts = entries.view(float)
        with np.errstate(all="ignore"):
            powers = np.einsum("nke,nke->nk", parts, parts) / entries.shape[2]
        for index in np.flatnonzero(~(powers < _LARGEST_POWER).all(axis=1)):
            is_nan, is_infinite = np.isnan(parts[index]).any(), np.isinf(parts[index]).any()
            what = "NaN" if is_nan else "infinity" if is_infinite else "a huge value"
            raise BadValueError(name, what, self._seen + int(index))
        return powers

    def _compare_directions(self, links: Mapping[str, np.ndarray]) -> None:
        for down, up in UPLINKS.items():
            for holding, operation in (
                (self.transposed_uplinks, np.asarray),
                (self.conjugate_uplinks, np.conj),
            ):
                if up in holding and not (
                    down in links
                    and up in links
                    and _agree(operation(links[down].swapaxes(-1, -2)), links[up])
                ):
                    holding.remove(up)

    def _note_peak(self, given: Mapping[str, Reals]) -> None:
        """The direct links, or the reflected ones with all their elements adding up in phase."""
        powers = _both_ways(given, reciprocal=False)
        downlink = self._elements**2 * powers["hap_irs"] * powers["irs_device"]
        uplink = self._elements**2 * powers["irs_hap"] * powers["device_irs"]
        gains = downlink, uplink, powers["hap_device"], powers["device_hap"]
        self.peak_gain = max(self.peak_gain, *(float(gain.max()) for gain in gains))

    def _note_blank(self, powers: Mapping[str, Reals], count: int) -> np.ndarray:
        """A shared link between the HAP and the surface says nothing of one realization."""
        is_blank = np.ones(count, bool)
        for link in powers.keys() & PATHS:
            if "K" in LINK_AXES[link] or link not in self._shared:
                is_blank &= ~powers[link].any(axis=1)
        self.blank += int(is_blank.sum())
        edges = self._seen + np.flatnonzero(np.diff(is_blank, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2)[: _MOST_RUNS + 1].tolist():
            if self.blank_runs and self.blank_runs[-1][1] == start - 1:
                self.blank_runs[-1][1] = stop - 1
            elif len(self.blank_runs) < _MOST_RUNS:
                self.blank_runs.append([start, stop - 1])
        return is_blank


Power = TypeVar("Power", float, Reals)


def _both_ways(powers: Mapping[str, Power], reciprocal: bool) -> dict[str, Power]:
    complete = dict(powers)
    for down, up in UPLINKS.items():
        complete.setdefault(down, powers[up if up in powers else down])
        if reciprocal or up not in powers:
            complete[up] = complete[down]
    return complete


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    return np.array_equal(one, other) or np.allclose(one, other, rtol=_SINGLE_PRECISION, atol=0)


def _fingerprints(name: str, values: np.ndarray) -> np.ndarray:
    """A multilinear hash of each realization's bits."""
    words = values.reshape(len(values), -1).view(np.uint32)
    factors = np.random.PCG64(zlib.crc32(name.encode())).random_raw(words.shape[1])
    return np.einsum("nw,w->n", words, factors)
