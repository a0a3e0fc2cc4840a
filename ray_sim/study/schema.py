"""Every key of a study file, with its default and its range. The defaults are the paper's."""

import math
from typing import Annotated, Any, get_args

from pydantic import PlainValidator

from ray_sim import limits
from ray_sim.channels.geometry import Geometry
from ray_sim.rectifiers.units import efficiency_or_power_unit, power_unit
from ray_sim.values import Table, choice, flag, label, number, one_or_list, plain, table_of, text, whole
from solvers import scheme
from solvers.problem import MOST_PHASE_BITS

PerDevice = float | tuple[float, ...]
Flag = Annotated[bool, PlainValidator(flag)]
Label = Annotated[str | None, PlainValidator(label)]
Antennas = Annotated[int, PlainValidator(whole(1, limits.MOST_ANTENNAS))]

_SI_DB = PlainValidator(number(-1000, 200, also=(-math.inf,)))
_PHASE_BITS = PlainValidator(whole(0, MOST_PHASE_BITS))
_FLOORS = PlainValidator(one_or_list(number(0, 1e12)))
_CSI_ERROR_DB = PlainValidator(number(-1000, 100, also=(-math.inf,)))
_ELEMENTS = PlainValidator(
    whole(1, limits.MOST_IRS_ELEMENTS, hint='. For no surface, give a scheme irs = "none"')
)


def _column(value: Any) -> str:
    return label(str(value) if type(value) is int else value)


def _cell(value: Any) -> float | str:
    return value if isinstance(value, str) else number(-1e300, 1e300)(value)


class SystemTable(Table):
    devices: Annotated[int, PlainValidator(whole(1, limits.MOST_DEVICES))] = 5
    irs_elements: Annotated[int, _ELEMENTS] = 60
    hap_tx_antennas: Antennas = 4
    hap_rx_antennas: Antennas = 4
    device_antennas: Antennas = 2
    p_max_dbm: Annotated[float, PlainValidator(number(-200, 200))] = 40.0
    noise_dbm: Annotated[float, PlainValidator(number(-300, 200))] = -90.0
    si_db: Annotated[float, _SI_DB] = -120.0
    frame_s: Annotated[float, PlainValidator(number(1e-9, 1e9))] = 1.0
    weights: Annotated[PerDevice, PlainValidator(one_or_list(number(0, 1e12)))] = 1.0
    phase_bits: Annotated[int, _PHASE_BITS] = 0
    min_throughput_bits: Annotated[PerDevice, _FLOORS] = 0.0
    csi_error_db: Annotated[float, _CSI_ERROR_DB] = -math.inf


HARVESTER_KEYS = {
    "logistic": ("a_per_w", "b_w", "saturation_w"),
    "linear": ("efficiency",),
    "measured": ("file", "input_column", "output_column", "input_unit", "output_unit", "where"),
}


class HarvesterTable(Table):
    model: Annotated[str, PlainValidator(choice(*HARVESTER_KEYS))] = "logistic"
    a_per_w: Annotated[PerDevice, PlainValidator(one_or_list(number(1e-15, 1e18)))] = 150.0
    b_w: Annotated[PerDevice, PlainValidator(one_or_list(number(-1e15, 1e15)))] = 0.014
    saturation_w: Annotated[PerDevice, PlainValidator(one_or_list(number(1e-18, 1e15)))] = 0.024
    efficiency: Annotated[PerDevice, PlainValidator(one_or_list(number(1e-12, 1)))] = 0.8
    file: Label = None
    input_column: Annotated[str | None, PlainValidator(_column)] = None
    output_column: Annotated[str | None, PlainValidator(_column)] = None
    input_unit: Annotated[str | None, PlainValidator(power_unit)] = None
    output_unit: Annotated[str | None, PlainValidator(efficiency_or_power_unit)] = None
    where: Annotated[dict[str, Any] | None, PlainValidator(table_of(_cell, "{ frequency_mhz = 915 }"))] = None


CHANNEL_FILE_KEYS = ("file", "realization_axis", "arrays")


