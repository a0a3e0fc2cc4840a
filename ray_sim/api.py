"""Running a study from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ray_sim.execution.summary import RunSummary
from ray_sim.options import DEFAULT_DEADLINE_S, Options
from ray_sim.packages import borrowed_names


def run_study(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    realizations: int | None = None,
    algorithm: str | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    address: str | None = None,
    deadline_s: float = DEFAULT_DEADLINE_S,
    retry_failed: bool = False,
    mix_revisions: bool = False,
    quiet: bool = False,
) -> RunSummary:
    """Solve the rows of a study that `out` (by default runs/NAME) does not hold yet.

    `study` is a study file, a bundled study's name, or a dict shaped like a study file. The other arguments
    are the options of `wpcn-sim run`, with `overrides` for `--set`: a dict, or "KEY=VALUE" strings. No report
    is written: give the result to `analysis.curves` or `analysis.report`.

    A Ray session that is already open is used and left open. On KeyboardInterrupt, finished rows are stored
    before it is raised again. Raises `InputError` for bad input and `RunError` if the run cannot finish.
    Failed rows give a warning.
    """
    options = Options(
        workers=workers,
        address=address,
        deadline_s=deadline_s,
        retry_failed=retry_failed,
        mix_revisions=mix_revisions,
        quiet=quiet,
    )
    with borrowed_names():
        from analysis.errors import ResultsError, StoreError
        from ray_sim.errors import InputError, RunError
        from ray_sim.execution.run import Run
        from ray_sim.study import load_study
        from ray_sim.values import toml_text

        if isinstance(overrides, Mapping):
            overrides = [f"{key}={toml_text(value)}" for key, value in overrides.items()]
        overrides = [overrides] if isinstance(overrides, str) else overrides
        loaded = load_study(study, overrides=overrides, realizations=realizations, algorithm=algorithm)
        for warning in loaded.warnings:
            warnings.warn(warning, stacklevel=2)
        location = None if out is None else os.fspath(out)
        try:
            run = Run(loaded, location, options, command=())
            summary = run.execute()
        except ResultsError as error:
            raise InputError(str(error)) from error
        except StoreError as error:
            raise RunError(str(error)) from error
        if summary.failed:
            warnings.warn(run.ledger.describe_failures(), stacklevel=2)
    return summary
