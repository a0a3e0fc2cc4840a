"""The keys of `[channels]`, and which of them have an effect."""

import math
from collections.abc import Mapping
from typing import Any

from ray_sim import plugins
from ray_sim.channels.sizes import Sizes
from ray_sim.values import (
    Position,
    Table,
    choice,
    flag,
    key,
    keyword_arguments,
    label,
    number,
    one_or_list,
    position,
    positions,
    table_of,
    text,
)


def _names(value: Any) -> tuple[str, ...] | None:
    try:
        return tuple(dict.fromkeys(map(label, value if isinstance(value, list | tuple) else [value]))) or None
    except ValueError:
        raise ValueError('must be a list of names, such as ["irs_eve"]') from None


def _axis_names(value: Any) -> str:
    """One spelling for "N M K", "(N, M, K)" and a list of the names."""
    words = " ".join(map(text, value)) if isinstance(value, list | tuple) else text(value)
    return " ".join(words.strip("()[] ").replace(",", " ").split())


def _exponent(default: float, link: str) -> Any:
    return key(default, number(0, 10), f"Path-loss exponent, {link}.", axis=f"{link} path-loss exponent")


def _rician_factor(default: float, link: str) -> Any:
    return key(
        default,
        number(-300, 300, also=(-math.inf, math.inf)),
        f"Rician factor, {link}: `-inf` is Rayleigh fading, and `inf` is none.",
        unit="dB",
        axis=f"{link[0].upper()}{link[1:]} Rician factor",
    )


class ChannelsTable(Table):
    """The defaults are the paper's."""

    hap_position_m: Position = key(
        (0.0, 0.0, 0.0), position, "Where the HAP stands.", unit="m", axis="HAP position"
    )
    receiver_position_m: Position | None = key(
        None,
        position,
        "Where the uplinks end. The HAP is then only a power station.",
        unit="m",
        axis="Receiver position",
        default_words="the HAP's",
    )
    hap_array_axis: str = key(
        "y",
        choice("x", "y", "z"),
        "The direction of the HAP's and the receiver's arrays.",
        axis="HAP array axis",
    )
    irs_positions_m: tuple[Position, ...] = key(
        ((10.0, 0.0, 2.0),),
        positions,
        "One position for each surface. Their number has to divide `irs_elements`.",
        unit="m",
        axis="IRS positions",
    )
    device_centers_m: tuple[Position, ...] = key(
        ((10.0, 0.0, 0.0),),
        positions,
        "Centres of the level discs that devices are dealt to in turn.",
        unit="m",
        axis="Disc centres",
    )
    device_radius_m: float | tuple[float, ...] = key(
        3.0, one_or_list(number(0, 1e9)), "One radius, or one for each disc.", unit="m", axis="Disc radius"
    )
    device_positions_m: tuple[Position, ...] | None = key(
        None,
        positions,
        "Fixed positions in place of discs. `devices` then defaults to their number.",
        unit="m",
        axis="Device positions",
    )
    gain_at_1m_db: float = key(
        -30.0, number(-200, 100), "Path gain at 1 m.", unit="dB", axis="Path gain at 1 m"
    )
    hap_irs_exponent: float = _exponent(2.2, "HAP-IRS")
    irs_device_exponent: float = _exponent(2.2, "IRS-device")
    hap_device_exponent: float = _exponent(3.8, "HAP-device")
    hap_irs_rician_db: float = _rician_factor(3.0, "HAP-IRS")
    irs_device_rician_db: float = _rician_factor(3.0, "IRS-device")
    hap_device_rician_db: float = _rician_factor(-math.inf, "HAP-device")
    si_rician_db: float = _rician_factor(0.0, "self-interference")
    reciprocal: bool = key(
        False,
        flag,
        "Each uplink is the plain transpose of its downlink. A file or a generator may give either alone.",
        axis="Reciprocal",
    )
    file: str | None = key(
        None,
        label,
        "A [channel file](channels.md#channel-files), or a pattern of files, in place of drawn channels.",
        axis="Channel file",
    )
    realization_axis: str = key(
        "first", choice("first", "last"), "The axis that counts realizations, in arrays without `axes`."
    )
    arrays: dict[str, str] | None = key(
        None,
        table_of(label, '{ hap_irs = "G" }'),
        'The file\'s names for the links, as in `{ hap_irs = "ch.G" }`.',
        default_words="our names",
    )
    axes: dict[str, str] | None = key(
        None,
        table_of(_axis_names, '{ hap_irs = "M Nt N" }'),
        'Each array\'s axes in their order, as in `{ irs_device = "N M K" }`.',
        default_words="our order",
    )
    extra: tuple[str, ...] | None = key(None, _names, "Further arrays of the file, for `channels.extra`.")
    shuffle: bool = key(False, flag, "Take the file's realizations in an order drawn from the seed.")
    generator: str | None = key(
        None,
        plugins.reference,
        'A [function that draws the channels](channels.md#generators), as `"my.py:draw"`.',
        axis="Channel generator",
    )
    options: dict[str, Any] | None = key(None, keyword_arguments, "The generator's keyword arguments.")


_FILE_KEYS = ("file", "realization_axis", "arrays", "axes", "extra", "shuffle")
_FADING_KEYS = (
    "hap_array_axis",
    *(name for name in ChannelsTable.model_fields if name.endswith("_rician_db")),
)


def idle_keys(table: Mapping[str, Any], sizes: Sizes | None = None) -> dict[str, str]:
    """The keys that have no effect in this table, each with the reason."""
    if table["file"] is not None:
        # The number of surfaces still says how to split a file's elements for the estimation error.
        unused = ChannelsTable.model_fields.keys() - {*_FILE_KEYS, "reciprocal", "irs_positions_m"}
        return dict.fromkeys(sorted(unused), "with channels.file, which gives the channels")
    idle = dict.fromkeys(_FILE_KEYS, "without channels.file")
    if table["device_positions_m"]:
        idle |= dict.fromkeys(("device_centers_m", "device_radius_m"), "with channels.device_positions_m")
    if table["generator"] is not None:
        return idle | dict.fromkeys(_FADING_KEYS, "with channels.generator, which gives the fading")
    idle["options"] = "without channels.generator"
    if sizes and sizes.hap_tx_antennas == sizes.hap_rx_antennas == 1:
        idle["hap_array_axis"] = "with system.hap_tx_antennas and hap_rx_antennas both 1"
    elif table["hap_irs_rician_db"] == table["hap_device_rician_db"] == -math.inf:
        idle["hap_array_axis"] = (
            "with channels.hap_irs_rician_db = -inf, as the HAP then has no line of sight"
        )
    return idle
