"""The keys of a study file. The defaults are the paper's.

`[harvester]` and `[channels]` are declared beside the code that reads them, and `[plot]` in `analysis`.
"""

import math
from typing import Any, get_args

from analysis.plot_keys import math_text
from ray_sim import limits, plugins
from ray_sim.channels.table import ChannelsTable
from ray_sim.rectifiers.keys import HarvesterTable, PerDevice
from ray_sim.values import (
    Key,
    Table,
    choice,
    declared,
    flag,
    key,
    keyword_arguments,
    label,
    number,
    one_or_list,
    text,
    whole,
)
from solvers import scheme
from solvers.problem import MOST_PHASE_BITS, SiModel

_ANTENNAS = whole(1, limits.MOST_ANTENNAS)
_COUNT = whole(1, limits.MOST_ROWS)


class SystemTable(Table):
    """Apart from sizes and decibels, a key goes to `solvers.Problem` under its own name."""

    devices: int = key(5, whole(1, limits.MOST_DEVICES), "K.", axis="Number of devices", symbol="K")
    irs_elements: int = key(
        60,
        whole(1, limits.MOST_IRS_ELEMENTS, hint='. For no surface, give a scheme irs = "none"'),
        "M, over all surfaces.",
        axis="Number of IRS elements",
        symbol="M",
    )
    hap_tx_antennas: int = key(
        4, _ANTENNAS, "Nt, at the access point (HAP).", axis="HAP transmit antennas", symbol=r"N_\mathrm{t}"
    )
    hap_rx_antennas: int = key(4, _ANTENNAS, "Nr.", axis="HAP receive antennas", symbol=r"N_\mathrm{r}")
    device_antennas: int = key(2, _ANTENNAS, "Nd.", axis="Antennas per device", symbol=r"N_\mathrm{d}")
    p_max_dbm: float = key(
        40.0,
        number(-200, 200),
        "The HAP's transmit power.",
        unit="dBm",
        axis="Transmit power",
        symbol=r"P_\mathrm{max}",
    )
    noise_dbm: float = key(
        -90.0,
        number(-300, 200),
        "Noise power at each receive antenna.",
        unit="dBm",
        axis="Noise power",
        symbol=r"\sigma^2",
    )
    si_db: float = key(
        -120.0,
        number(-1000, 200, also=(-math.inf,)),
        "Gain of the residual self-interference. `-inf` is perfect cancellation.",
        unit="dB",
        axis="Self-interference gain",
        symbol=r"\gamma",
    )
    si_model: str = key(
        "channel",
        choice(*get_args(SiModel)),
        'With `"noise"`, the self-interference is white and grows with the HAP\'s power: none can be nulled.',
        axis="Self-interference model",
    )
    frame_s: float = key(
        1.0, number(1e-9, 1e9), "Length of the frame.", unit="s", axis="Frame length", symbol="T"
    )
    weights: PerDevice = key(
        1.0, one_or_list(number(0, 1e12)), "A device's weight in the sum.", axis="Weights", per_device=True
    )
    phase_bits: int = key(
        0,
        whole(0, MOST_PHASE_BITS),
        "With b bits, phases are multiples of 2π / 2^b. 0 is continuous.",
        unit="bit",
        axis="Phase resolution",
        symbol="b",
    )
    min_throughput_bits: PerDevice = key(
        0.0,
        one_or_list(number(0, 1e12)),
        "A floor on a device's throughput, in bit/Hz per frame.",
        unit="bit/s/Hz",
        axis="Throughput floor",
        symbol=r"R_\mathrm{min}",
        per_device=True,
    )
    csi_error_db: float = key(
        -math.inf,
        number(-1000, 100, also=(-math.inf,)),
        "[Estimation error](channels.md#estimation-error) power over each link's mean power.",
        unit="dB",
        axis="Channel estimation error",
        symbol=r"\sigma_\mathrm{e}^2",
    )
    circuit_power_w: PerDevice = key(
        0.0,
        one_or_list(number(0, 1e12)),
        "What a device's circuits draw while it sends.",
        unit="W",
        axis="Circuit power",
        symbol=r"P_\mathrm{c}",
        per_device=True,
    )
    irs_min_amplitude: float = key(
        1.0,
        number(0, 1),
        "The least amplitude of an element, whose [amplitude depends on its phase](model.md) if below 1.",
        axis="Least reflection amplitude",
        symbol=r"\beta_\mathrm{min}",
    )
    irs_amplitude_steepness: float = key(
        1.6,
        number(0.001, 1000),
        "The exponent of that dependence.",
        axis="Steepness of the amplitude",
        symbol=r"\alpha",
    )
    irs_amplitude_offset_rad: float = key(
        0.43 * math.pi,
        number(-10, 10),
        "The amplitude is least π/2 below this phase.",
        unit="rad",
        axis="Phase offset of the amplitude",
        symbol=r"\phi",
        default_words="0.43π",
    )


class StopTable(Table):
    ci_half_width: float = key(
        ...,
        number(1e-15, 1e15),
        "End a point once every 95% interval is this narrow. `realizations` is then the cap.",
        constant=True,
    )
    baseline: str | None = key(
        None, label, "A scheme's name. The width then applies to the paired differences from it."
    )
    min_realizations: int | None = key(None, _COUNT, "No point ends sooner.", constant=True)


