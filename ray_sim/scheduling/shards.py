"""The unit of work, what can become of it, and the interface of whatever solves it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import pyarrow as pa


@dataclass(frozen=True)
class Shard:
    """Some schemes on a range of realizations at one point. Points and schemes are indices into the study.

    Its rows are in order of realization, then of scheme.
    """

    point: int
    schemes: tuple[int, ...]
    start: int
    stop: int

    @property
    def rows(self) -> int:
        return len(self.schemes) * (self.stop - self.start)

    def single_rows(self) -> Iterator["Shard"]:
        for realization in range(self.start, self.stop):
            for scheme in self.schemes:
                yield Shard(self.point, (scheme,), realization, realization + 1)

    def reached(self, rows: int) -> Iterator[tuple[int, int]]:
        """Each scheme with its first unsolved realization, once the first `rows` rows are solved."""
        whole, extra = divmod(rows, len(self.schemes))
        for position, scheme in enumerate(self.schemes):
            yield scheme, self.start + whole + (position < extra)


@dataclass(frozen=True)
class Solved:
    """A shard's first rows: all of them, unless its time ran out."""

    shard: Shard
    rows: pa.RecordBatch
    seconds: Sequence[float]
    """The time spent on each of the shard's schemes, drawing and scoring included."""
    failed: int = 0


Cause = Literal["crash", "exit", "hang", "machine", "bystander"]
"""Why a shard has no answer.

crash: a fatal signal or error from within. exit: the process is gone without a trace, which a plug-in can
bring about, and so can anyone else. hang: the deadline passed. machine: its memory or its disk gave out.
bystander: the shard had not been started, or its whole node was lost.
"""


@dataclass(frozen=True)
class Lost:
    """A shard whose worker ended without an answer."""

    shard: Shard
    cause: Cause
    detail: str


class Pool(Protocol):
    """Workers that each hold a few shards at most, which bounds the work in flight."""

    @property
    def size(self) -> int:
        """The workers that are ready, busy or not."""

    @property
    def has_room(self) -> bool:
        """Whether a worker can take a shard."""

    @property
    def busy(self) -> bool:
        """Whether any shard is still to be collected."""

    def resize(self, rows_left: int, seconds_left: float) -> None:
        """Start the workers that this much work can use. The time is that of one worker."""

    def submit(self, shard: Shard, budget_s: float) -> None:
        """Give the shard to a worker with room, which starts no further row after `budget_s`."""

    def collect(self, timeout_s: float) -> list[Solved | Lost]:
        """What has become of submitted shards. Returns early once there is news."""
