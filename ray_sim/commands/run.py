"""`wpcn-sim run`."""

from __future__ import annotations

import shlex
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ray_sim.messages import counted, say
from ray_sim.options import DEFAULT_DEADLINE_S, Options

if TYPE_CHECKING:
    from ray_sim.execution.run import Run


def run(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="A folder or an s3:// URI. By default runs/NAME.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="By default one per core. 0 solves in this process, without Ray."),
    ] = None,
    realizations: Annotated[int | None, typer.Option(metavar="N", help="Replaces the study's count.")] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="NAME", help="For every scheme: joint, mmse, ew or FILE.py:CLASS.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Replaces a key, as in system.devices=8. Repeatable."
        ),
    ] = None,
    address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="A running Ray cluster, or auto. By default RAY_ADDRESS."),
    ] = None,
    deadline: Annotated[
        float, typer.Option(metavar="SECONDS", help="A solve that takes longer becomes a failed row.")
    ] = DEFAULT_DEADLINE_S,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Solve failed rows again.")] = False,
    mix_revisions: Annotated[
        bool, typer.Option("--mix-revisions", help="Extend rows that another revision of a solver made.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run a study, then report. Running it again resumes or extends."""
    from ray_sim.study import load_study

    options = Options(
        workers=workers,
        address=address,
        deadline_s=deadline,
        retry_failed=retry_failed,
        mix_revisions=mix_revisions,
        quiet=quiet,
    )
    loaded = load_study(study, overrides=overrides or (), realizations=realizations, algorithm=algorithm)
    for warning in loaded.warnings:
        say(f"Warning: {warning}")

    from analysis.errors import StoreError
    from ray_sim.commands.report import show_report
    from ray_sim.errors import RunError
    from ray_sim.execution.run import Run

    command = ["wpcn-sim", *sys.argv[1:]]
    current = Run(loaded, out, options, command=command)
    try:
        summary = current.execute()
    except KeyboardInterrupt:
        say(f"\nInterrupted. {_how_to_resume(current, command)}")
        raise typer.Exit(130) from None
    except (RunError, StoreError) as error:
        raise RunError(f"{error}\n{_how_to_resume(current, command)}") from error
    if not quiet:
        say(
            f"Solved {counted(summary.solved, 'row')} in {summary.seconds:.1f} s."
            if summary.solved
            else f"Nothing to solve: {current.folder.location} has all {counted(summary.rows, 'row')}."
        )
    try:
        show_report([current.folder.location])
    finally:
        if summary.failed:
            say(current.ledger.describe_failures())
            say("`wpcn-sim replay` shows why one fails, and --retry-failed solves them again.")
    if summary.failed:
        raise typer.Exit(1)


def _how_to_resume(current: Run, command: list[str]) -> str:
    return (
        f"This run stored {counted(current.written, 'row')} in {current.folder.location}. "
        f"To resume, run it again:\n  {shlex.join(command)}"
    )
