"""Words, symbols and units for the swept keys, the metrics and the schemes."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from analysis.reduction.design import Design

_PER_SECOND = "bit/s/Hz"


@dataclass(frozen=True)
class Quantity:
    words: str
    symbol: str = ""
    """In Matplotlib's mathtext, without the dollar signs."""
    unit: str = ""

    @property
    def label(self) -> str:
        """For an axis."""
        symbol = f" ${self.symbol}$" if self.symbol else ""
        return f"{self.words}{symbol}{self._in_unit}"

    @property
    def plain(self) -> str:
        """For the terminal and the page."""
        return f"{self.words}{self._in_unit}"

    @property
    def _in_unit(self) -> str:
        return f" ({self.unit})" if self.unit else ""


_QUANTITIES = {
    "devices": Quantity("Number of devices", "K"),
    "irs_elements": Quantity("Number of IRS elements", "M"),
    "hap_tx_antennas": Quantity("HAP transmit antennas", r"N_\mathrm{t}"),
    "hap_rx_antennas": Quantity("HAP receive antennas", r"N_\mathrm{r}"),
    "device_antennas": Quantity("Antennas per device", r"N_\mathrm{d}"),
    "p_max_dbm": Quantity("Transmit power", r"P_\mathrm{max}", "dBm"),
    "noise_dbm": Quantity("Noise power", r"\sigma^2", "dBm"),
    "si_db": Quantity("Self-interference gain", r"\gamma", "dB"),
    "frame_s": Quantity("Frame length", "T", "s"),
    "phase_bits": Quantity("Phase resolution", "b", "bit"),
    "min_throughput_bits": Quantity("Throughput floor", r"R_\mathrm{min}", _PER_SECOND),
    "csi_error_db": Quantity("Channel estimation error", r"\sigma_\mathrm{e}^2", "dB"),
    "harvester.efficiency": Quantity("Harvester efficiency", r"\eta"),
    "harvester.a_per_w": Quantity("Harvester steepness", "a", "1/W"),
    "harvester.b_w": Quantity("Harvester turning point", "b", "W"),
    "harvester.saturation_w": Quantity("Harvester saturation", r"P_\mathrm{sat}", "W"),
    "channels.irs_positions_m": Quantity("IRS positions", unit="m"),
    "throughput_bits": Quantity("Sum throughput", "R", _PER_SECOND),
    "planned_throughput_bits": Quantity("Planned sum throughput", r"\hat{R}", _PER_SECOND),
    "device_throughput_bits": Quantity("Device throughput", "R_k", _PER_SECOND),
    "min_device_throughput_bits": Quantity("Least device throughput", r"\min_k R_k", _PER_SECOND),
    "trace_bits": Quantity("Objective", "R", _PER_SECOND),
    "downlink_time_s": Quantity("Downlink time", r"\tau_\mathrm{DL}", "s"),
    "solve_seconds": Quantity("Solve time", "t", "s"),
    "jain_fairness": Quantity("Jain's fairness index", "J"),
    "outage": Quantity("Outage probability", r"P_\mathrm{out}"),
    "gain_percent": Quantity("Gain", "G", "%"),
    "probability": Quantity("Cumulative probability", "F(R)"),
    "device": Quantity("Device", "k"),
    "iteration": Quantity("Iteration", "n"),
}
_UNIT_OF_SUFFIX = {"dbm": "dBm", "db": "dB", "m": "m", "w": "W", "s": "s", "rad": "rad", "deg": "degrees"}
_ACRONYMS = {"hap": "HAP", "irs": "IRS", "si": "SI", "rician": "Rician"}
# Values that stand for the absence of an impairment, and not for a number: on an axis, and in a title.
_IDEALS = {
    ("si_db", -math.inf): ("none", "no self-interference"),
    ("csi_error_db", -math.inf): ("perfect", "perfect channel knowledge"),
    ("phase_bits", 0): ("continuous", "continuous phases"),
}


def quantity(design: Design, name: str) -> Quantity:
    """How a swept key or a metric is written in this study."""
    known = _QUANTITIES.get(name) or _from_name(name)
    if known.unit == _PER_SECOND and (
        "frame_s" in design.keys or design.settings.get("system.frame_s", 1) != 1
    ):
        known = replace(known, unit="bit/Hz per frame")
    weights = design.settings.get("system.weights") or 1
    unweighted = "weights" not in design.keys and set(
        weights if isinstance(weights, list) else [weights]
    ) == {1}
    if name == "throughput_bits" and not unweighted:
        known = replace(known, words="Weighted sum throughput")
    return known


def is_category(key: str, value: Any) -> bool:
    """Whether a value has no place on a number line."""
    return isinstance(value, str) or not math.isfinite(value) or (key, value) in _IDEALS


def axis_order(key: str, values: list[Any]) -> list[Any]:
    """The distinct values as they come, but for continuous phases: the limit of many bits goes last."""
    distinct = list(dict.fromkeys(values))
    if not any(isinstance(value, str) for value in distinct):
        distinct.sort(key=lambda value: math.inf if (key, value) == ("phase_bits", 0) else value)
    return distinct


def value_text(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if (key, value) in _IDEALS:
        return _IDEALS[key, value][0]
    return f"{value:.10g}".replace("-", "−").replace("inf", "∞")


def point_title(design: Design, point: Mapping[str, Any]) -> tuple[str, bool]:
    """Names a point. The flag says whether that is mathtext, which a user's text never is."""
    as_math = not any(isinstance(value, str) for value in point.values())
    pieces = []
    for key, value in point.items():
        known = quantity(design, key)
        if (key, value) in _IDEALS:
            pieces.append(_IDEALS[key, value][1])
            continue
        name = f"${known.symbol}$" if as_math and known.symbol else known.words
        pieces.append(f"{name} = {value_text(key, value)} {known.unit}".rstrip())
    return (", " if as_math else "\n").join(pieces), as_math


def algorithm_name(algorithm: str) -> str:
    return algorithm.upper() if algorithm in ("mmse", "ew") else algorithm


def legend_names(design: Design, schemes: list[str]) -> dict[str, str]:
    """The schemes' own names, each followed by its algorithm where the reader could not tell otherwise."""
    mixed = len({design.algorithm(scheme) for scheme in schemes}) > 1
    names = {}
    for scheme in schemes:
        own = design.algorithm(scheme)
        # `run --algorithm mmse` also solves a scheme that is called "EW" by MMSE.
        misleading = any(_mentions(scheme, other) for other in ("joint", "mmse", "ew") if other != own)
        needed = (mixed or misleading) and not _mentions(scheme, own)
        names[scheme] = f"{scheme} ({algorithm_name(own)})" if needed else scheme
    return names


def _mentions(name: str, word: str) -> bool:
    return re.search(rf"(?<![a-z]){re.escape(word)}(?![a-z])", name, re.IGNORECASE) is not None


def _from_name(name: str) -> Quantity:
    """Keys carry their unit in their name: channels.disc_radius_m is "Disc radius (m)"."""
    table, _, key = name.rpartition(".")
    words = (f"{table}_{key}" if table == "harvester" else key).split("_")
    unit = _UNIT_OF_SUFFIX[words.pop()] if len(words) > 1 and words[-1] in _UNIT_OF_SUFFIX else ""
    text = " ".join(_ACRONYMS.get(word, word) for word in words)
    return Quantity(text[:1].upper() + text[1:], unit=unit)
