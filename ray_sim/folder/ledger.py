"""What a folder holds of a grid of points and schemes. The parts are the only record, so they are read."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from analysis.store import DamagedPart, ResultFolder
from analysis.store.folder import of_schemes
from ray_sim.messages import bullets, counted
from ray_sim.scheduling.backlog import Backlog
from ray_sim.scheduling.precision import Precision
from ray_sim.scheduling.ranges import Ranges

_NOTHING = Ranges()
# Entering a small part costs as much as reading it, so several go in together.
_ROWS_AT_ONCE = 50_000
_PARTS_AT_ONCE = 200


class StudyCells:
    """Numbers the rows that a study asks for. `realizations` is one count, or each scheme's."""

    def __init__(
        self, points: Sequence[Mapping[str, Any]], schemes: Sequence[str], realizations: int | Sequence[int]
    ) -> None:
        self.points, self.schemes = points, schemes
        self.realizations = [realizations] * len(schemes) if isinstance(realizations, int) else realizations
        self.keys = list(points[0])
        self._points = {tuple(point[key] for key in self.keys): index for index, point in enumerate(points)}
        self._schemes = {name: index for index, name in enumerate(schemes)}

    def cells(self, rows: pa.Table) -> Iterator[tuple[int, int, NDArray[np.intp]]]:
        """Each point and scheme with the positions of its rows, by realization. Other rows are left out."""
        labels = [rows[name].combine_chunks().dictionary_encode() for name in ("scheme", *self.keys)]
        codes = np.stack([label.indices.to_numpy() for label in labels])
        values = [label.dictionary.to_pylist() for label in labels]
        realizations = rows["realization"].to_numpy()
        order = np.lexsort((realizations, *codes))
        caps = [self.realizations[self._schemes[name]] if name in self._schemes else 0 for name in values[0]]
        order = order[realizations[order] < np.array(caps)[codes[0, order]]]
        changes = np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1
        for positions in np.split(order, changes) if order.size else ():
            scheme, *point = (names[code] for names, code in zip(values, codes[:, positions[0]], strict=True))
            if tuple(point) in self._points:
                yield self._points[tuple(point)], self._schemes[scheme], positions


@dataclass(frozen=True)
class Failure:
    point: int
    scheme: int
    realization: int
    error: str


class Extent:
    """What occurs in any of a folder's rows, whether the study at hand asks for them or not."""

    def __init__(self) -> None:
        self.realizations_of: dict[str, int] = defaultdict(int)
        """Per scheme."""
        self.values: dict[str, set[Any]] = defaultdict(set)
        """Per swept key."""
        self.revisions: dict[str, set[str]] = defaultdict(set)
        """Per scheme."""

    def add(self, rows: pa.Table, swept: Sequence[str]) -> None:
        schemes = rows["scheme"].combine_chunks().dictionary_encode()
        reached = np.zeros(len(schemes.dictionary), np.int64)
        np.maximum.at(reached, schemes.indices.to_numpy(), rows["realization"].to_numpy() + 1)
        for scheme, count in zip(schemes.dictionary.to_pylist(), reached.tolist(), strict=True):
            self.realizations_of[scheme] = max(self.realizations_of[scheme], count)
        for key in swept:
            self.values[key].update(rows[key].unique().to_pylist())
        for revision in rows["solver_revision"].unique():
            for scheme in rows["scheme"].filter(pc.equal(rows["solver_revision"], revision)).unique():
                self.revisions[scheme.as_py()].add(revision.as_py())


