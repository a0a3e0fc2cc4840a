"""Under [stop]: keeps the throughputs of the points that are running, and sets each point's next goal."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.stopping import checkpoints, is_precise
from ray_sim.scheduling.shards import Solved


class Precision:
    def __init__(
        self, schemes: Sequence[str], *, cap: int, ci_half_width: float, baseline: str | None
    ) -> None:
        self._schemes, self._ci_half_width, self._baseline = schemes, ci_half_width, baseline
        self._checkpoints = list(checkpoints(cap))
        self._throughputs: dict[int, NDArray[np.float64]] = {}
        self.goals: dict[int, int] = {}
        """Per point, the realizations that it is known to need."""

    def record(
        self, point: int, schemes: ArrayLike, realizations: NDArray[np.int64], throughputs: ArrayLike
    ) -> None:
        """Rows may come in any order. A failed row's throughput is NaN."""
        needed = int(realizations.max()) + 1
        known = self._throughputs.get(point, np.empty((len(self._schemes), 0)))
        if known.shape[1] < needed:
            room = max(needed, known.shape[1] * 5 // 4) - known.shape[1]
            known = self._throughputs[point] = np.pad(known, ((0, 0), (0, room)), constant_values=np.nan)
        known[np.asarray(schemes), realizations] = throughputs

    def accept(self, solved: Solved) -> None:
        shard, rows = solved.shard, solved.rows
        self.record(
            shard.point,
            np.array(shard.schemes)[np.arange(rows.num_rows) % len(shard.schemes)],
            rows["realization"].to_numpy(),
            rows["throughput_bits"].to_numpy(zero_copy_only=False),
        )

    def next_goal(self, point: int, reached: int) -> int:
        if reached == self._checkpoints[-1] or (reached and self._is_precise(point, reached)):
            del self._throughputs[point]
        else:
            self.goals[point] = self._checkpoints[bisect_right(self._checkpoints, reached)]
        return self.goals[point]

    def _is_precise(self, point: int, count: int) -> bool:
        prefixes = dict(zip(self._schemes, self._throughputs[point][:, :count], strict=True))
        return is_precise(prefixes, ci_half_width=self._ci_half_width, baseline=self._baseline)
