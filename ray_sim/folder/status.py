"""A folder measured against its own study. It needs neither the lock nor the study's input files."""

import shlex
from itertools import product

from analysis.store import ResultFolder
from ray_sim.folder.ledger import Ledger, StudyCells
from ray_sim.folder.lock import current_holder
from ray_sim.messages import bullets, columns, counted
from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.precision import Precision


class FolderStatus:
    def __init__(self, folder: ResultFolder) -> None:
        self._folder, self._study = folder, folder.manifest.study
        # Before the rows: a run that ends in between must not pass for an interrupted one.
        self._holder = current_holder(folder)
        sweep, cap = folder.manifest.sweep_values, self._study["realizations"]
        points = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
        names = [scheme["name"] for scheme in self._study["schemes"]]
        precision = None
        if stop := self._study.get("stop"):
            precision = Precision(
                names, cap=cap, ci_half_width=stop["ci_half_width"], baseline=stop.get("baseline")
            )
        self._ledger = Ledger(StudyCells(points, names, cap), precision)
        self._ledger.read(folder)
        self._open = Backlog(
            points=len(points),
            schemes=len(names),
            realizations=cap,
            stored=self._ledger.stored,
            next_goal=precision.next_goal if precision else None,
        ).unfinished_points()

    def describe(self) -> str:
        ledger, grid = self._ledger, self._ledger.grid
        bound = "at most " if ledger.precision else ""
        counts = [self._count(scheme) for scheme in range(len(grid.schemes))]
        done, failed, missing = map(sum, zip(*counts, strict=True))
        table = [[name, *map("{:,}".format, row)] for name, row in zip(grid.schemes, counts, strict=True)]
        lines = [
            f"{self._folder.location}: study {self._study['name']}, {counted(len(grid.points), 'point')}, "
            f"{counted(len(grid.schemes), 'scheme')}, {bound}{counted(grid.realizations, 'realization')}",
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
        missing = sum(ledger.grid.realizations - len(ledger.stored(point, scheme)) for point in self._open)
        return stored - failed, failed, missing

    def _describe_points(self) -> str:
        grid, lines = self._ledger.grid, []
        for point in self._open:
            place = ", ".join(f"{key} = {value}" for key, value in grid.points[point].items())
            least = min(len(self._ledger.stored(point, scheme)) for scheme in range(len(grid.schemes)))
            lines.append(f"{place or 'the only point'}: {least:,} of {grid.realizations:,}")
        return f"Unfinished points, with the realizations of their least advanced scheme:\n{bullets(lines)}"

    def _advise(self, *, unfinished: bool, failed: bool) -> str:
        if self._holder:
            return f"A run is writing ({self._holder}). Its newest rows appear within seconds."
        command = [
            "wpcn-sim",
            "run",
            self._folder.files.describe("study.toml"),
            "--out",
            self._folder.location,
        ]
        if unfinished:
            return f"No run is writing. To finish:\n  {shlex.join(command)}"
        if failed:
            return f"To solve the failed rows again:\n  {shlex.join(command)} --retry-failed"
        return "The study is complete."
