"""What every pool needs to know of a run."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from ray_sim.scheduling.shards import Shard
from ray_sim.workers.worker import ChannelSlice, Worker


@dataclass(frozen=True, kw_only=True)
class Work:
    make_worker: Callable[[], Worker]
    read_channels: Callable[[Shard], ChannelSlice]
    schema: pa.Schema
    deadline_s: float
    worker_bytes: int
    plugins: bool
    """Whether workers run any code of the user's."""
    say: Callable[[str], None]

    @property
    def missed_deadline(self) -> str:
        return f"no answer within the deadline of {self.deadline_s:g} s (--deadline)"
