"""`wpcn-sim export-channels`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Axis(StrEnum):
    first = "first"
    last = "last"


class MatVersion(StrEnum):
    v5 = "5"
    v7_3 = "7.3"


def export_channels(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a bundled study.")],
    file: Annotated[Path, typer.Argument(help="The .npz or .mat file to write.")],
    realizations: Annotated[int | None, typer.Option(help="How many. By default, the study's.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the study. Repeatable."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="The sweep point, if the channels depend on it."),
    ] = None,
    scheme: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scheme, if they differ in their channels.")
    ] = None,
    realization_axis: Annotated[Axis, typer.Option(help="The axis that counts realizations.")] = Axis.first,
    mat_version: Annotated[
        MatVersion | None, typer.Option(help="By default 5, and 7.3 for arrays too large for that.")
    ] = None,
    compress: Annotated[bool, typer.Option("--compress", help="Compress the arrays.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a study's channels to a file, so that others can solve the same draws."""
    from ray_sim.channels.export import write_channels
    from ray_sim.errors import InputError, listing, shorten, suggest
    from ray_sim.messages import counted, say
    from ray_sim.study import load_study
    from ray_sim.study.setting import channel_group
    from ray_sim.values import toml_text

    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or add --force to replace it.")
    loaded = load_study(study, overrides=overrides or (), realizations=realizations)
    schemes = {each.name: each for each in loaded.schemes}
    if scheme is None and len({channel_group(each) for each in loaded.schemes}) > 1:
        raise InputError(
            f"The study's schemes differ in their channels. Add --scheme with one of {listing(schemes)}."
        )
    if scheme is not None and scheme not in schemes:
        raise InputError(
            f"--scheme {shorten(scheme)} is not a scheme of the study. {suggest(scheme, schemes)}"
        )
    for warning in loaded.warnings:
        say(f"Warning: {warning}")
    source = loaded.channel_source(loaded.parse_point(at or (), only_channels=True), scheme)
    count = loaded.realizations if scheme is None else schemes[scheme].realizations
    table = write_channels(
        source, count, file, last=realization_axis == Axis.last, mat_version=mat_version, compress=compress
    )
    keys = "\n".join(f"{key} = {toml_text(value)}" for key, value in table.items())
    say(f"Wrote {counted(count, 'realization')}. A study reads them with:\n\n[channels]\n{keys}")
