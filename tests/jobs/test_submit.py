"""The submit script as `ray submit` runs it: alone in a home folder. `make cluster-test` adds the cluster."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.soak.rows import wait_until

# Stands in for the command line, so that the tests can see its arguments and choose how it ends.
RECORDER = """
import os, pathlib, sys, time
try:
    print("arguments:", sys.argv[1:], file=sys.stderr)
    pathlib.Path("started").touch()
    while pathlib.Path("hold").exists():
        time.sleep(0.05)
except KeyboardInterrupt:
    sys.exit(130)
print("finished ±")
sys.exit(int(os.environ["STATUS"]))
"""


@pytest.fixture
def home(tmp_path):
    home = tmp_path / "a home"
    home.mkdir()
    shutil.copy(Path(__file__).parents[2] / "jobs" / "submit.py", home)
    (tmp_path / "ray_sim").mkdir()
    (tmp_path / "ray_sim" / "__init__.py").touch()
    (tmp_path / "ray_sim" / "__main__.py").write_text(RECORDER, encoding="utf-8")
    return home


def start(home, *arguments, status=0, python_options=()):
    return subprocess.Popen(
        [sys.executable, *python_options, "submit.py", *arguments],
        cwd=home,
        env={"HOME": str(home), "PYTHONPATH": str(home.parent), "STATUS": str(status), "PYTHONUTF8": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
        # A test run under nohup, or in the background, would pass on its ignoring of these.
        preexec_fn=lambda: [
            signal.signal(number, signal.SIG_DFL) for number in (signal.SIGHUP, signal.SIGINT)
        ],
    )


def submit(home, *arguments, **options):
    script = start(home, *arguments, **options)
    output = script.communicate()[0]
    return script.returncode, output


def test_the_run_joins_the_cluster_and_gets_its_arguments_whole(home):
    status, output = submit(home, "power", "--set", "sweep.p_max_dbm=[30, 40]", status=1)
    assert status == 1
    assert str(["run", "--address", "auto", "power", "--set", "sweep.p_max_dbm=[30, 40]"]) in output
    assert output.endswith("finished ±\n")


@pytest.mark.parametrize("address", [["--address", "head:6380"], ["--address=head:6380"]])
def test_an_address_of_the_users_is_kept(home, address):
    assert str(["run", "power", *address]) in submit(home, "power", *address)[1]


def test_a_study_left_on_the_laptop_gets_the_command_that_copies_it(home):
    status, output = submit(home, "mine.toml", status=2)
    assert status == 2
    assert "ray rsync-up" in output

    (home / "mine.toml").touch()
    output = submit(home, "mine.toml", status=2)[1]
    assert "ray rsync-up" not in output
    assert "quote" in output


def test_a_head_without_the_package_is_told_so(home):
    status, output = submit(home, "power", python_options=["-I", "-S"])
    assert status == 2
    assert "not installed" in output


def test_no_arguments_give_the_usage(home):
    status, output = submit(home)
    assert status == 2
    assert "ray submit CLUSTER.yaml" in output


def start_and_hold(home):
    (home / "hold").touch()
    script = start(home, "power")
    assert script.stdout.readline().startswith("Running: ")
    wait_until((home / "started").exists, "the run to start", timeout_s=120)
    return script


def test_ctrl_c_reaches_the_run(home):
    script = start_and_hold(home)
    os.killpg(script.pid, signal.SIGINT)
    script.communicate(timeout=120)
    assert script.returncode == 130


def test_a_hang_up_leaves_the_run_going(home):
    script = start_and_hold(home)
    os.killpg(script.pid, signal.SIGHUP)
    script.communicate(timeout=120)
    assert script.returncode == -signal.SIGHUP

    (home / "hold").unlink()
    (log,) = (home / "wpcn-sim" / "logs").iterdir()
    wait_until(lambda: b"finished" in log.read_bytes(), "the run to finish", timeout_s=120)
