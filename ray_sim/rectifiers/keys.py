"""The keys of `[harvester]`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ray_sim import plugins
from ray_sim.rectifiers import units
from ray_sim.rectifiers.request import LOAD_RANGE_OHM, CurveRequest
from ray_sim.values import (
    Accepts,
    Table,
    choice,
    key,
    keyword_arguments,
    label,
    number,
    one_or_list,
    table_of,
)

PerDevice = float | tuple[float, ...]
CURVE_KEYS = tuple(field.name for field in fields(CurveRequest))
_BUILT_IN_KEYS = {
    "logistic": ("a_per_w", "b_w", "saturation_w", "valid_range_dbm"),
    "linear": ("efficiency",),
    "measured": ("file", *CURVE_KEYS),
}
_BUILT_IN = choice(*_BUILT_IN_KEYS)


def _model(value: Any) -> str:
    if not isinstance(value, str) or ":" in value:
        return plugins.reference(value)
    try:
        return _BUILT_IN(value)
    except ValueError as error:
        raise ValueError(f'{error} A plug-in is named "file.py:Class".') from None


def _name_or_number(value: Any) -> str:
    return label(str(value) if type(value) is int else value)


def _cell(value: Any) -> float | str:
    return value if isinstance(value, str) else number(-1e300, 1e300)(value)


def _range(value: Any) -> tuple[float, ...]:
    ends = tuple(map(number(-200, 200), value)) if isinstance(value, list | tuple) else ()
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("must be the lowest and the highest input, such as [-5, 10]")
    return ends


class HarvesterTable(Table):
    model: str = key(
        "logistic",
        Accepts(_model, f'{_BUILT_IN.words}, or `"file.py:Class"`'),
        "The [rectifier](rectifiers.md).",
        axis="Harvester",
    )
    a_per_w: PerDevice = key(
        150.0,
        one_or_list(number(1e-15, 1e18)),
        "Logistic: the steepness.",
        unit="1/W",
        axis="Steepness",
        symbol="a",
        per_device=True,
    )
    b_w: PerDevice = key(
        0.014,
        one_or_list(number(-1e15, 1e15)),
        "Logistic: the input at which it is steepest.",
        unit="W",
        axis="Turn-on power",
        symbol="b",
        per_device=True,
    )
    saturation_w: PerDevice = key(
        0.024,
        one_or_list(number(1e-18, 1e15)),
        "Logistic: the highest output.",
        unit="W",
        axis="Saturation power",
        per_device=True,
    )
    valid_range_dbm: tuple[float, ...] | None = key(
        None,
        Accepts(_range, "", "numbers"),
        "Logistic: the lowest and highest input at which a fit holds. It decides a warning, and no row.",
        unit="dBm",
    )
    efficiency: PerDevice = key(
        0.8,
        one_or_list(number(1e-12, 1)),
        "Linear: the share that is harvested.",
        axis="Harvesting efficiency",
        symbol=r"\eta",
        per_device=True,
    )
    file: str | None = key(
        None, label, "Measured: the curve, as a text table or a workbook.", axis="Rectifier"
    )
    sheet: str | None = key(None, _name_or_number, "Measured: a workbook's sheet, by name or number.")
    input_column: str | None = key(None, _name_or_number, "Measured: the input's column, by name or number.")
    output_column: str | None = key(None, _name_or_number, "Measured: the output's column.")
    input_unit: str | None = key(None, units.input_unit, "Measured: a unit of power.")
    output_unit: str | None = key(
        None, units.output_unit, "Measured: a unit of power, efficiency or voltage."
    )
    load_ohm: float | None = key(
        None,
        number(*LOAD_RANGE_OHM),
        "Measured: the load across which an output in volts was taken.",
        unit="Ω",
        axis="Load",
    )
    where: dict[str, Any] | None = key(
        None,
        table_of(_cell, "{ frequency_mhz = 915 }", holds="both"),
        "Measured: keeps the rows that have these values.",
    )
    options: dict[str, Any] | None = key(None, keyword_arguments, "For a plug-in: its keyword arguments.")


def is_plugin(model: str) -> bool:
    return model not in _BUILT_IN_KEYS


def keys_of(model: str) -> tuple[str, ...]:
    return _BUILT_IN_KEYS.get(model, ("options",))


def idle_keys(table: Mapping[str, Any]) -> dict[str, str]:
    """The keys that have no effect with the table's model, each with the reason."""
    used = keys_of(table["model"])
    return {
        name: f'without harvester.model = "{model}"'
        for model in (*_BUILT_IN_KEYS, "file.py:Class")
        for name in keys_of(model)
        if name not in used
    }
