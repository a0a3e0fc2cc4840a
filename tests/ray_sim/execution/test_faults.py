"""Real processes, really signalled and killed. Damaged parts and S3 are in tests/ray_sim/folder."""

import os
import resource
import signal

import pytest

from tests.ray_sim.running import Bench, alive, family, hang_up, rows, snapshot, wait_until


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.mark.parametrize(
    ("number", "send", "workers"),
    [
        (signal.SIGINT, os.killpg, 1),  # as a terminal sends it
        (signal.SIGTERM, os.killpg, 1),  # as a batch system does, to Ray's processes too
        (signal.SIGHUP, os.kill, 0),
    ],
    ids=["SIGINT", "SIGTERM", "SIGHUP"],
)
def test_a_signal_stores_finished_rows_and_leaves_no_process(bench, number, send, workers):
    # Realization 0 is a shard of its own; in this process, the finished part of the next shard is kept too.
    held, kept = (1, 1) if workers else (3, 3)
    bench.ask(f"wait-{held}")
    # A home where Ray has never run.
    environment = os.environ | {"HOME": str(bench.control.parent)}
    with bench.started("--workers", str(workers), env=environment, preexec_fn=hang_up(signal.SIG_DFL)) as run:
        wait_until(bench.waiting, run)
        processes = family(run)
        send(run.pid, number)
        assert run.wait() == 130, run.messages()
    wait_until(lambda: not alive(processes))
    assert f"run it again:\n  wpcn-sim run study.toml --out out --workers {workers}" in run.messages()
    assert run.messages().endswith(f"--workers {workers}\n")
    assert "has died" not in run.messages() and "auth_token" not in run.messages()
    assert [row["realization"] for row in rows(bench.out)] == list(range(kept))
    bench.withdraw(f"wait-{held}")
    assert rows(bench.run_here()) == bench.undisturbed_rows()


def test_a_run_under_nohup_ignores_the_hang_up(bench):
    bench.ask("wait-3")
    with bench.started("--workers", "0", preexec_fn=hang_up(signal.SIG_IGN)) as run:
        wait_until(bench.waiting, run)
        run.send_signal(signal.SIGHUP)
        bench.withdraw("wait-3")
        assert run.wait() == 0, run.messages()


def test_a_killed_driver_leaves_a_folder_that_the_next_run_finishes(bench):
    bench.edit(realizations=300, stop={"ci_half_width": 0.36})
    bench.ask("wait-55")
    with bench.started("--workers", "2") as run:
        wait_until(lambda: bench.waiting() and list(bench.out.glob("results/*")), run)
        second = bench.run("--workers", "0")
        assert (second.returncode, f"in use by another run (process {run.pid}" in second.stderr) == (2, True)
        assert "A run is writing" in bench.command("status", "out").stdout
        processes = family(run)
        run.kill()
        run.wait()
    wait_until(lambda: not alive(processes))
    assert run.messages().endswith(
        "To resume, run it again:\n  wpcn-sim run study.toml --out out --workers 2\n"
    )
    assert "No run is writing" in bench.command("status", "out").stdout
    assert 0 < len(rows(bench.out)) < 60
    bench.withdraw("wait-55")
    assert 60 < bench.run_here().rows < 300
    assert rows(bench.out) == bench.undisturbed_rows()


def test_a_killed_actor_costs_no_row_and_a_fatal_realization_only_its_own(bench):
    bench.edit(realizations=30)
    bench.ask("wait-4", "crash-20")
    with bench.started("--workers", "2") as run:
        wait_until(bench.waiting, run)
        # SIGTERM, because Ray would turn it into a SystemExit inside the solve.
        os.kill(bench.waiting()[0], signal.SIGTERM)
        wait_until(lambda: "Replacing a worker" in run.messages(), run)
        bench.withdraw("wait-4")
        assert run.wait() == 1, run.messages()
    bench.withdraw("crash-20")
    found, expected = rows(bench.out), bench.undisturbed_rows()
    assert found.pop(20)["error"] == "WorkerLost: the process crashed, exited or was killed"
    assert found == expected[:20] + expected[21:]


def test_a_hang_in_native_code_becomes_one_failed_row(bench):
    bench.ask("hang-5")
    done = bench.run("--workers", "2", "--deadline", "3")
    assert done.returncode == 1, done.stderr
    bench.withdraw("hang-5")
    found, expected = rows(bench.out), bench.undisturbed_rows()
    assert found.pop(5)["error"] == "WorkerLost: no answer within the deadline of 3 s (--deadline)"
    assert found == expected[:5] + expected[6:]


def test_a_full_disk_ends_the_run_and_spoils_nothing(bench):
    bench.edit(save_solutions=True)
    bench.run_here()
    before = snapshot(bench.out / "results")
    bench.edit(realizations=2000)
    # Small files can still be written, and a part cannot.
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))  # noqa: E731
    done = bench.run("--workers", "0", preexec_fn=limit)
    assert done.returncode == 1
    assert "Error: Cannot write out/results/part-" in done.stderr
    assert "Traceback" not in done.stderr
    assert before.items() <= snapshot(bench.out / "results").items()
    assert rows(bench.run_here()) == bench.undisturbed_rows()
