"""`wpcn-sim status`."""

from typing import Annotated

import typer


def status(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A result folder or an s3:// URI.")],
) -> None:
    """Say what a folder has done, missing and failed, also while a run writes."""
    from analysis.store import ResultFolder
    from ray_sim.folder.status import FolderStatus

    print(FolderStatus(ResultFolder(folder)).describe())
