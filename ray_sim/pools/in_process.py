"""One worker in the driver's own process: no Ray, and so no shelter from a crash or a hang."""

from collections.abc import Callable

from ray_sim.scheduling.shards import Lost, Shard, Solved
from ray_sim.workers.worker import ChannelSlice, Worker


class InProcessPool:
    size = 1

    def __init__(self, worker: Worker, read_channels: Callable[[Shard], ChannelSlice]) -> None:
        self._worker, self._read_channels = worker, read_channels
        self._waiting: tuple[Shard, float] | None = None
        self.busy = False

    @property
    def has_room(self) -> bool:
        return not self.busy

    def resize(self, rows_left: int, seconds_left: float) -> None:
        """There is always the one worker."""

    def submit(self, shard: Shard, budget_s: float) -> None:
        self._waiting, self.busy = (shard, budget_s), True

    def collect(self, timeout_s: float) -> list[Solved | Lost]:
        waiting, self._waiting = self._waiting, None
        if waiting:
            shard, budget_s = waiting
            solved: Solved | None
            solved = self._worker.solve(shard, self._read_channels(shard), budget_s)
        else:  # The last call was interrupted.
            solved = self._worker.salvage()
        self.busy = False
        return [solved] if solved else []
