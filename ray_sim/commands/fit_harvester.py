"""`wpcn-sim fit-harvester`"""

import sys
from collections.abc import Callable
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

import typer

from ray_sim.errors import InputError, shorten


def fit_harvester(
    csv: Annotated[
        Path, typer.Argument(help="A table of a rectifier's output against its input: CSV or a workbook.")
    ],
    input_column: Annotated[
        str | None, typer.Option(help="The input power's column, by name or number.")
    ] = None,
    output_column: Annotated[
        str | None, typer.Option(help="The output's column: a power, an efficiency or a voltage.")
    ] = None,
    input_unit: Annotated[str | None, typer.Option(help="dBm, dBW, W, mW, uW, nW or pW.")] = None,
    output_unit: Annotated[str | None, typer.Option(help="The same, percent, fraction, V, mV or uV.")] = None,
    load_ohm: Annotated[
        float | None, typer.Option(help="The load across which a voltage was measured.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows. Repeatable.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the fit over the data: a .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Fit a harvester to a measured curve, and print its table for a study file."""
    from ray_sim.rectifiers import units
    from ray_sim.rectifiers.curve import read_curve
    from ray_sim.rectifiers.fit import fit_curve
    from ray_sim.rectifiers.request import LOAD_RANGE_OHM, CurveRequest
    from ray_sim.rectifiers.summary import describe_fit, find_misfit, plot_fit
    from ray_sim.user_files import find_file
    from ray_sim.values import number, toml_text

    request = CurveRequest(
        input_column=input_column,
        output_column=output_column,
        input_unit=_checked("--input-unit", input_unit, units.input_unit),
        output_unit=_checked("--output-unit", output_unit, units.output_unit),
        where=_conditions(where or []),
        load_ohm=_checked("--load-ohm", load_ohm, number(*LOAD_RANGE_OHM)),
        sheet=sheet,
    )
    curve = read_curve(find_file(csv, Path.cwd()), request)
    fit = fit_curve(curve)
    if plot:
        plot_fit(curve, fit, plot)
    misfit = find_misfit(curve, fit)
    warnings = [f"Warning: {each}" for each in (*curve.warnings, *([misfit.warning] if misfit else []))]
    print("\n".join([*describe_fit(curve, fit), *warnings]), file=sys.stderr)
    # The empty line keeps the table apart when it is appended to a file with no final newline.
    print(f'\n[harvester]\nmodel = "{fit.model}"')
    print("\n".join(f"{key} = {value!r}" for key, value in fit.keys.items()))
    if misfit:
        print(fill(warnings[-1], 100, initial_indent="# ", subsequent_indent="# "))
        print(f"valid_range_dbm = {toml_text(misfit.valid_range_dbm)}")


def _checked(option: str, given: Any, parse: Callable[[Any], Any]) -> Any:
    try:
        return None if given is None else parse(given)
    except ValueError as error:
        raise InputError(f"{option} {shorten(str(given))} {error}.") from None


def _conditions(assignments: list[str]) -> dict[str, str]:
    conditions: dict[str, str] = {}
    for assignment in assignments:
        column, equals, value = (part.strip() for part in assignment.partition("="))
        if not (column and equals):
            raise InputError(f"--where {shorten(assignment)} must be COLUMN=VALUE.")
        if column in conditions:
            raise InputError(f"--where names {shorten(column)} twice. Fit one curve at a time.")
        conditions[column] = value
    return conditions
