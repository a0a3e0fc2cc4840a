"""Wording that the commands share. Messages are plain text, so a user's names are never markup."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest

_MOST_LISTED = 12


def say(message: str) -> None:
    # After a hang-up there is no terminal, which is no reason to lose rows.
    with suppress(OSError, ValueError):
        print(message, file=sys.stderr, flush=True)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def bullets(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
    return "\n".join(f"  {line}" for line in [*lines[:_MOST_LISTED], *more])


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines: the first column to the left, the others to the right. Short rows are allowed."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip_longest(*rows, fillvalue="")]
    return [
        name
        + " " * (widths[0] - cell_len(name))
        + "".join(cell.rjust(width + 3) for cell, width in zip(cells, widths[1:], strict=False))
        for name, *cells in rows
    ]
