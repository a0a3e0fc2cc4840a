"""A folder measured against its own study. It needs neither the lock nor the study's input files."""

import shlex
import tomllib
from itertools import product

from analysis.store import ResultFolder
from analysis.store.folder import STUDY_FILE
from ray_sim.folder.lease import current_holder
from ray_sim.folder.ledger import Ledger
from ray_sim.messages import bullets, columns, counted


class FolderStatus:
    def __init__(self, folder: ResultFolder) -> None:
        self._folder, self._study = folder, folder.manifest.study
        # Before the rows: a run that ends in between must not pass for an interrupted one.
        self._holder = current_holder(folder)
        sweep = folder.manifest.sweep_values
        points = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
        self._ledger = Ledger(self._study, points)
        self._ledger.read(folder)
        self._backlog = self._ledger.backlog()
        self._open = self._backlog.unfinished_points()

    def describe(self) -> str:
        ledger, grid = self._ledger, self._ledger.grid
        bound, most = "at most " if ledger.precision else "", max(grid.realizations)
        counts = [self._count(scheme) for scheme in range(len(grid.schemes))]
        done, failed, missing = map(sum, zip(*counts, strict=True))
        table = [[name, *map("{:,}".format, row)] for name, row in zip(grid.schemes, counts, strict=True)]
        lines = [
            f"{self._folder.location}: study {self._study['name']}, {counted(len(grid.points), 'point')}, "
            f"{counted(len(grid.schemes), 'scheme')}, {bound}{counted(most, 'realization')}",
            "",
            *columns([["scheme", "done", "failed", "missing"], *table]),
            "",
            f"{done:,} done, {failed:,} failed, {bound if missing else ''}{missing:,} missing.",
        ]
        if missing:
            lines.append(self._describe_points())
        if failed:
            lines.append(ledger.describe_failures())
        if mixed := [name for name, revisions in ledger.extent.revisions.items() if len(revisions) > 1]:
            lines.append(f"Rows of more than one solver revision are in: {', '.join(mixed)}.")
        if ledger.damaged:
            lines.append(f"{counted(len(ledger.damaged), 'damaged part')}, whose rows count as missing:")
            lines += [f"  {part.name}: {part.reason}" for part in ledger.damaged]
        lines.append(self._advise(unfinished=bool(missing or ledger.damaged), failed=bool(failed)))
        return "\n".join(lines)

    def _count(self, scheme: int) -> tuple[int, int, int]:
        ledger, points = self._ledger, range(len(self._ledger.grid.points))
        failed = sum(ledger.failed[point, scheme] for point in points)
        stored = sum(len(ledger.stored(point, scheme)) for point in points)
        missing = sum(self._missing(point, scheme) for point in self._open)
        return stored - failed, failed, missing

    def _missing(self, point: int, scheme: int) -> int:
        return self._ledger.grid.realizations[scheme] - len(self._ledger.stored(point, scheme))

    def _describe_points(self) -> str:
        grid, lines = self._ledger.grid, []
        for point in self._open:
            place = ", ".join(f"{key} = {value}" for key, value in grid.points[point].items())
            least, cap = min(
                (len(self._ledger.stored(point, scheme)), cap)
                for scheme, cap in enumerate(grid.realizations)
                if self._missing(point, scheme)
            )
            lines.append(f"{place or 'the only point'}: {least:,} of {cap:,}")
        return f"Unfinished points, with the realizations of their least advanced scheme:\n{bullets(lines)}"

    def _advise(self, *, unfinished: bool, failed: bool) -> str:
        if self._holder:
            return f"A run is writing ({self._holder}). Its newest rows appear within seconds."
        if not (unfinished or failed):
            return "The study is complete."
        aim = "No run is writing. To finish" if unfinished else "To solve the failed rows again"
        if "<notebook " in str(self._study):
            return f"{aim}, call `run_study` in the notebook that defines the study's plug-ins."
        if not self._has_its_study_file():
            return f"{aim}, repeat the last run. The folder's {STUDY_FILE} is not that run's study."
        command = ["wpcn-sim", "run", self._folder.files.describe(STUDY_FILE), "--out", self._folder.location]
        if unfinished:
            schemes = self._backlog.unfinished_schemes()
        else:
            schemes = set(self._ledger.first_failures)
            command.append("--retry-failed")
        if outdated := self._outdated(schemes):
            aim = (
                f"The solver of {', '.join(outdated)} has changed, so --redo solves those rows anew; "
                f"--mix-revisions would keep them.\n{aim}"
            )
            command += [word for name in outdated for word in ("--redo", name)]
        return f"{aim}:\n  {shlex.join(command)}"

    def _has_its_study_file(self) -> bool:
        """Not if it was edited, or if a run was killed between writing the manifest and writing it."""
        try:
            return tomllib.loads((self._folder.files.read(STUDY_FILE) or b"").decode()) == self._study
        except ValueError:
            return False

    def _outdated(self, schemes: set[int]) -> list[str]:
        """Those that a run would refuse to add to, as their rows are of an earlier revision of the solver."""
        from solvers.catalogue import BUILT_IN

        stored = self._ledger.extent.revisions
        return [
            scheme["name"]
            for index, scheme in enumerate(self._study["schemes"])
            if index in schemes
            and scheme["name"] in stored
            and (solver := BUILT_IN.get(scheme.get("algorithm")))
            and not scheme.get("model")
            and str(solver.revision) not in stored[scheme["name"]]
        ]
