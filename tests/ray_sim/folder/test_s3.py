"""A run on an S3 that is slow, down or silent. Runs that meet each other are in test_races.py."""

import itertools
import os
import shlex
import signal
import threading
import time
from urllib.parse import quote

import pytest

from analysis.store import ResultFolder
from ray_sim import InputError, RunError
from ray_sim.folder.status import FolderStatus
from tests.ray_sim.folder.contender import Contender
from tests.ray_sim.running import PATIENCE_S, Bench, rows_on, wait_until


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "bench")


def test_a_killed_run_is_finished_by_the_command_that_status_prints(store, bench):
    bench.run_here(store.out, realizations=5)
    bench.ask("wait-8")
    with Contender(bench, store.out, quick=False, elsewhere=False) as run:
        wait_until(bench.waiting, run)
        with pytest.raises(InputError, match="in use by another run"):
            bench.run_here(store.out)
        assert "A run is writing" in FolderStatus(ResultFolder(store.out)).describe()
    bench.withdraw("wait-8")
    advice = FolderStatus(ResultFolder(store.out)).describe().splitlines()[-1]
    done = bench.command(*shlex.split(advice)[1:], "--workers", "0")
    assert done.returncode == 0, done.stderr
    assert rows_on(store) == bench.undisturbed_rows()
    assert b"probe,12,0," in ResultFolder(store.out).files.read("curves.csv")


def test_a_lone_run_keeps_its_folder_though_replies_are_lost_and_its_lease_changes_as_it_is_read(
    store, bench
):
    answered, renewals = set(), itertools.count(1)

    def rule(request):
        time.sleep(0.02)
        if request.method == "GET" and request.path.endswith(".lease"):
            # As if a longer renewal had just arrived.
            path, sender = quote(request.path), {"Authorization": request.headers["Authorization"]}
            status, _, lease = store.forward("GET", path, sender, b"")
            if status == 200:
                store.forward("PUT", path, sender, b" " + lease)
        request.lose_reply = request.method == "PUT" and (
            request.path not in answered or (request.writes(".lease") and next(renewals) % 5 == 0)
        )
        answered.add(request.method == "PUT" and request.path)

    store.rule = rule
    bench.edit(realizations=40)
    bench.ask("slow")
    with Contender(bench, store.out) as run:
        assert run.wait() == 0, run.messages()
    bench.withdraw("slow")
    assert rows_on(store) == bench.undisturbed_rows()


def test_a_run_waits_out_a_store_that_refuses_and_loses_nothing(store, bench):
    outage_s = float(os.environ.get("WPCN_OUTAGE_S", "2"))
    bench.ask("wait-8")
    with Contender(bench, store.out, "--quiet") as run:
        wait_until(bench.waiting, run)
        back = time.monotonic() + outage_s
        store.rule = lambda request: (
            None if time.monotonic() > back and "Waiting" in run.messages() else (503, "SlowDown")
        )
        bench.withdraw("wait-8")
        assert run.wait(outage_s + PATIENCE_S) == 0, run.messages()
    assert "503 SlowDown" in run.messages()
    assert run.messages().count("Waiting for the store") == pytest.approx(1 + outage_s // 65, rel=0.2)
    assert len(bench.solved()) == 12
    assert rows_on(store) == bench.undisturbed_rows()


@pytest.mark.parametrize(("outage_s", "survives"), [(600, True), (1000, False)])
def test_ten_minutes_are_ridden_out_with_few_requests(store, bench, monkeypatch, outage_s, survives):
    from analysis.store import files, s3
    from ray_sim.folder import lock

    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    clock = Clock()
    monkeypatch.setattr(files, "time", clock)
    monkeypatch.setattr(s3, "time", clock)
    monkeypatch.setattr(lock, "RENEW_EVERY_S", 3600)
    store.rule = lambda request: (
        (503, "SlowDown") if request.writes("part-") and clock.now < outage_s else None
    )
    if survives:
        assert bench.run_here(store.out).solved == 12
        assert rows_on(store) == bench.undisturbed_rows()
    else:
        with pytest.raises(RunError, match="503 SlowDown"):
            bench.run_here(store.out)
    assert 50 < sum(request.writes("part-") for request in store.requests) < 120


@pytest.mark.parametrize(
    ("number", "all_solved"), [(signal.SIGINT, False), (signal.SIGTERM, True)], ids=["solving", "closing"]
)
def test_a_signal_ends_a_run_whose_store_is_silent(store, bench, number, all_solved):
    from analysis.store.s3 import SILENCE_S

    bench.ask("wait-8")
    with Contender(bench, store.out, quick=False) as run:
        wait_until(bench.waiting, run)
        store.rule = lambda request: store.closing.wait() and (503, "SlowDown")
        if all_solved:
            asked = len(store.requests)
            bench.withdraw("wait-8")
            wait_until(lambda: len(bench.solved()) == 12 and len(store.requests) > asked, run)
        run.send_signal(number)
        assert run.wait(SILENCE_S - 5) == 130
    assert "This run stored 0 rows" in run.messages()
    assert "It could not store " in run.messages()
    assert run.messages().endswith(f"wpcn-sim run study.toml --out '{store.out}' --workers 0\n")


def test_a_signal_ends_a_run_that_is_reading_a_silent_store(store, bench):
    bench.run_here(store.out, realizations=5)
    reading, reads = threading.Event(), itertools.count(1)

    def rule(request):
        # The part is read twice to see that there are rows, and then on a thread.
        if "part-" in request.path and next(reads) == 3:
            reading.set()
            store.closing.wait()

    store.rule = rule
    with Contender(bench, store.out) as run:
        wait_until(reading.is_set, run)
        run.send_signal(signal.SIGTERM)
        assert run.wait(10) == 130


def test_credentials_that_expire_are_named_with_what_was_stored(store, bench):
    bench.ask("wait-8")
    with Contender(bench, store.out, quick=False) as run:
        wait_until(bench.waiting, run)
        store.rule = lambda request: (400, "ExpiredToken")
        bench.withdraw("wait-8")
        assert run.wait() == 1
    assert "credentials have expired" in run.messages()
    assert "stored 0 rows" in run.messages()
    assert "could not store 12 more finished rows. To resume" in run.messages()


@pytest.mark.parametrize(
    "answer",
    [None, (501, "NotImplemented"), (412, "PreconditionFailed")],
    ids=["ignored", "refused", "never met"],
)
def test_a_store_without_conditional_writes_works_and_is_warned_of(store, bench, capsys, answer):
    def rule(request):
        if request.method == "PUT" and "If-Match" in request.headers:
            del request.headers["If-Match"]
            return answer

    bench.run_here(store.out, realizations=3)
    assert "conditional" not in capsys.readouterr().err
    store.rule = rule
    assert bench.run_here(store.out).solved == 9
    assert "has no conditional writes" in capsys.readouterr().err
    assert rows_on(store) == bench.undisturbed_rows()
