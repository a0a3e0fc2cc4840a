"""Under [stop]: keeps the throughputs of the points that are running, and sets each point's next goal."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.stopping import checkpoints, is_precise
from ray_sim.scheduling.shards import Solved


class Precision:
    """`cap` is the most realizations of all schemes, or of each."""

    def __init__(
        self,
        schemes: Sequence[str],
        *,
        cap: int | Sequence[int],
        ci_half_width: float,
        baseline: str | None,
        min_realizations: int | None = None,
    ) -> None:
        self._schemes, self._ci_half_width, self._baseline = schemes, ci_half_width, baseline
        self._caps = [cap] * len(schemes) if isinstance(cap, int) else cap
        # The minimum is no checkpoint of its own, or raising it could end a point sooner.
        least = min(min_realizations or 0, max(self._caps))
        self._checkpoints = [count for count in checkpoints(max(self._caps)) if count >= least]
        self._throughputs: dict[int, NDArray[np.float64]] = {}
        self.goals: dict[int, int] = {}
        """Per point, the realizations that it is known to need. A scheme with a lower cap needs only that."""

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
        # More draws cannot narrow a scheme that has reached its cap, nor a difference from it.
        prefixes = {
            scheme: throughputs[:count]
            for scheme, cap, throughputs in zip(
                self._schemes, self._caps, self._throughputs[point], strict=True
            )
            if cap > count
        }
        baseline = self._baseline if self._baseline in prefixes else None
        return is_precise(prefixes, ci_half_width=self._ci_half_width, baseline=baseline)
