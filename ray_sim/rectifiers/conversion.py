"""A curve's two columns, from their own units to watts."""

import numpy as np

from ray_sim.errors import InputError, listing, shorten
from ray_sim.rectifiers import units
from ray_sim.rectifiers.request import CurveRequest, option
from solvers.arrays import Reals


def in_watts(
    names: tuple[str, str], inputs: Reals, outputs: Reals, request: CurveRequest, notes: list[str]
) -> tuple[Reals, Reals, str]:
    """The inputs, the outputs, and in words how they were read."""
    input_name, output_name = map(shorten, names)
    input_unit = _unit("input", names[0], request.input_unit, inputs, notes)
    if input_unit not in units.POWER_UNITS:
        raise InputError(f"{input_name} is not a power. Choose the input with {option('input_column')}.")
    output_unit = _unit("output", names[1], request.output_unit, outputs, notes)
    reading = f"input {input_name} in {input_unit}, output {output_name} in {output_unit}"
    inputs_w = units.to_watts(inputs, input_unit)
    if request.load_ohm and output_unit not in units.VOLTAGE_UNITS:
        raise InputError(
            f"{option('load_ohm')} has no effect, since the output is not a voltage ({reading}). Remove it."
        )
    with np.errstate(all="ignore"):
        if share := units.EFFICIENCY_UNITS.get(output_unit):
            return inputs_w, inputs_w * (outputs * share), reading
        if output_unit in units.POWER_UNITS:
            return inputs_w, units.to_watts(outputs, output_unit), reading
        if not request.load_ohm:
            raise InputError(
                f"the output, {output_name}, is a voltage, so its power depends on the load. Give the "
                f"load's resistance with {option('load_ohm')}."
            )
        outputs_w = (outputs * units.VOLTAGE_UNITS[output_unit]) ** 2 / request.load_ohm
    return inputs_w, outputs_w, f"{reading} across {request.load_ohm:g} ohm"


def _unit(role: str, name: str, chosen: str | None, values: Reals, notes: list[str]) -> str:
    stated = units.unit_in(name) or units.voltage_unit_in(name)
    # Shares of one often stand under a percent sign.
    if chosen and stated and chosen != stated and (chosen, stated) != ("fraction", "percent"):
        notes.append(f"{shorten(name)} is read in {chosen} as asked, though its name says {stated}.")
    if unit := chosen or stated:
        return unit
    if units.is_efficiency(name) and (values > 1).any():
        return "percent"  # As a fraction it would be impossible.
    choices = listing(units.POWER_UNITS)
    if role == "output" and units.is_efficiency(name):
        choices = listing(units.EFFICIENCY_UNITS)
    elif role == "output":
        voltages = f"{listing(units.VOLTAGE_UNITS)} for a voltage, with {option('load_ohm')}"
        choices = (
            voltages
            if units.is_voltage(name)
            else f"{choices}, {listing(units.EFFICIENCY_UNITS)}; or {voltages}"
        )
    raise InputError(
        f"the {role} column, {shorten(name)}, states no unit. Give it with {option(f'{role}_unit')}: "
        f"one of {choices}."
    )
