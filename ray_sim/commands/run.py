"""`wpcn-sim run`."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ray_sim import signals
from ray_sim.errors import InputError, RunError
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
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="SCHEME", help="Set this scheme's rows aside and solve them again. Repeatable."),
    ] = None,
    mix_revisions: Annotated[
        bool, typer.Option("--mix-revisions", help="Extend rows that another revision of a solver made.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Run a study, then report. Running it again resumes or extends."""
    from ray_sim.study import load_study
    from ray_sim.study.overview import describe_inputs

    options = Options(
        workers=workers,
        address=address,
        deadline_s=deadline,
        retry_failed=retry_failed,
        redo=redo or (),
        mix_revisions=mix_revisions,
        quiet=quiet,
    )
    loaded = load_study(study, overrides=overrides or (), realizations=realizations, algorithm=algorithm)
    for line in () if quiet else describe_inputs(loaded):
        say(line)
    for warning in loaded.warnings:
        say(f"Warning: {warning}")

    from ray_sim.execution.arrow import skip_pandas
    from ray_sim.execution.run import Run

    skip_pandas()
    command = ["wpcn-sim", *sys.argv[1:]]
    current = Run(loaded, out, options, command=command)
    location = current.folder.location
    for warning in current.warnings:
        say(f"Warning: {warning}")
    # Ray exits on the spot if it loses its raylet or its GCS during certain calls.
    sudden_end = (
        "Error: The run's process has died: it was killed, ran out of memory, crashed or lost its Ray. "
        f"The rows in {location} stay valid. {_how_to_resume(command, redone=True)}"
    )
    with (
        signals.said_if_killed(sudden_end),
        _ending_with(
            lambda: f"{_what_was_stored(current)} {_how_to_resume(command, redone=current.is_recorded)}",
            has_begun=lambda: current.solved > 0,
        ),
    ):
        summary = current.execute()
    if not quiet:
        say(
            f"Solved {counted(summary.solved, 'row')} in {summary.seconds:.1f} s."
            if summary.solved
            else f"Nothing to solve: {location} has all {counted(summary.rows, 'row')}."
        )
    again = shlex.join(["wpcn-sim", "report", location])
    try:
        with _ending_with(lambda: f"Every row is stored. To write the report:\n  {again}"):
            from ray_sim.commands.report import show_report

            show_report([location])
    finally:
        if summary.failed:
            say(current.ledger.describe_failures())
            replay = current.ledger.replay_command(location)
            say(f"--retry-failed solves them again. To see why one fails:\n  {replay}")
    if summary.failed:
        raise typer.Exit(1)


@contextmanager
def _ending_with(advice: Callable[[], str], has_begun: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Whatever ends the block early is followed by the advice, but for a refusal before work has begun."""
    from analysis.errors import ResultsError, StoreError

    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        # Compiled code and imports can turn an interruption into an error of their own.
        if isinstance(error, KeyboardInterrupt) or signals.received():
            cause = f"{error} " if isinstance(error, RunError | StoreError) else ""
            say(f"\nInterrupted. {cause}{advice()}")
            raise typer.Exit(130) from None
        if isinstance(error, RunError | StoreError):
            raise RunError(f"{error}\n{advice()}") from error
        if not isinstance(error, InputError | ResultsError):
            error.add_note(advice())
        elif has_begun():
            raise InputError(f"{error}\n{advice()}") from error
        raise


def _what_was_stored(current: Run) -> str:
    text = f"This run stored {counted(current.written, 'row')} in {current.folder.location}."
    if lost := current.solved - current.written:
        text += f" It could not store {counted(lost, 'more finished row')}."
    return text


def _how_to_resume(command: list[str], *, redone: bool) -> str:
    if redone and (plain := list(_without_redo(command))) != command:
        return f"To resume, leave out --redo, which would start over:\n  {shlex.join(plain)}"
    return f"To resume, run it again:\n  {shlex.join(command)}"


def _without_redo(command: list[str]) -> Iterator[str]:
    words = iter(command)
    for word in words:
        if word == "--redo":
            next(words)
        elif not word.startswith("--redo="):
            yield word
