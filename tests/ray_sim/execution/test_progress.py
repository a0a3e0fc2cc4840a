import io
import sys
from types import SimpleNamespace

import pytest

from ray_sim.execution import progress
from ray_sim.execution.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def watch(monkeypatch):
    """What is shown over 25 s in which 100 rows a second arrive, after 5 s of start-up."""

    def shown(stream, **options):
        clock = SimpleNamespace(monotonic=lambda: 0)
        monkeypatch.setattr(progress, "time", clock)
        monkeypatch.setattr(sys, "stderr", stream)
        with Progress(stored=500, **options) as meter:
            for second in range(26):
                clock.monotonic = lambda second=second: second
                meter.solved = 100 * max(second - 5, 0)
                meter.update(rows_left=9500 - meter.solved, workers=2)
        return stream.getvalue()

    return shown


def test_without_a_terminal_there_is_an_occasional_line(watch):
    assert watch(io.StringIO(), upper_bound=False).splitlines() == [
        "1,000 of 10,000 rows, 100 rows/s, 0:01:30 left, 2 workers",
        "2,000 of 10,000 rows, 100 rows/s, 0:01:20 left, 2 workers",
    ]


def test_a_terminal_gets_a_bar(watch, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    shown = watch(Terminal(), upper_bound=True)
    assert "━" in shown
    assert "2,500 of at most 10,000 rows, 100 rows/s, at most 0:01:15 left" in shown


def test_quiet_shows_nothing(watch):
    assert watch(Terminal(), upper_bound=False, shown=False) == ""
