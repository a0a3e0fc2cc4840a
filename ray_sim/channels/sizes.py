"""The sizes of a network, and which links it needs."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from solvers.problem import LINK_AXES

SIZE_KEYS = {
    "K": "devices",
    "M": "irs_elements",
    "Nt": "hap_tx_antennas",
    "Nr": "hap_rx_antennas",
    "Nd": "device_antennas",
}
UPLINKS = {"hap_irs": "irs_hap", "irs_device": "device_irs", "hap_device": "device_hap"}
"""Each downlink's uplink. Reciprocity swaps their last two axes, without conjugation."""
PATHS = (*UPLINKS, *UPLINKS.values())
"""The links that have a path loss: all but the self-interference."""


@dataclass(frozen=True, kw_only=True)
class Sizes:
    devices: int
    irs_elements: int
    hap_tx_antennas: int
    hap_rx_antennas: int
    device_antennas: int

    def shape(self, link: str) -> tuple[int, ...]:
        """The shape of one realization of a link."""
        return tuple(getattr(self, SIZE_KEYS[axis]) for axis in LINK_AXES[link])

    @property
    def bytes_per_realization(self) -> int:
        return 16 * sum(math.prod(self.shape(link)) for link in LINK_AXES)


def missing_links(present: Collection[str], reciprocal: bool) -> list[str]:
    if reciprocal:
        return [down for down, up in UPLINKS.items() if down not in present and up not in present]
    return [link for link in PATHS if link not in present and link != "device_irs"]


def with_both_directions(arrays: Mapping[str, np.ndarray], reciprocal: bool) -> dict[str, np.ndarray]:
    """With the links that reciprocity gives. Where both directions are there, the downlink decides."""
    complete = dict(arrays)
    for down, up in UPLINKS.items():
        if down not in arrays:
            complete[down] = arrays[up].swapaxes(-1, -2)
        elif reciprocal or up not in arrays:
            complete[up] = arrays[down].swapaxes(-1, -2)
    return complete
