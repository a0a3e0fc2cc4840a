"""Units of power, efficiency and voltage, and what a column's name says about it."""

import re
import unicodedata
from typing import Any

import numpy as np

from ray_sim.errors import listing
from solvers.arrays import Reals

_WATTS = {"W": 1.0, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12}
_DECIBELS_OVER_WATTS = {"dBm": 1e-3, "dBW": 1.0}
EFFICIENCY_UNITS = {"percent": 0.01, "fraction": 1.0}
POWER_UNITS = (*_DECIBELS_OVER_WATTS, *_WATTS)
VOLTAGE_UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}

_PREFIXES = {"": "W", "milli": "mW", "micro": "uW", "nano": "nW", "pico": "pW"}
_SPELLINGS = {
    **{unit.casefold(): unit for unit in (*POWER_UNITS, *EFFICIENCY_UNITS)},
    **{f"{prefix}watt{plural}": unit for prefix, unit in _PREFIXES.items() for plural in ("", "s")},
    **{"μw": "uW", "%": "percent", "pct": "percent"},
}
_VOLTAGE_SPELLINGS = {
    **{unit.casefold(): unit for unit in VOLTAGE_UNITS},
    **{"μv": "uV", "volt": "V", "volts": "V", "millivolt": "mV", "millivolts": "mV"},
}
INPUT_WORDS = {"in", "input", "pin", "prf", "rf", "level", "incident", "received", "available", "x"}
OUTPUT_WORDS = {"out", "output", "pout", "pdc", "dc", "harvested", "rectified", "y"}
EFFICIENCY_WORDS = {"efficiency", "eff", "eta", "η", "pce"}
_VOLTAGE_WORDS = {"voltage", "vout", "vdc", "vo", "vl", "vload", "vrect", "uout", "udc", *_VOLTAGE_SPELLINGS}
_REFLECTED = re.compile(r"\b(p?refl\w*|p ?re[fv]|prfl|reverse|returned|return loss|s11|backscatter\w*)\b")


def words(name: str) -> list[str]:
    """The words of a name, in lower case. "PinDbm", "pin_dbm" and "Pin (dBm)" agree."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    name = re.sub(
        r"(?i)(?<=[(\[])([dmuμnp]|db) (w|v|bm|bw|m)(?=[)\]])", r"\1\2", name
    )  # "(m W)" is not watts.
    return re.findall(r"[^\W_]+|%", name.casefold())


def unit_in(name: str) -> str | None:
    """The unit that a name states, if it states exactly one."""
    if re.search(r"(?i)(w|dbm)\s*/\s*(c?m|hz)", name):
        return None  # A density is not a power.
    found = {_SPELLINGS[word] for word in words(name) if word in _SPELLINGS}
    return found.pop() if len(found) == 1 else None


def voltage_unit_in(name: str) -> str | None:
    """The last one, since V is the symbol too: "V_out (mV)" is in mV, and "V_out" does not say."""
    said = re.sub("^v ", "", " ".join(words(name))).split()
    found = [_VOLTAGE_SPELLINGS[word] for word in said if word in _VOLTAGE_SPELLINGS]
    return found[-1] if found and is_voltage(name) else None


def is_efficiency(name: str) -> bool:
    unit = unit_in(name)
    return unit in EFFICIENCY_UNITS or (not unit and bool(EFFICIENCY_WORDS & set(words(name))))


def is_voltage(name: str) -> bool:
    return not unit_in(name) and not is_efficiency(name) and bool(_VOLTAGE_WORDS & set(words(name)))


def is_reflected(name: str) -> bool:
    """Whether the name speaks of the radio power that the rectifier turns back."""
    said = words(name)
    is_rectified = set(said) & (OUTPUT_WORDS - {"out", "output", "y"} | EFFICIENCY_WORDS)
    return not is_rectified and bool(_REFLECTED.search(" ".join(said)))


def _unit(value: Any, choices: tuple[str, ...]) -> str:
    unit = (_SPELLINGS | _VOLTAGE_SPELLINGS).get("".join(words(value))) if isinstance(value, str) else None
    if unit is None or unit not in choices:
        raise ValueError(f"must be one of {listing(choices)}")
    return unit


def input_unit(value: Any) -> str:
    return _unit(value, POWER_UNITS)


def output_unit(value: Any) -> str:
    return _unit(value, (*POWER_UNITS, *EFFICIENCY_UNITS, *VOLTAGE_UNITS))


def to_dbm(power_w: Reals | float) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power_w) + 30


def to_watts(values: Reals, unit: str) -> Reals:
    if unit in _WATTS:
        return values * _WATTS[unit]
    with np.errstate(over="ignore"):
        return _DECIBELS_OVER_WATTS[unit] * 10 ** (values / 10)
