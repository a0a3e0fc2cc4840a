"""`wpcn-sim replay`."""

from typing import Annotated

import typer


def replay(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A result folder or an s3:// URI.")],
    scheme: Annotated[str, typer.Option(metavar="NAME", help="The row's scheme.")],
    realization: Annotated[int, typer.Option(metavar="N", help="The row's realization, from 0.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="The row's point, once per swept key.")
    ] = None,
) -> None:
    """Solve one row again in this process, and show its solution."""
    from analysis.store import ResultFolder
    from ray_sim.execution.replay import Replay

    if not Replay(ResultFolder(folder), scheme, realization, at or ()).show():
        raise typer.Exit(1)
