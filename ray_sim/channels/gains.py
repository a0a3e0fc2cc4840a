"""How strong a source's channels typically are. It serves the summary and the warnings, and no row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ray_sim.channels.sizes import Sizes
from solvers.arrays import Complexes, Reals

_AIMING_ROUNDS = 4
_RAYLEIGH_COHERENCE = (np.pi / 4) ** 2
"""The squared mean of a product of two Rayleigh amplitudes of unit power."""
_MOST_SAMPLES, _MOST_SAMPLE_BYTES = 32, 2**24


@dataclass(frozen=True, kw_only=True)
class Gains:
    """Linear power gains. The arrays are end to end, by (sample, device)."""

    links: dict[str, float]
    """The mean over each link's entries."""
    downlink: Reals
    """With the HAP's beam and the surface aimed at the device."""
    uplink: Reals
    unaimed: Reals
    """The downlink while they are aimed elsewhere."""
    direct: Reals
    """The downlink with the beam aimed and no surface."""


def sample_count(bytes_per_realization: int) -> int:
    return min(max(_MOST_SAMPLE_BYTES // bytes_per_realization, 1), _MOST_SAMPLES)


def measured_gains(sample: Mapping[str, Complexes], links: dict[str, float]) -> Gains:
    """From some realizations of all six links, on their first axis."""
    to_surface, from_surface, direct = sample["hap_irs"][:, None], sample["irs_device"], sample["hap_device"]
    to_hap, from_device = sample["irs_hap"][:, None], sample["device_irs"]
    scattered = _power(from_surface, -2) * _power(to_surface, -1)
    return Gains(
        links=links,
        downlink=_aimed(direct, from_surface, to_surface),
        uplink=_aimed(sample["device_hap"], to_hap, from_device),
        unaimed=(_power(direct, (-2, -1)) + scattered.sum(axis=-1)) / direct.shape[-1],
        direct=np.linalg.norm(direct, 2, axis=(-2, -1)) ** 2,
    )


def _power(values: Complexes, axis: int | tuple[int, ...]) -> Reals:
    return np.sum(np.abs(values) ** 2, axis=axis)


def _aimed(direct: Complexes, from_surface: Complexes, to_surface: Complexes) -> Reals:
    """Takes turns between the strongest pair of beams and the phases that add up along them."""
    left, _, right = np.linalg.svd(direct + from_surface @ to_surface, full_matrices=False)
    for _ in range(_AIMING_ROUNDS):
        combiner, beam = left[..., :1].conj().swapaxes(-1, -2), right[..., :1, :].conj().swapaxes(-1, -2)
        paths = (combiner @ from_surface) * (to_surface @ beam).swapaxes(-1, -2)
        aligned = from_surface * np.exp(1j * (np.angle(combiner @ direct @ beam) - np.angle(paths)))
        left, strengths, right = np.linalg.svd(direct + aligned @ to_surface, full_matrices=False)
    return strengths[..., 0] ** 2


def modelled_gains(path_gains: Mapping[str, Reals], sight: Mapping[str, float], sizes: Sizes) -> Gains:
    """From path gains by (sample, surface, device), and each downlink's share of power in the line of sight.

    A line of sight gives the whole gain of both arrays. Scattered paths give only the mean of the strongest
    eigenmode, and through the surface their amplitudes add up with a loss.
    """
    elements = sizes.irs_elements / path_gains["hap_irs"].shape[-2]

    def end_to_end(direct: str, first: str, second: str, hap_antennas: int) -> tuple[Reals, Reals, Reals]:
        pairs = hap_antennas * sizes.device_antennas
        eigenmode = pairs * ((hap_antennas + sizes.device_antennas) / (pairs + 1)) ** (2 / 3)
        alone = path_gains[direct][:, 0] * (sight["hap_device"] * (pairs - eigenmode) + eigenmode)
        cascade = path_gains[first] * path_gains[second]
        arrays = (1 + sight["hap_irs"] * (hap_antennas - 1)) * (
            1 + sight["irs_device"] * (sizes.device_antennas - 1)
        )
        coherence = _RAYLEIGH_COHERENCE ** (1 - sight["hap_irs"] * sight["irs_device"])
        reflected = arrays * coherence * (elements * np.sqrt(cascade).sum(axis=-2)) ** 2
        unaimed = sizes.device_antennas * (path_gains[direct][:, 0] + elements * cascade.sum(axis=-2))
        return alone + reflected + np.sqrt(alone * reflected), unaimed, alone

    downlink, unaimed, direct = end_to_end("hap_device", "hap_irs", "irs_device", sizes.hap_tx_antennas)
    return Gains(
        links={link: float(gain.mean()) for link, gain in path_gains.items()},
        downlink=downlink,
        uplink=end_to_end("device_hap", "irs_hap", "device_irs", sizes.hap_rx_antennas)[0],
        unaimed=unaimed,
        direct=direct,
    )
