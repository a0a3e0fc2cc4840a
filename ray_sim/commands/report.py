"""`wpcn-sim report`."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer


def report(
    folders: Annotated[
        list[str],
        typer.Argument(
            metavar="DIR...", help="Result folders or s3:// URIs. Several runs of a study are joined."
        ),
    ],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Where to write. Default: the first folder.")
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="SCHEME", help="Compare the other schemes with this one, draw by draw."),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="What to average: a numeric column, jain_fairness or min_device_throughput_bits. "
            "Default: the study's [plot] metric.",
        ),
    ] = None,
) -> None:
    """Reduce result folders to tables, figures and report.html. Needs no Ray."""
    show_report(folders, out=out, baseline=baseline, metric=metric)


def show_report(
    folders: Sequence[str], *, out: str | None = None, baseline: str | None = None, metric: str | None = None
) -> None:
    """Writes the report, prints its tables, and sends its notes to standard error."""
    import analysis

    written = analysis.report(folders, out=out, baseline=baseline, metric=metric)
    print(written.text, flush=True)
    for note in written.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(
        f"Wrote {written.files[-1]}, with the tables as CSV and the figures as PDF and PNG.", file=sys.stderr
    )
