"""`wpcn-sim fit-harvester`"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ray_sim.errors import InputError, shorten


def fit_harvester(
    csv: Annotated[Path, typer.Argument(help="A table of a rectifier's output against its input.")],
    input_column: Annotated[
        str | None, typer.Option(help="The input power's column, by name or number.")
    ] = None,
    output_column: Annotated[
        str | None, typer.Option(help="The output power's or efficiency's column.")
    ] = None,
    input_unit: Annotated[str | None, typer.Option(help="dBm, dBW, W, mW, uW, nW or pW.")] = None,
    output_unit: Annotated[str | None, typer.Option(help="The same, or percent or fraction.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Use only these rows. Repeatable.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the fit over the data: a .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Fit the logistic harvester to a measured curve, and print its table for a study file."""
    from ray_sim.rectifiers import units
    from ray_sim.rectifiers.curve import CurveRequest, read_curve
    from ray_sim.rectifiers.fit import fit_logistic
    from ray_sim.rectifiers.summary import describe_fit, plot_fit
    from ray_sim.user_files import find_file

    request = CurveRequest(
        input_column=input_column,
        output_column=output_column,
        input_unit=_unit("--input-unit", input_unit, units.power_unit),
        output_unit=_unit("--output-unit", output_unit, units.efficiency_or_power_unit),
        where=_conditions(where or []),
    )
    curve = read_curve(find_file(csv, Path.cwd()), request)
    fit = fit_logistic(curve)
    if plot:
        plot_fit(curve, fit, plot)
    print("\n".join(describe_fit(curve, fit)), file=sys.stderr)
    # The empty line keeps the table apart when it is appended to a file with no final newline.
    print('\n[harvester]\nmodel = "logistic"')
    print(f"a_per_w = {fit.a_per_w!r}\nb_w = {fit.b_w!r}\nsaturation_w = {fit.saturation_w!r}")


def _unit(option: str, given: str | None, parse: Callable[[str], str]) -> str | None:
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
