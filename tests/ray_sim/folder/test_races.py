"""Runs that meet on one S3 folder. WPCN_RACES=50 runs more of the random races."""

import os
import random
import threading
import time
import tomllib
from contextlib import ExitStack

import pytest

from analysis.store import ResultFolder
from tests.ray_sim.folder.contender import Contender
from tests.ray_sim.running import Bench, rows, rows_on, wait_until


def at(power):
    return "--set", f"p_max_dbm={power}"


def assert_whole(store, bench, power):
    """The manifest, the study and the rows are those of one undisturbed run at this power."""
    store.rule = lambda request: None
    folder = ResultFolder(store.out)
    assert folder.manifest.study["system"]["p_max_dbm"] == power
    assert tomllib.loads(folder.files.read("study.toml").decode())["system"]["p_max_dbm"] == power
    for order in list(bench.control.iterdir()):
        order.unlink()
    assert rows_on(store) == rows(bench.run_here(overrides={"p_max_dbm": power}))


class Stall:
    """From the first request that `begins` it, all of one sender's requests hang until `end`."""

    def __init__(self, store, sender, begins):
        self._store, self._sender, self._begins = store, sender, begins
        self.begun, self._ended = threading.Event(), threading.Event()

    def __call__(self, request):
        if request.sender == self._sender and (self.begun.is_set() or self._begins(request)):
            self.begun.set()
            self._ended.wait(120)

    def end(self):
        if not self._ended.is_set():
            self._ended.set()
            time.sleep(0.2)  # For the requests to arrive.


@pytest.mark.parametrize(
    ("late", "arrives_before"),
    [
        (".lease", None),
        ("manifest.json", None),
        ("manifest.json", "manifest.json"),
        ("study.toml", None),
        ("study.toml", "study.toml"),
        ("part-", None),
        ("part-", "part-"),
    ],
)
def test_of_two_studies_one_wins_whole_however_late_a_write(store, tmp_path, late, arrives_before):
    bench = Bench(tmp_path)
    stall = Stall(store, "first", lambda request: request.writes(late))

    def rule(request):
        if arrives_before and request.sender == "second" and request.writes(arrives_before):
            stall.end()
        stall(request)

    store.rule = rule
    with Contender(bench, store.out, *at(46), name="first") as first:
        wait_until(stall.begun.is_set, first)
        with Contender(bench, store.out, *at(20), name="second") as second:
            second.wait()
        stall.end()
        statuses = {46: first.wait(), 20: second.poll()}
    assert sorted(statuses.values()) == [0, 2], first.messages() + second.messages()
    assert_whole(store, bench, min(statuses, key=statuses.get))


@pytest.mark.parametrize("caught_at", [".lease", "part-"])
def test_a_frozen_run_that_wakes_stops_and_leaves_its_successor_alone(store, tmp_path, caught_at):
    bench = Bench(tmp_path, realizations=60)
    bench.ask("slow", "wait-59")

    def has_a_part():
        return any(request.writes("part-") for request in store.requests[:-1])

    stall = store.rule = Stall(store, "old", lambda request: request.writes(caught_at) and has_a_part())
    with Contender(bench, store.out, *at(30), name="old") as old, ExitStack() as stack:
        wait_until(stall.begun.is_set, old)
        with old.frozen():
            waiting = set(bench.waiting())
            new = stack.enter_context(Contender(bench, store.out, *at(30), name="new"))
            wait_until(lambda: set(bench.waiting()) - waiting, new)
            stall.end()
        time.sleep(0.5)
        bench.withdraw("wait-59")
        assert (old.wait(), new.wait()) == (1, 0), old.messages() + new.messages()
    assert "taken over" in old.messages()
    assert_whole(store, bench, 30)


@pytest.mark.parametrize("seed", range(int(os.environ.get("WPCN_RACES", "2"))))
def test_runs_under_random_delays_and_freezes_never_mix_double_or_lose_a_row(store, tmp_path, seed):
    bench = Bench(tmp_path, realizations=40)
    bench.ask("slow")
    chance = random.Random(seed)
    powers = [chance.choice([20, 46]) for _ in range(2 + seed % 2)]
    # A stream for each, so that what one run meets depends little on how the others are scheduled.
    streams = {f"run{index}": random.Random(f"{seed} {index}") for index in range(len(powers))}
    runs = {}

    def rule(request):
        luck = streams[request.sender].random()
        if luck < 0.03 and request.sender in runs:
            with runs[request.sender].frozen():
                time.sleep(2.5)
        time.sleep(2.5 if luck > 0.98 else luck / 30)
        request.lose_reply = 0.5 < luck < 0.53
        return (503, "SlowDown") if 0.6 < luck < 0.63 else None

    store.rule = rule
    with ExitStack() as stack:
        for name, power in zip(streams, powers, strict=True):
            runs[name] = stack.enter_context(Contender(bench, store.out, *at(power), name=name))
        statuses = [run.wait() for run in runs.values()]
    story = "\n".join(run.messages() for run in runs.values())
    winners = {power for power, status in zip(powers, statuses, strict=True) if status == 0}
    assert len(winners) == 1, story
    for power, status, run in zip(powers, statuses, runs.values(), strict=True):
        assert status in (0, 2) or (status == 1 and power in winners and "taken over" in run.messages()), (
            story
        )
    assert_whole(store, bench, winners.pop())
