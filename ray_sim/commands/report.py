"""`wpcn-sim report`."""

import gc
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer


def _figures(*names: str, **options: Any) -> Any:
    return typer.Option(
        *names, rich_help_panel="In place of the study's plot keys", show_default=False, **options
    )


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
    scheme: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only these schemes, in this order. Repeatable.")
    ] = None,
    metric: Annotated[
        str | None,
        _figures(
            metavar="COLUMN",
            help="What to average: a numeric column, jain_fairness, min_device_throughput_bits, or an "
            'expression such as "= throughput_bits / hap_energy_j".',
        ),
    ] = None,
    x: Annotated[
        str | None, _figures("--x", metavar="KEY", help="The swept key, or the metric, on the x-axis.")
    ] = None,
    curves: Annotated[
        list[str] | None,
        _figures(
            metavar="KEY", help='A swept key to draw as curves and not as panels. Repeatable; "" for none.'
        ),
    ] = None,
    x_label: Annotated[
        str | None, _figures(metavar="TEXT", help="With mathematics between dollar signs.")
    ] = None,
    y_label: Annotated[str | None, _figures(metavar="TEXT", help="Likewise.")] = None,
    log_x: Annotated[bool | None, _figures(help="A logarithmic x-axis, or a linear one.")] = None,
    log_y: Annotated[bool | None, _figures(help="Likewise.")] = None,
) -> None:
    """Reduce result folders to tables, figures and report.html. Needs no Ray."""
    from ray_sim.execution.arrow import skip_pandas

    skip_pandas()
    keys = None if not curves else [key.strip() for each in curves for key in each.split(",") if key.strip()]
    show_report(
        folders,
        warn=True,
        out=out,
        baseline=baseline,
        schemes=scheme,
        metric=metric,
        x=x,
        curves=keys,
        x_label=x_label,
        y_label=y_label,
        log_x=log_x,
        log_y=log_y,
    )


def show_report(folders: Sequence[str], *, warn: bool = False, **options: Any) -> None:
    """Writes the report, prints its tables, and sends its notes to standard error.

    `warn` repeats the run's warnings, which `run` itself has just printed.
    """
    import analysis

    # Loading Matplotlib sets off collections that find nothing, and the process is about to end.
    gc.disable()
    try:
        written = analysis.report(folders, **options)
    finally:
        gc.freeze()
        gc.enable()
    print(written.text, flush=True)
    for warning in written.warnings if warn else ():
        print(f"Warning: {warning}", file=sys.stderr)
    for note in written.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(
        f"Wrote {written.files[-1]}, with the tables as CSV and the figures as PDF and PNG.", file=sys.stderr
    )