class Ledger:
    """`study` is shaped like a study file. Rows count as missing if they are to be retried or redone."""

    def __init__(
        self,
        study: Mapping[str, Any],
        points: Sequence[Mapping[str, Any]],
        *,
        retry_failed: bool = False,
        redo: Collection[str] = (),
    ) -> None:
        names, most = [scheme["name"] for scheme in study["schemes"]], study["realizations"]
        caps = [min(scheme.get("realizations", most), most) for scheme in study["schemes"]]
        self.grid, self._retry_failed, self._redo = StudyCells(points, names, caps), retry_failed, redo
        stop: dict[str, Any] = {"baseline": None, **study.get("stop", {})}
        self.precision = Precision(names, cap=caps, **stop) if "stop" in study else None
        self._stored: dict[tuple[int, int], Ranges] = defaultdict(Ranges)
        self.failed: Counter[tuple[int, int]] = Counter()
        self.first_failures: dict[int, Failure] = {}
        """One example per scheme."""
        self.extent = Extent()
        self.damaged: list[DamagedPart] = []

    def read(self, folder: ResultFolder) -> None:
        columns = ["scheme", "realization", *self.grid.keys, "throughput_bits", "error", "solver_revision"]
        parts: list[pa.Table] = []
        count = 0
        for rows in folder.scan(columns, damaged=self.damaged, verify_solutions=True):
            parts.append(rows)
            count += rows.num_rows
            if count >= _ROWS_AT_ONCE or len(parts) >= _PARTS_AT_ONCE:
                self._enter(pa.concat_tables(parts))
                parts, count = [], 0
        if parts:
            self._enter(pa.concat_tables(parts))

    def backlog(self, **options: int) -> Backlog:
        """What is left to solve, once the folder has been read."""
        return Backlog(
            points=len(self.grid.points),
            schemes=len(self.grid.schemes),
            realizations=self.grid.realizations,
            stored=self.stored,
            next_goal=self.precision.next_goal if self.precision else None,
            **options,
        )

    def stored(self, point: int, scheme: int) -> Ranges:
        return self._stored.get((point, scheme), _NOTHING)

    @property
    def rows(self) -> int:
        return sum(map(len, self._stored.values()))

    def in_grid(self, rows: pa.Table) -> list[bool]:
        """A failed row outside the grid is not retried, and so has to stay in the folder."""
        inside = np.zeros(rows.num_rows, dtype=bool)
        for _, _, positions in self.grid.cells(rows):
            inside[positions] = True
        return inside.tolist()

    def note_failures(self, rows: pa.Table) -> None:
        failed = rows.filter(rows["error"].is_valid())
        for point, scheme, positions in self.grid.cells(failed):
            self.failed[point, scheme] += len(positions)
            realization, error = (failed[name][positions[0]].as_py() for name in ("realization", "error"))
            self.first_failures.setdefault(scheme, Failure(point, scheme, realization, error))

    def describe_failures(self) -> str:
        """How many rows failed, with one example for each scheme."""
        lines = []
        for scheme, first in sorted(self.first_failures.items()):
            count = sum(rows for (_, other), rows in self.failed.items() if other == scheme)
            place = "".join(f", {key} = {value}" for key, value in self.grid.points[first.point].items())
            lines.append(
                f"{self.grid.schemes[scheme]}: {count:,}, such as realization {first.realization}{place}: "
                f"{first.error}"
            )
        return f"{counted(self.failed.total(), 'row')} failed:\n{bullets(lines)}"

    def replay_command(self, location: str) -> str:
        """The command that solves the first of the failed rows again."""
        first = self.first_failures[min(self.first_failures)]
        words = ["--scheme", self.grid.schemes[first.scheme], "--realization", str(first.realization)]
        for key, value in self.grid.points[first.point].items():
            words += ["--at", f"{key}={value}"]
        return shlex.join(["wpcn-sim", "replay", location, *words])

    def _enter(self, rows: pa.Table) -> None:
        if self._redo:
            rows = rows.filter(~of_schemes(rows, self._redo))
        if rows["error"].null_count < rows.num_rows:
            if self._retry_failed:
                retried = rows["error"].is_valid().to_numpy() & np.array(self.in_grid(rows))
                rows = rows.filter(~retried)
            else:
                self.note_failures(rows)
        if not rows.num_rows:
            return
        self.extent.add(rows, self.grid.keys)
        all_realizations, throughputs = rows["realization"].to_numpy(), rows["throughput_bits"].to_numpy()
        for point, scheme, positions in self.grid.cells(rows):
            realizations = all_realizations[positions]
            for run in np.split(realizations, np.flatnonzero(np.diff(realizations) > 1) + 1):
                self._stored[point, scheme].add(int(run[0]), int(run[-1]) + 1)
            if self.precision:
                self.precision.record(point, scheme, realizations, throughputs[positions])
