"""`wpcn-sim check`"""

from typing import Annotated

import typer

from ray_sim.messages import counted, say


def check(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")],
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Replaces a key, as in system.devices=8. Repeatable."
        ),
    ] = None,
) -> None:
    """Read and check a study, and say what was read. Nothing is solved or written."""
    from ray_sim.errors import listing, shorten
    from ray_sim.study import load_study
    from ray_sim.study.overview import describe_inputs

    loaded = load_study(study, overrides=overrides or ())
    for warning in loaded.warnings:
        say(f"Warning: {warning}")
    for line in describe_inputs(loaded):
        print(line)
    for axis, cells in loaded.sweep.items():
        print(f"Sweep of {shorten(axis)}: {listing((str(cell).removesuffix('.0') for cell in cells), 12)}.")
    points, draws = len(loaded.points()), sum(scheme.realizations for scheme in loaded.schemes)
    verdict = f"can run, with {counted(len(loaded.warnings), 'warning')}" if loaded.warnings else "can run"
    print(
        f"{shorten(study, 400)} {verdict}: {counted(points, 'point')}, "
        f"{counted(len(loaded.schemes), 'scheme')} and "
        f"{'at most ' if loaded.stop else ''}{counted(points * draws, 'row')}."
    )
