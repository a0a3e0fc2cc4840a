"""Units of power and efficiency, and what a column's name says about it."""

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

_PREFIXES = {"": "W", "milli": "mW", "micro": "uW", "nano": "nW", "pico": "pW"}
_SPELLINGS = {
    **{unit.casefold(): unit for unit in (*POWER_UNITS, *EFFICIENCY_UNITS)},
    **{f"{prefix}watt{plural}": unit for prefix, unit in _PREFIXES.items() for plural in ("", "s")},
    **{"μw": "uW", "%": "percent", "pct": "percent"},
}
INPUT_WORDS = {"in", "input", "pin", "prf", "rf", "level", "incident", "received", "available", "x"}
OUTPUT_WORDS = {"out", "output", "pout", "pdc", "dc", "harvested", "rectified", "y"}
EFFICIENCY_WORDS = {"efficiency", "eff", "eta", "η", "pce"}


def words(name: str) -> list[str]:
    """The words of a name, in lower case. "PinDbm", "pin_dbm" and "Pin (dBm)" agree."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+|%", name.casefold())


def unit_in(name: str) -> str | None:
    """The unit that a name states, if it states exactly one."""
    if re.search(r"(?i)(w|dbm)\s*/\s*(c?m|hz)", name):
        return None  # A density is not a power.
    found = {_SPELLINGS[word] for word in words(name) if word in _SPELLINGS}
    return found.pop() if len(found) == 1 else None


def _unit(value: Any, choices: tuple[str, ...]) -> str:
    unit = _SPELLINGS.get("".join(words(value))) if isinstance(value, str) else None
    if unit is None or unit not in choices:
        raise ValueError(f"must be one of {listing(choices)}")
    return unit


def power_unit(value: Any) -> str:
    return _unit(value, POWER_UNITS)


def efficiency_or_power_unit(value: Any) -> str:
    return _unit(value, (*POWER_UNITS, *EFFICIENCY_UNITS))


def to_watts(values: Reals, unit: str) -> Reals:
    if unit in _WATTS:
        return values * _WATTS[unit]
    with np.errstate(over="ignore"):
        return _DECIBELS_OVER_WATTS[unit] * 10 ** (values / 10)
