"""One channel realization and the system around it, in SI units.

K devices with Nd antennas each, M surface elements, and Nt transmit and Nr receive antennas at the access
point (HAP). Slots 0 to K-1 are the downlink sub-slots, and slot K+k is the uplink slot of device k.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Complexes, Reals
from solvers.harvesters import Harvester, LogisticHarvester, as_harvester

LINK_AXES = {
    "hap_irs": ("M", "Nt"),
    "irs_device": ("K", "Nd", "M"),
    "hap_device": ("K", "Nd", "Nt"),
    "irs_hap": ("Nr", "M"),
    "device_irs": ("K", "M", "Nd"),
    "device_hap": ("K", "Nr", "Nd"),
    "self_interference": ("Nr", "Nt"),
}
MOST_PHASE_BITS = 16
SiModel = Literal["channel", "noise"]


@dataclass(frozen=True, init=False, eq=False)
class Channels:
    """The complex gains of one realization. A link is named from its sender to its receiver.

    Shapes: `hap_irs` (M, Nt), `irs_device` (K, Nd, M), `hap_device` (K, Nd, Nt), `irs_hap` (Nr, M),
    `device_hap` (K, Nr, Nd), `device_irs` (K, M, Nd), by default the transpose of `irs_device`, and
    `self_interference` (Nr, Nt), of unit gain and by default absent. `extra` holds any further
    arrays by name, for models and plug-ins.
    """

    hap_irs: Complexes
    irs_device: Complexes
    hap_device: Complexes
    irs_hap: Complexes
    device_irs: Complexes
    device_hap: Complexes
    self_interference: Complexes

    def __init__(
        self,
        *,
        hap_irs: ArrayLike,
        irs_device: ArrayLike,
        hap_device: ArrayLike,
        irs_hap: ArrayLike,
        device_hap: ArrayLike,
        device_irs: ArrayLike | None = None,
        self_interference: ArrayLike | None = None,
        extra: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        sizes: dict[str, int] = {}
        self._keep("hap_irs", hap_irs, sizes)
        self._keep("irs_device", irs_device, sizes)
        self._keep("hap_device", hap_device, sizes)
        self._keep("irs_hap", irs_hap, sizes)
        self._keep("device_hap", device_hap, sizes)
        self._keep("device_irs", self.irs_device.swapaxes(1, 2) if device_irs is None else device_irs, sizes)
        if self_interference is None:
            self_interference = np.zeros((sizes["Nr"], sizes["Nt"]))
        self._keep("self_interference", self_interference, sizes)
        if not (self.hap_device.size and self.device_hap.size):
            raise ValueError(f"K, Nd, Nt and Nr must be at least 1; got {sizes}")
        if extra:
            vars(self)["_extra"] = {name: _extra_array(name, array) for name, array in extra.items()}

    def _keep(self, name: str, link: ArrayLike, sizes: dict[str, int]) -> None:
        # A read-only copy: schemes share one realization, so no algorithm may change it.
        array, axes = np.array(link, dtype=np.complex128, order="C"), LINK_AXES[name]
        if array.ndim != len(axes) or array.shape != tuple(map(sizes.setdefault, axes, array.shape)):
            raise ValueError(f"{name} has shape {array.shape}, but must be ({', '.join(axes)}) with {sizes}")
        vars(self)[name] = _frozen(name, array)

    @property
    def extra(self) -> dict[str, np.ndarray]:
        return dict(vars(self).get("_extra", ()))

    @property
    def devices(self) -> int:
        return self.hap_device.shape[0]

    @property
    def irs_elements(self) -> int:
        return self.hap_irs.shape[0]

    @property
    def hap_tx_antennas(self) -> int:
        return self.hap_device.shape[2]

    @property
    def hap_rx_antennas(self) -> int:
        return self.device_hap.shape[1]

    @property
    def device_antennas(self) -> int:
        return self.hap_device.shape[1]

    def without_surface(self) -> "Channels":
        """The same direct links, with M = 0."""
        return Channels(
            hap_irs=self.hap_irs[:0],
            irs_device=self.irs_device[:, :, :0],
            hap_device=self.hap_device,
            irs_hap=self.irs_hap[:, :0],
            device_hap=self.device_hap,
            self_interference=self.self_interference,
            extra=self.extra,
        )


def _extra_array(name: str, values: ArrayLike) -> np.ndarray:
    return _frozen(name, np.array(values, dtype=complex if np.iscomplexobj(values) else float, order="C"))


def _frozen(name: str, array: np.ndarray) -> np.ndarray:
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} holds NaN or infinity")
    array.setflags(write=False)
    return array


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """Channels and system parameters. The defaults are the paper's.

    `si_gain` is the power gain that scales `channels.self_interference`. `weights`, `min_throughput_bits`
    and `circuit_power_w` take one number or one per device. With `phase_bits` b > 0, phases are multiples of
    2 pi / 2^b. `harvester` is any object with `output_w(received_w)`. The rest are `[system]` keys.
    """

    channels: Channels
    p_max_w: float
    noise_w: float
    si_gain: float
    frame_s: float
    harvester: Harvester
    weights: Reals
    min_throughput_bits: Reals
    phase_bits: int
    circuit_power_w: Reals
    si_model: SiModel
    irs_min_amplitude: float
    irs_amplitude_steepness: float
    irs_amplitude_offset_rad: float

    def __init__(
        self,
        channels: Channels,
        *,
        p_max_w: float = 10.0,
        noise_w: float = 1e-12,
        si_gain: float = 1e-12,
        frame_s: float = 1.0,
        harvester: Any = None,
        weights: ArrayLike = 1.0,
        min_throughput_bits: ArrayLike = 0.0,
        phase_bits: int = 0,
        circuit_power_w: ArrayLike = 0.0,
        si_model: SiModel = "channel",
        irs_min_amplitude: float = 1.0,
        irs_amplitude_steepness: float = 1.6,
        irs_amplitude_offset_rad: float = 0.43 * math.pi,
    ) -> None:
        positives = {"p_max_w": p_max_w, "noise_w": noise_w, "frame_s": frame_s}
        for name, value in (*positives.items(), ("irs_amplitude_steepness", irs_amplitude_steepness)):
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be positive and finite; got {value}")
        if not 0 <= si_gain < math.inf:
            raise ValueError(f"si_gain is a power ratio, so zero or positive; got {si_gain}")
        if phase_bits not in range(MOST_PHASE_BITS + 1):
            raise ValueError(
                f"phase_bits must be a whole number from 0 to {MOST_PHASE_BITS}; got {phase_bits}"
            )
        if si_model not in get_args(SiModel):
            raise ValueError(f"si_model must be one of {', '.join(get_args(SiModel))}; got {si_model!r}")
        if not 0 <= irs_min_amplitude <= 1:
            raise ValueError(f"irs_min_amplitude must be from 0 to 1; got {irs_min_amplitude}")
        if not math.isfinite(irs_amplitude_offset_rad):
            raise ValueError(f"irs_amplitude_offset_rad must be finite; got {irs_amplitude_offset_rad}")
        vars(self).update(
            channels=channels,
            p_max_w=float(p_max_w),
            noise_w=float(noise_w),
            si_gain=float(si_gain),
            frame_s=float(frame_s),
            harvester=_PAPER_HARVESTER if harvester is None else as_harvester(harvester),
            weights=_per_device("weights", weights, channels.devices),
            min_throughput_bits=_per_device("min_throughput_bits", min_throughput_bits, channels.devices),
            phase_bits=int(phase_bits),
            circuit_power_w=_per_device("circuit_power_w", circuit_power_w, channels.devices),
            si_model=si_model,
            irs_min_amplitude=float(irs_min_amplitude),
            irs_amplitude_steepness=float(irs_amplitude_steepness),
            irs_amplitude_offset_rad=float(irs_amplitude_offset_rad),
        )


def with_channels(problem: Problem, channels: Channels) -> Problem:
    """The same system on other channels with as many devices, without checking it all again."""
    other = object.__new__(Problem)
    vars(other).update(vars(problem), channels=channels)
    return other


_PAPER_HARVESTER = LogisticHarvester()


def _per_device(name: str, value: ArrayLike, devices: int) -> Reals:
    given = np.asarray(value, dtype=float)
    if given.shape not in ((), (devices,)) or not all(0 <= number < math.inf for number in given.flat):
        raise ValueError(f"{name} must be one number or {devices} numbers, none negative; got {value!r}")
    values = np.full(devices, given)
    values.setflags(write=False)
    return values