class SchemeKeys(Table):
    """A key that `solvers.Scheme` or a built-in algorithm has goes there under its own name."""

    name: str | None = key(
        None, label, "What rows and commands call it, as plain text.", default_words="made from its keys"
    )
    label: str | None = key(
        None,
        math_text,
        "What legends call it, in Matplotlib's math text: `'$M = 20$'`. No row depends on it.",
        default_words="its name",
    )
    realizations: int | None = key(
        None, _COUNT, "Its own number of draws.", default_words="the study's", constant=True
    )
    algorithm: str = key(
        "joint",
        plugins.reference,
        'Or the paper\'s `"mmse"` or `"ew"`, or a [plug-in](plugins.md). Under a model, `"general"` is the '
        "default and the only built-in one.",
    )
    model: str | None = key(
        None, plugins.reference, 'A [network of another kind](models.md): a bundled one or `"file.py:Class"`.'
    )
    model_options: dict[str, Any] | None = key(None, keyword_arguments, "The model's keyword arguments.")
    duplex: str = key(
        "full", choice(*get_args(scheme.Duplex)), "In half duplex the HAP is silent in the uplink slots."
    )
    irs: str = key(
        "dynamic",
        choice(*get_args(scheme.IrsPattern)),
        "In that order: phases for each slot; one set for the downlink slots; one for the downlink and one "
        "for the uplink; one for the frame; random phases; no surface.",
    )
    time: str = key("optimized", choice(*get_args(scheme.TimeRule)), "Equal slots last `frame_s` / 2K each.")
    objective: str = key(
        "sum", choice(*get_args(scheme.Objective)), "The weighted sum, or the weakest device's throughput."
    )
    assumed_harvester: str = key(
        "actual",
        choice(*get_args(scheme.AssumedHarvester)),
        "The harvester to plan for. The score is on the real one.",
    )
    assumed_efficiency: float = key(
        0.8,
        number(1e-12, 1),
        "Of an assumed linear harvester. At 0.8, a harvester that is linear itself is known exactly.",
        axis="Assumed efficiency",
        symbol=r"\hat\eta",
    )
    assumed_surface: str = key(
        "actual",
        choice(*get_args(scheme.AssumedSurface)),
        "An ideal surface has unit amplitude. The score is on the real one.",
        axis="Assumed surface",
    )
    floor_margin: float = key(
        0.0,
        number(0, 10),
        "Plan for floors higher by this share, as a "
        "[reserve against estimation error](model.md#floors-and-fairness).",
    )
    effort: str = key("default", choice("fast", "default", "thorough"), "For `joint` and `general`.")
    start: str = key("aimed", choice("aimed", "random"), "For `mmse` and `ew`.")
    tolerance: float = key(
        0.01, number(1e-12, 1), "For `mmse` and `ew`: the relative gain below which they stop."
    )
    options: dict[str, Any] | None = key(None, keyword_arguments, "A plug-in algorithm's keyword arguments.")


class SchemeTable(SystemTable, SchemeKeys):
    harvester: HarvesterTable = HarvesterTable()
    channels: ChannelsTable = ChannelsTable()


class StudyFile(Table):
    name: str | None = key(None, label, "Shown in reports.", default_words="the file's name")
    description: str = key("", text, "Shown in reports.")
    seed: int = key(1, whole(0, 2**63 - 1), "Keys every random number.", constant=True)
    realizations: int = key(
        100,
        _COUNT,
        "Channel draws at each sweep point.",
        default_words="100, or all of a channel file",
        constant=True,
    )
    save_solutions: bool = key(
        False, flag, "Store times, phases and covariances with each row, or a model's variables."
    )
    save_traces: bool = key(False, flag, "Store the objective after each iteration.")
    system: SystemTable = SystemTable()
    harvester: HarvesterTable = HarvesterTable()
    channels: ChannelsTable = ChannelsTable()
    sweep: dict[str, Any] = {}  # noqa: RUF012
    stop: StopTable | None = None
    plot: dict[str, Any] = {}  # noqa: RUF012
    schemes: list[SchemeTable] = [SchemeTable()]  # noqa: RUF012


NETWORK_TABLES: dict[str, type[Table]] = {
    "system": SystemTable,
    "harvester": HarvesterTable,
    "channels": ChannelsTable,
}
"""The tables that describe the network. Their keys can be swept, and set by a scheme for itself."""
TABLES: dict[str, type[Table]] = {**NETWORK_TABLES, "stop": StopTable, "schemes": SchemeKeys}
PRESENTATION_KEYS = ("name", "label", "realizations")
"""The keys of a scheme on which no row depends."""
KEYS: dict[str, Key] = {
    f"{table}.{name}": declaration
    for table in (*NETWORK_TABLES, "schemes")
    for name, declaration in declared(TABLES[table]).items()
    if name not in PRESENTATION_KEYS
}
"""All that decides a row but for the seed, by the full name "table.key"."""
SWEEPABLE = (
    *(name for name in KEYS if not name.startswith("schemes.")),
    "schemes.assumed_efficiency",
    "schemes.assumed_surface",
)


def short_name(name: str) -> str:
    """What the sweep, the rows and a scheme call a key: one of `[system]` or a scheme goes by itself."""
    return _SHORT_NAMES.get(name, name)


def full_name(name: str) -> str:
    """The reverse. A parameter has only the one name."""
    return _FULL_NAMES.get(name, name)


_SHORT_NAMES = {name: name.partition(".")[2] for name in KEYS if name.startswith(("system.", "schemes."))}
_FULL_NAMES = {short: full for full, short in _SHORT_NAMES.items()}
