"""Progress on standard error: a bar on a terminal, an occasional line anywhere else."""

import sys
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from typing import Self

from ray_sim.messages import counted, say

LINE_EVERY_S = 10.0
RATE_WINDOW_S = 30.0


class Progress:
    """Rows done, rate and time left. Under `[stop]` the total is an upper bound that falls as points end."""

    def __init__(self, *, stored: int, upper_bound: bool, shown: bool = True) -> None:
        self.solved = self.failed = 0
        self._stored, self._upper_bound, self._shown = stored, upper_bound, shown
        self._samples: deque[tuple[float, int]] = deque()
        self._began = time.monotonic()
        self._next_s = self._began + LINE_EVERY_S
        self._bar = None
        if shown and sys.stderr is not None and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.BarColumn(bar_width=24),
                progress.TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("starting workers", total=None)
            self._next_s = self._began

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()

    def update(self, *, rows_left: int, workers: int) -> None:
        now = time.monotonic()
        # The rate starts with the first rows, so start-up does not spoil it.
        if self.solved and (not self._samples or now - self._samples[-1][0] > 0.5):
            self._samples.append((now, self.solved))
            while len(self._samples) > 2 and now - self._samples[1][0] > RATE_WINDOW_S:
                self._samples.popleft()
        if not self._shown or now < self._next_s:
            return
        done, text = self._stored + self.solved, self._describe(now, rows_left, workers)
        if self._bar:
            self._next_s = now + 0.2
            with suppress(OSError):
                self._bar.update(self._task, completed=done, total=done + rows_left, description=text)
                self._bar.refresh()
        else:
            # Ever rarer, so that the log of a day's run stays short.
            self._next_s = now + min(max(LINE_EVERY_S, (now - self._began) / 10), 300)
            say(text)

    def _describe(self, now: float, rows_left: int, workers: int) -> str:
        done, bound = self._stored + self.solved, "at most " if self._upper_bound else ""
        parts = [f"{done:,} of {bound}{done + rows_left:,} rows"]
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if self._samples and self.solved > self._samples[0][1] and now > self._samples[0][0]:
            rate = (self.solved - self._samples[0][1]) / (now - self._samples[0][0])
            parts.append(f"{rate:,.0f} rows/s" if rate >= 10 else f"{rate:.2g} rows/s")
            parts.append(f"{bound}{timedelta(seconds=round(min(rows_left / rate, 1e12)))} left")
        parts.append(counted(workers, "worker"))
        return ", ".join(parts)
