"""Words, symbols and units for the swept keys, the metrics and the schemes."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from analysis.expressions import is_expression, parse
from analysis.lettering import Lettering
from analysis.plot_keys import THROUGHPUT
from analysis.reduction.design import Design, as_list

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
        words = "" if self.words == self.symbol else Lettering(self.words).as_math
        return f"{words} ${self.symbol}${self._in_unit}".lstrip() if self.symbol else words + self._in_unit

    @property
    def plain(self) -> str:
        """For the terminal and the page."""
        return f"{self.words.removesuffix(',')}{self._in_unit}"

    @property
    def _in_unit(self) -> str:
        return f" ({self.unit})" if self.unit else ""


# A manifest names its swept keys. Those of format 1 do not, and could sweep these.
_KEYS_OF_FORMAT_1 = {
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
}
_QUANTITIES = {
    "throughput_bits": Quantity("Sum throughput", "R", _PER_SECOND),
    "planned_throughput_bits": Quantity("Planned sum throughput", r"\hat{R}", _PER_SECOND),
    "device_throughput_bits": Quantity("Device throughput", "R_k", _PER_SECOND),
    "min_device_throughput_bits": Quantity("Least device throughput", r"\mathrm{min}_k\,R_k", _PER_SECOND),
    "trace_bits": Quantity("Objective", "R", _PER_SECOND),
    "downlink_time_s": Quantity("Downlink time", r"\tau_\mathrm{DL}", "s"),
    "hap_energy_j": Quantity("HAP energy", r"E_\mathrm{HAP}", "J"),
    "harvested_energy_j": Quantity("Harvested energy", "E_k", "J"),
    "device_time_s": Quantity("Uplink time", r"\tau_k", "s"),
    "=throughput_bits/hap_energy_j": Quantity("Energy efficiency", unit="bit/Hz/J"),
    "solve_seconds": Quantity("Solve time", "t", "s"),
    "jain_fairness": Quantity("Jain's fairness index", "J"),
    "outage": Quantity("Outage probability", r"P_\mathrm{out}"),
    "gain_percent": Quantity("Gain", "G", "%"),
    "probability": Quantity("Cumulative probability"),
    "device": Quantity("Device", "k"),
    "iteration": Quantity("Iteration", "n"),
}
_AXIS_LABEL = re.compile(r"(?P<words>.*?)(?: ?\$(?P<symbol>[^$]+)\$)?(?: \((?P<unit>[^()]+)\))?", re.DOTALL)
_UNIT_OF_SUFFIX = {"dbm": "dBm", "db": "dB", "m": "m", "w": "W", "s": "s", "rad": "rad", "deg": "degrees"}
_UNIT_OF_SUFFIX |= {"j": "J", "mw": "mW", "uw": "µW", "hz": "Hz"}
# Ours need no mention: a legend names an algorithm where it is another.
_USUAL_ALGORITHMS = ("joint", "general")
_ACRONYMS = {"hap": "HAP", "irs": "IRS", "si": "SI", "rician": "Rician"}
# Values that stand for the absence of an impairment, and not for a number: on an axis, and in a title.
_IDEALS = {
    ("si_db", -math.inf): ("none", "no self-interference"),
    ("csi_error_db", -math.inf): ("perfect", "perfect channel knowledge"),
    ("phase_bits", 0): ("continuous", "continuous phases"),
}


def quantity(design: Design, name: str) -> Quantity:
    """How a swept key or a metric is written in this study."""
    known = _declared(design, name)
    if known.unit == _PER_SECOND and any(design.setting(each, "frame_s", 1) != 1 for each in design.shown):
        known = replace(known, unit="bit/Hz per frame")
    weights = (weight for each in design.shown for weight in as_list(design.setting(each, "weights") or 1))
    if name == THROUGHPUT and any(weight != 1 for weight in weights):
        known = replace(known, words="Weighted sum throughput")
    return known


def _declared(design: Design, name: str) -> Quantity:
    if name in design.keys:
        if found := name in design.axis_labels and _AXIS_LABEL.fullmatch(design.axis_labels[name]):
            return Quantity(**found.groupdict(""))
        return _KEYS_OF_FORMAT_1.get(name) or _from_name(name)
    if not is_expression(name):
        return _QUANTITIES.get(name) or _from_name(name)
    text, (column, entry) = "".join(name.split()), parse(name).references[0]
    if text == f"={column}":
        return _declared(design, column)
    if entry is not None and text == f"={column}[{entry}]":
        whole, number = _QUANTITIES[column], entry + 1
        words = f"{whole.words.removeprefix('Device ').capitalize()} of device {number},"
        return Quantity(words, whole.symbol.replace("_k", f"_{{{number}}}"), whole.unit)
    return _QUANTITIES.get(text) or Quantity(" ".join(name.removeprefix("=").split()))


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
        return _positions(key, value) or value
    if (key, value) in _IDEALS:
        return _IDEALS[key, value][0]
    return f"{value:.10g}".replace("-", "−").replace("inf", "∞")


def point_title(design: Design, point: Mapping[str, Any]) -> Lettering:
    return Lettering.join(_stated(quantity(design, key), key, value) for key, value in point.items())


def _stated(known: Quantity, key: str, value: Any) -> Lettering:
    if (key, value) in _IDEALS:
        return Lettering(_IDEALS[key, value][1])
    text = f"{value_text(key, value)} {known.unit}".rstrip()
    if isinstance(value, str) and _positions(key, value):
        subject = re.sub(r"(?i) (position|cent(?:er|re))s?$", "", known.words)
        return Lettering(f"{subject} at {text}")
    if key == "harvester.model":
        return Lettering(f"{text} harvester")
    name = Lettering(f"${known.symbol}$", True) if known.symbol else Lettering(known.words)
    return Lettering.join([name, Lettering(text)], " = ")


def _positions(key: str, text: str) -> str | None:
    """Points in space as a paper writes them, from the list that a row holds."""
    if not key.endswith("_m") or not re.fullmatch(r"\[[-+.,e\d\s\[\]]*\]", text):
        return None
    points = [json.loads(point) for point in re.findall(r"\[[^\[\]]*\]", text)]
    if any(len(point) != 3 for point in points):
        return None
    return " and ".join(f"({', '.join(value_text('', each) for each in point)})" for point in points)


def algorithm_name(algorithm: str) -> str:
    return algorithm.upper() if algorithm in ("mmse", "ew") else algorithm


def legend_name(design: Design, scheme: str, beside: Iterable[str]) -> Lettering:
    """The scheme's label or name, followed by its algorithm where the reader could not tell otherwise."""
    name = Lettering(design.labels.get(scheme, scheme), scheme in design.labels)
    own = design.algorithm(scheme)
    stands_out = own not in _USUAL_ALGORITHMS and any(design.algorithm(other) != own for other in beside)
    # `run --algorithm mmse` also solves a scheme that is called "EW" by MMSE.
    misleading = any(_mentions(scheme, other) for other in ("mmse", "ew") if other != own)
    if (misleading or (stands_out and not name.is_math)) and not _mentions(name.text, own):
        return Lettering.join([name, Lettering(f"({algorithm_name(own)})")], " ")
    return name


def _mentions(name: str, word: str) -> bool:
    return re.search(rf"(?<![a-z]){re.escape(word)}(?![a-z])", name, re.IGNORECASE) is not None


def _from_name(name: str) -> Quantity:
    """Keys carry their unit in their name: channels.disc_radius_m is "Disc radius (m)"."""
    table, _, key = name.rpartition(".")
    words = (f"{table}_{key}" if table == "harvester" else key).split("_")
    unit = _UNIT_OF_SUFFIX[words.pop()] if len(words) > 1 and words[-1] in _UNIT_OF_SUFFIX else ""
    if len(words) == 1 and re.fullmatch("[A-Za-z]", words[0]):
        return Quantity(words[0], words[0], unit)
    text = " ".join(_ACRONYMS.get(word, word) for word in words)
    return Quantity(text[:1].upper() + text[1:], unit=unit)
