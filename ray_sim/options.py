"""How a study is run. None of this changes a row that is solved."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ray_sim.errors import InputError

DEFAULT_DEADLINE_S = 1800.0
MOST_WORKERS = 100_000


@dataclass(frozen=True, kw_only=True)
class Options:
    workers: int | None = None
    address: str | None = None
    deadline_s: float = DEFAULT_DEADLINE_S
    retry_failed: bool = False
    redo: Sequence[str] = ()
    """The names of schemes. One name may stand alone."""
    mix_revisions: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        names = (
            self.redo if isinstance(self.redo, Iterable) and not isinstance(self.redo, str) else [self.redo]
        )
        object.__setattr__(self, "redo", tuple(map(str, names)))
        if self.workers is not None and self.workers not in range(MOST_WORKERS + 1):
            raise InputError(
                f"--workers must be a whole number from 0 (solve in this process) to {MOST_WORKERS:,}; "
                f"got {self.workers!r}."
            )
        if self.workers == 0 and self.address is not None:
            raise InputError("--workers 0 solves in this process, so --address has no use. Drop one of them.")
        if math.isnan(self.deadline_s) or self.deadline_s <= 0:
            raise InputError(f"--deadline must be a positive number of seconds; got {self.deadline_s:g}.")
