"""`wpcn-sim studies`"""

import shutil
import sys
import textwrap
from typing import Annotated

import typer

from ray_sim.errors import InputError, shorten, suggest


def studies(
    name: Annotated[str | None, typer.Argument(help="Print this study, to copy and edit.")] = None,
) -> None:
    """List the bundled studies, or print one."""
    from ray_sim.bundled import bundled_studies, description_of

    paths = bundled_studies()
    if name is not None:
        if name not in paths:
            raise InputError(f"{shorten(name)} is not a bundled study. {suggest(name, paths)}")
        sys.stdout.buffer.write(paths[name].read_bytes())
        return
    indent = max(map(len, paths), default=0) + 2
    width = max(shutil.get_terminal_size().columns, 60) if sys.stdout.isatty() else sys.maxsize
    for each, path in paths.items():
        print(textwrap.fill(each.ljust(indent) + description_of(path), width, subsequent_indent=" " * indent))
    print(
        "\nRun one with `wpcn-sim run NAME`, or copy it with `wpcn-sim studies NAME > study.toml`.",
        file=sys.stderr,
    )
