"""Solve what docs/paper.md needs, or rebuild its figures and its tables from the result folders."""

import argparse
from pathlib import Path

from analysis import ResultsError, StoreError
from jobs.paper.page import write_figures, write_tables
from jobs.paper.parts import PARTS, part_of
from jobs.paper.studies import STUDIES
from ray_sim import InputError, RunError, run_study


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m jobs.paper", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="solve the missing rows into FOLDER/STUDY/PART")
    run.add_argument("folder", type=Path)
    run.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    run.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    run.add_argument("--realizations", type=int, help="default: from 10 to 100, by the part's cost")
    run.add_argument("--workers", type=int, help="as for `wpcn-sim run`")
    page = commands.add_parser("page", help="write the figures and the tables of claims into DOCS")
    page.add_argument("folder", type=Path)
    page.add_argument("--docs", type=Path, default=Path("docs"))
    arguments = parser.parse_args()

    try:
        if arguments.command == "page":
            write_tables(arguments.folder, arguments.docs)
            write_figures(arguments.folder, arguments.docs / "figures")
            return
        for part in arguments.parts:
            for name in arguments.studies:
                if study := part_of(name, part):
                    out = arguments.folder / name / part
                    run_study(study, out=out, workers=arguments.workers, realizations=arguments.realizations)
    except (InputError, ResultsError, RunError, StoreError) as error:
        parser.exit(2 if isinstance(error, InputError | ResultsError) else 1, f"{error}\n")


if __name__ == "__main__":
    main()