class ChannelsTable(Geometry):
    file: Label = None
    realization_axis: Annotated[str, PlainValidator(choice("first", "last"))] = "first"
    arrays: Annotated[dict[str, str] | None, PlainValidator(table_of(label, '{ hap_irs = "G" }'))] = None


class StopTable(Table):
    ci_half_width: Annotated[float, PlainValidator(number(1e-15, 1e15))]
    baseline: Label = None


METRICS = (
    "throughput_bits",
    "planned_throughput_bits",
    "min_device_throughput_bits",
    "jain_fairness",
    "downlink_time_s",
    "iterations",
    "solve_seconds",
    "trace_bits",
)


class PlotTable(Table):
    metric: Annotated[str, PlainValidator(choice(*METRICS))] = "throughput_bits"


RESTRICTION_KEYS = ("duplex", "irs", "time", "objective", "assumed_harvester", "floor_margin")
OPTION_KEYS = ("effort", "start", "tolerance")
"""Each belongs to some of the built-in algorithms."""
SYSTEM_OVERRIDE_KEYS = ("si_db", "phase_bits", "min_throughput_bits", "csi_error_db")


class SchemeTable(Table):
    name: Label = None
    algorithm: Annotated[str, PlainValidator(label)] = "joint"
    duplex: Annotated[str, PlainValidator(choice(*get_args(scheme.Duplex)))] = "full"
    irs: Annotated[str, PlainValidator(choice(*get_args(scheme.IrsPattern)))] = "dynamic"
    time: Annotated[str, PlainValidator(choice(*get_args(scheme.TimeRule)))] = "optimized"
    objective: Annotated[str, PlainValidator(choice(*get_args(scheme.Objective)))] = "sum"
    assumed_harvester: Annotated[str, PlainValidator(choice(*get_args(scheme.AssumedHarvester)))] = "actual"
    floor_margin: Annotated[float, PlainValidator(number(0, 10))] = 0.0
    effort: Annotated[str, PlainValidator(choice("fast", "default", "thorough"))] = "default"
    start: Annotated[str, PlainValidator(choice("aimed", "random"))] = "aimed"
    tolerance: Annotated[float, PlainValidator(number(1e-12, 1))] = 0.01
    options: Annotated[dict[str, Any] | None, PlainValidator(table_of(plain, "{ rounds = 3 }"))] = None
    si_db: Annotated[float | None, _SI_DB] = None
    phase_bits: Annotated[int | None, _PHASE_BITS] = None
    min_throughput_bits: Annotated[PerDevice | None, _FLOORS] = None
    csi_error_db: Annotated[float | None, _CSI_ERROR_DB] = None


class StudyFile(Table):
    name: Label = None
    description: Annotated[str, PlainValidator(text)] = ""
    seed: Annotated[int, PlainValidator(whole(0, 2**63 - 1))] = 1
    realizations: Annotated[int, PlainValidator(whole(1, limits.MOST_ROWS))] = 100
    save_solutions: Flag = False
    save_traces: Flag = False
    system: SystemTable = SystemTable()
    harvester: HarvesterTable = HarvesterTable()
    channels: ChannelsTable = ChannelsTable()
    sweep: dict[str, Any] = {}  # noqa: RUF012
    stop: StopTable | None = None
    plot: PlotTable = PlotTable()
    schemes: list[SchemeTable] = [SchemeTable()]  # noqa: RUF012


SETTING_TABLES: dict[str, type[Table]] = {
    "system": SystemTable,
    "harvester": HarvesterTable,
    "channels": ChannelsTable,
}
"""The tables that describe the network. Their keys can be swept."""
TABLES: dict[str, type[Table]] = {
    **SETTING_TABLES,
    "stop": StopTable,
    "plot": PlotTable,
    "schemes": SchemeTable,
}
DEFAULT_SETTINGS = {
    f"{name}.{key}": field.default
    for name, table in SETTING_TABLES.items()
    for key, field in table.model_fields.items()
}
