"""The joined rows of one or more folders, with what is failed, missing and damaged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.errors import ResultsError
from analysis.plot_keys import FAIRNESS, THROUGHPUT
from analysis.reduction.design import Design, Point, planned_realizations
from analysis.reduction.reading import Group, Request, read_groups
from analysis.reduction.series import FAILED, Counts, Series
from analysis.statistics import Moments, Reals, without_gaps
from analysis.stopping import checkpoints, is_precise, widest_half_width
from analysis.store import DamagedPart, ResultFolder

Cell = tuple[str, Point]
"""A scheme at a point."""

# A series starts with room for the study's realizations, unless that could be a cap that is never reached.
_LARGEST_FIRST_CAPACITY = 2**20


class Samples:
    """Reads the folders once. Memory is 8 bytes per row and metric; list columns are reduced on the way."""

    def __init__(self, design: Design, request: Request) -> None:
        self.design = design
        if any(folder.manifest.study.get("stop") for folder in design.folders):
            request = replace(request, metrics=[*request.metrics, THROUGHPUT])
        self._request = replace(request, metrics=list(dict.fromkeys(request.metrics)))
        self._series: dict[Cell, dict[int, Series]] = defaultdict(dict)
        self._moments: dict[tuple[str, Cell], Moments] = defaultdict(Moments)
        self.damaged: list[str] = []
        """A sentence about each damaged part."""
        self.repeated = 0
        """How many rows were there more than once."""
        self.revisions: dict[str, set[str]] = defaultdict(set)
        """Each scheme's solver revisions, if that column was asked for."""
        self.stops: dict[Point, str] = {}
        """With [stop]: whether a point is "precise", ended at the "cap" or is "unfinished"."""

        for folder in design.folders:
            self._read(folder)
        if not self._series:
            names = " and ".join(folder.location for folder in design.folders)
            raise ResultsError(
                "\n".join([*self.damaged, f"No rows can be read from {names}. Run the study to fill it."])
            )
        for folder in design.folders:
            self._plan(folder)
        self.points = design.in_order({point for _, point in self._series})

    def cells(self) -> Iterator[Cell]:
        """Every scheme that is shown at every point that has rows or should have, scheme by scheme."""
        for scheme in self.design.shown:
            yield from ((scheme, point) for point in self.points if (scheme, point) in self._series)

    def series(self, cell: Cell) -> dict[int, Series]:
        """The cell's rows for each seed."""
        return dict(sorted(self._series.get(cell, {}).items()))

    def values(self, cell: Cell, metric: str) -> Reals:
        """The values that can be averaged, of all seeds."""
        return pool([without_gaps(series.values(metric)) for series in self.series(cell).values()])

    def counts(self, cell: Cell) -> Counts:
        return sum((series.counts() for series in self.series(cell).values()), Counts())

    def moments(self, cell: Cell, column: str) -> Moments:
        return self._moments.get((column, cell), Moments())

    def describe_gaps(self, *metrics: str | None) -> list[str]:
        """A sentence for each of these metrics that some solved rows have no value of."""
        counts, sentences = sum(map(self.counts, self.cells()), Counts()), []
        for metric in dict.fromkeys(filter(None, metrics)):
            used = sum(self.values(cell, metric).size for cell in self.cells())
            if (lacking := counts.solved + counts.infeasible - used) and metric != FAIRNESS:
                sentences.append(
                    f'Rows that have no finite value of "{metric}", and are not in its mean: {lacking:,}. '
                    "A column is empty in rows that are older than it, or whose scheme does not record it."
                    + (" An expression may also divide by zero." if "/" in metric else "")
                )
        return sentences

    def _read(self, folder: ResultFolder) -> None:
        study, draws = folder.manifest.study, self.design.draws(folder)
        fixed = self.design.fixed_values(folder)
        capacity = 0 if study.get("stop") else min(study["realizations"], _LARGEST_FIRST_CAPACITY)
        damaged: list[DamagedPart] = []
        strangers = set()
        for group in read_groups(folder, self._request, fixed, damaged):
            labels = group.labels
            scheme = labels["scheme"]
            if scheme not in self.design.schemes:
                strangers.add(scheme)
                continue
            cell = scheme, tuple(labels[key] for key in self.design.keys)
            news = self._series_at(cell, draws, capacity).add(group.realizations, group.states, group.values)
            self.repeated += news.size - int(np.count_nonzero(news))
            if labels.get("solver_revision") is not None:
                self.revisions[scheme].add(labels["solver_revision"])
            self._add_lists(cell, group, news)
        self.damaged += describe_damage(folder, damaged)
        self.damaged += [
            f'{folder.location} has rows of "{scheme}", which is not in its manifest. They were left out.'
            for scheme in sorted(strangers)
        ]

    def _series_at(self, cell: Cell, draws: int, capacity: int = 0) -> Series:
        if draws not in self._series[cell]:
            self._series[cell][draws] = Series(self._request.metrics, capacity)
        return self._series[cell][draws]

    def _add_lists(self, cell: Cell, group: Group, news: np.ndarray) -> None:
        for column, (flat, starts, lengths) in group.lists.items():
            usable = news & (group.states > FAILED) & (lengths > 0)
            if usable.any():
                # A run that has ended holds its last value, so that every iteration averages the same draws.
                steps = np.minimum(np.arange(lengths[usable].max()), lengths[usable, None] - 1)
                self._moments[column, cell].add(flat[starts[usable, None] + steps])

    def _plan(self, folder: ResultFolder) -> None:
        """Works out how many rows the folder's study asks for, so that the missing ones can be counted."""
        stop, draws = folder.manifest.study.get("stop"), self.design.draws(folder)
        caps = planned_realizations(folder)
        for point in self.design.planned_points(folder):
            members = {scheme: self._series_at((scheme, point), draws) for scheme in caps}
            reached = max(caps.values())
            if stop:
                reached, outcome = _follow_stop_rule(members, stop, caps)
                if self.stops.get(point, "precise") == "precise":
                    self.stops[point] = outcome
            for scheme, series in members.items():
                series.planned = max(series.planned, min(reached, caps[scheme]))


def describe_damage(folder: ResultFolder, damaged: Sequence[DamagedPart]) -> list[str]:
    return [
        f"{folder.files.describe(part.name)} is damaged and was left out: {part.reason}. "
        "Run the study again to replace its rows."
        for part in damaged
    ]


def pool(arrays: Sequence[Reals]) -> Reals:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.zeros(0), *arrays])


def _follow_stop_rule(schemes: dict[str, Series], stop: dict, caps: dict[str, int]) -> tuple[int, str]:
    """Takes the runner's decisions again: the count at which this point stands, and why."""
    cap, target = max(caps.values()), stop["ci_half_width"]
    for count in checkpoints(cap):
        if count < min(stop.get("min_realizations") or 0, cap):
            continue
        if not all(series.has_all(min(count, caps[name])) for name, series in schemes.items()):
            return count, "unfinished"
        # A scheme that has stopped at a cap of its own holds no other back.
        judged = [name for name in schemes if caps[name] > count or caps[name] == cap]
        prefix = {name: schemes[name].values(THROUGHPUT, count) for name in judged}
        baseline = stop.get("baseline") if stop.get("baseline") in judged else None
        if is_precise(prefix, ci_half_width=target, baseline=baseline):
            return count, "precise"
    # The rule's caution guards against stopping by luck. At the cap there is no choice to guard, but a few
    # equal draws, as in a run of outages, still say nothing about the spread.
    return cap, "precise" if 0 < widest_half_width(prefix, baseline=baseline) <= target else "cap"
