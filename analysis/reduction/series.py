"""The rows of one scheme at one point on one seed's draws, laid out by realization.

With a place for each realization, a row that turns up twice counts once, two schemes pair by position,
and a mean does not depend on the order in which the rows were written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.statistics import Reals

MISSING, FAILED, INFEASIBLE, SOLVED = range(4)
"""What is known of a realization. A row replaces an earlier one only if that one failed."""

States = NDArray[np.uint8]


@dataclass(frozen=True)
class Counts:
    failed: int = 0
    missing: int = 0
    infeasible: int = 0
    solved: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class Series:
    def __init__(self, metrics: Sequence[str], capacity: int = 0) -> None:
        self.length = 0
        """One more than the highest realization that has a row."""
        self.planned = 0
        """How many realizations the studies ask for."""
        self._states: States = np.zeros(capacity, np.uint8)
        self._values = {metric: np.empty(capacity) for metric in metrics}

    def add(
        self, realizations: NDArray[np.int64], states: States, values: Mapping[str, Reals]
    ) -> NDArray[np.bool_]:
        """Takes in rows of one part, and returns which of them were news."""
        first, end = int(realizations[0]), int(realizations.max()) + 1
        self._reach(end)
        # Most often the rows are consecutive and all new, and are then copied as one block.
        consecutive = end - first == realizations.size and (realizations[1:] > realizations[:-1]).all()
        places: Any = slice(first, end) if consecutive else realizations
        news = self._states[places] <= FAILED
        keep: Any = slice(None)
        if not news.all():
            keep, places = news, realizations[news]
        self._states[places] = states[keep]
        for metric, column in values.items():
            self._values[metric][places] = column[keep]
        return news

    @property
    def expected(self) -> int:
        return max(self.planned, self.length)

    def states(self, count: int | None = None) -> States:
        return self._states[: self.length][:count]

    def has_all(self, count: int) -> bool:
        """Whether each of the first `count` realizations has a row."""
        return self.length >= count and not (self.states(count) == MISSING).any()

    def values(self, metric: str, count: int | None = None) -> Reals:
        """A value for each realization, up to `count` of them, with NaN for a failed or missing row."""
        usable = self.states(count) > FAILED
        values = self._values[metric][: usable.size]
        return values if usable.all() else np.where(usable, values, np.nan)

    def counts(self) -> Counts:
        failed, infeasible, solved = (
            int(np.count_nonzero(self.states() == state)) for state in (FAILED, INFEASIBLE, SOLVED)
        )
        return Counts(failed, self.expected - failed - infeasible - solved, infeasible, solved)

    def _reach(self, length: int) -> None:
        if length > self._states.size:
            extra = max(length, 2 * self._states.size) - self._states.size
            self._states = np.pad(self._states, (0, extra))
            self._values = {metric: np.pad(values, (0, extra)) for metric, values in self._values.items()}
        self.length = max(self.length, length)
