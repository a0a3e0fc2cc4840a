"""The command line: its commands, and the exit status that each kind of error gets."""

import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from ray_sim import signals
from ray_sim.commands.check import check
from ray_sim.commands.export_channels import export_channels
from ray_sim.commands.fit_harvester import fit_harvester
from ray_sim.commands.replay import replay
from ray_sim.commands.report import report
from ray_sim.commands.run import run
from ray_sim.commands.status import status
from ray_sim.commands.studies import studies
from ray_sim.errors import InputError, RunError
from ray_sim.messages import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help starts sooner, and brackets such as [sweep] stay text.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (run, check, studies, status, report, replay, fit_harvester, export_channels):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wpcn-sim {version('wpcn-sim')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Monte Carlo studies of IRS-aided full-duplex wireless-powered networks.

    Start with: wpcn-sim run quickstart
    """


def execute() -> int:
    """The exit status: 0 done, 1 failed rows or could not finish, 2 bad input, 130 interrupted."""
    signals.install()
    for stream in (sys.stdout, sys.stderr):
        # A scheme's name may have letters that the terminal's encoding lacks.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="wpcn-sim")
    except SystemExit as ending:
        return int(ending.code or 0)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        return _explain(error)
    finally:
        signals.ignore()
        _flush_or_discard()
    return 0


def _explain(error: Exception) -> int:
    from analysis.errors import ResultsError, StoreError

    # Compiled code and imports can turn an interruption into an error of their own.
    if not isinstance(error, InputError | ResultsError | RunError | StoreError):
        if not signals.received():
            raise error
        say("Interrupted. Run the same command again to resume.")
        return 130
    say(f"Error: {error}")
    return 2 if isinstance(error, InputError | ResultsError) else 1


def _flush_or_discard() -> None:
    """Python would exit with 120 over output that a closed terminal or pipe no longer takes."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
