"""Redraw the manual's figures of bundled studies, and the verdicts on the paper, with today's joint solver.

The rows of `joint` in FOLDER are set aside and solved again. Those of the paper's algorithms are only read:
`python -m jobs.paper run FOLDER` solves them.
"""

import argparse
from pathlib import Path
from typing import Any

from analysis import ResultsError, StoreError
from jobs.paper.page import copy_figures, write_figures, write_tables
from jobs.paper.parts import PARTS, part_of
from jobs.paper.studies import STUDIES, bundled
from ray_sim import InputError, RunError, run_study

OTHER_STUDIES = (
    *("quickstart", "csi-error", "surfaces", "fairness", "phase-bits"),
    *("circuit-power", "lossy-surface", "si-models"),
)


def solve_again(study: dict[str, Any], out: Path, workers: int | None) -> None:
    names = [scheme["name"] for scheme in study["schemes"]]
    run_study(study, out=out, workers=workers, redo=names if out.exists() else ())


def redraw(root: Path, docs: Path, workers: int | None) -> None:
    for name in STUDIES:
        for part in PARTS:
            if part.startswith("joint") and (study := part_of(name, part)):
                solve_again(study, root / name / part, workers)
    for name in OTHER_STUDIES:
        solve_again(bundled(name), root / name, workers)
    write_tables(root, docs)
    write_figures(root, docs / "figures")
    write_other_figures(root, docs / "figures")


def write_other_figures(root: Path, target: Path) -> None:
    for name in OTHER_STUDIES:
        targets = {"curves": target / f"{name}.png"}
        if name == "fairness":
            targets["outage"] = target / f"{name}-outage.png"
        copy_figures([root / name], targets)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m jobs.figures", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    parser.add_argument("--workers", type=int, help="as for `wpcn-sim run`")
    arguments = parser.parse_args()
    try:
        redraw(arguments.folder, arguments.docs, arguments.workers)
    except (InputError, ResultsError, RunError, StoreError) as error:
        parser.exit(2 if isinstance(error, InputError | ResultsError) else 1, f"{error}\n")


if __name__ == "__main__":
    main()
