"""Running a study from Python."""

import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ray_sim.errors import InputError, RunError, suggest
from ray_sim.execution.summary import RunSummary
from ray_sim.options import DEFAULT_DEADLINE_S, Options
from ray_sim.packages import borrowed_names

if TYPE_CHECKING:
    from solvers import Problem


def run_study(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    realizations: int | None = None,
    algorithm: str | type | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    address: str | None = None,
    deadline_s: float = DEFAULT_DEADLINE_S,
    retry_failed: bool = False,
    mix_revisions: bool = False,
    quiet: bool = False,
    redo: str | Sequence[str] = (),
) -> RunSummary:
    """Solve the rows of a study that `out` (by default runs/NAME) does not hold yet.

    `study` is a study file, a bundled study's name, or a dict shaped like a study file. The other arguments
    are the options of `wpcn-sim run`, with `overrides` for `--set`: a dict, or "KEY=VALUE" strings. No report
    is written: give the result to `analysis.curves` or `analysis.report`. NumPy's values may stand for
    numbers and lists, and a class or function for the name of a plug-in.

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
        redo=redo,
    )
    with _our_errors():
        from ray_sim.execution.run import Run
        from ray_sim.study import load_study

        loaded = load_study(study, overrides=overrides, realizations=realizations, algorithm=algorithm)
        for warning in loaded.warnings:
            warnings.warn(warning, stacklevel=2)
        run = Run(loaded, None if out is None else os.fspath(out), options, command=())
        summary = run.execute()
        if summary.failed:
            warnings.warn(run.ledger.describe_failures(), stacklevel=2)
    return summary


def draw_problem(
    study: str | Path | Mapping[str, Any],
    realization: int,
    at: Mapping[str, Any] | Sequence[str] | None = None,
    scheme: str | None = None,
) -> "Problem":
    """The `solvers.Problem` of one row, with its true channels. Nothing is solved or written.

    `study` is as for `run_study`, and may be the study.toml of a result folder. `at` gives each swept key's
    value, as a dict or as "KEY=VALUE" strings. `scheme` is a scheme's name, by default the first.

    >>> draw_problem({"sweep": {"p_max_dbm": [30, 40]}}, 0, at={"p_max_dbm": 30}).p_max_w
    1.0
    """
    with _our_errors():
        from ray_sim.study import load_study

        loaded = load_study(study, for_run=False)
        names = [each.name for each in loaded.schemes]
        if (name := names[0] if scheme is None else scheme) not in names:
            raise InputError(f"The study has no scheme {name!r}. {suggest(str(name), names)}")
        setting = loaded.at(loaded.parse_point(() if at is None else at))
        end = setting.scenario(name).source.realizations or 2**63
        if not (isinstance(realization, numbers.Real) and 0 <= realization < end and realization % 1 == 0):
            raise InputError(
                f"realization must be a whole number from 0 to {end - 1:,}; got {realization!r}."
            )
        return setting.case(int(realization), name).problem


@contextmanager
def _our_errors() -> Iterator[None]:
    with borrowed_names():
        from analysis.errors import ResultsError, StoreError

        try:
            yield
        except ResultsError as error:
            raise InputError(str(error)) from error
        except StoreError as error:
            raise RunError(str(error)) from error
