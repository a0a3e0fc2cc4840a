import subprocess
import sys

import pytest

from ray_sim import InputError
from ray_sim.cli import app
from ray_sim.execution.run import default_folder
from ray_sim.study import load_study
from tests.ray_sim.running import Bench, snapshot

ODD_NAME = '[red]<b>50% $x_1$ & "more"</b>'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """One run through the real command, in which realization 3 failed at both points."""
    scheme = {"name": ODD_NAME, "algorithm": "probe.py:Probe"}
    bench = Bench(
        tmp_path_factory.mktemp("cli"), name="mine", schemes=[scheme], sweep={"p_max_dbm": [30, 40]}
    )
    bench.ask("raise-3")
    bench.done = bench.command("run", "study.toml", "--workers", "0")
    bench.out = bench.folder / "runs" / "mine"
    return bench


def invoke(*arguments):
    """The exit status of a command that runs in this process."""
    with pytest.raises(SystemExit) as ending:
        app(list(map(str, arguments)))
    return ending.value.code


def test_help_loads_nothing_heavy():
    code = (
        "import sys, ray_sim.cli; print(*{'numpy', 'pyarrow', 'pydantic', 'ray', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


def test_a_run_on_a_disk_loads_nothing_that_it_does_not_use(tmp_path):
    code = """
import contextlib, sys, pyarrow, ray_sim.cli, ray_sim.commands.report
ray_sim.commands.report.show_report = lambda folders: None
ray_sim.cli.app(["run", "study.toml", "--workers", "0"], standalone_mode=False)
print(*{"boto3", "botocore", "matplotlib", "ray"} & set(sys.modules), "solved")
with contextlib.suppress(ImportError):
    pyarrow.array([7]).to_pandas()
"""
    Bench(tmp_path)
    (tmp_path / "pandas.py").write_text("print('pandas')\nraise ImportError")
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).split()
    assert printed[:2] == ["solved", "pandas"]


def test_failed_rows_give_a_report_and_exit_1(finished):
    assert finished.done.returncode == 1
    assert (finished.out / "curves.csv").exists()
    assert ODD_NAME in finished.done.stdout
    assert f"2 rows failed:\n  {ODD_NAME}: 2, such as realization 3" in finished.done.stderr


def test_status_counts_and_explains(finished, capsys):
    assert invoke("status", finished.out) == 0
    shown = capsys.readouterr().out
    assert "22 done, 2 failed, 0 missing." in shown
    assert "ArithmeticError: asked to" in shown


def test_replay_gives_the_stored_row_or_its_traceback(finished, capsys):
    before = snapshot(finished.out)
    replay = ("replay", finished.out, "--scheme", ODD_NAME, "--at", "p_max_dbm=40", "--realization")
    assert invoke(*replay, 7) == 0
    assert "bit for bit" in capsys.readouterr().out
    assert invoke(*replay, 3) == 1
    assert "in solve" in capsys.readouterr().err
    assert snapshot(finished.out) == before


@pytest.mark.parametrize(
    ("scheme", "realization", "at", "message"),
    [
        ("other", 0, "p_max_dbm=40", "has no scheme 'other'"),
        (ODD_NAME, 12, "p_max_dbm=40", "0 to 11"),
        (ODD_NAME, 0, "p_max_dbm=35", "30.0, 40.0"),
    ],
)
def test_replay_of_a_row_that_the_study_lacks_gives_the_choices(finished, scheme, realization, at, message):
    with pytest.raises(InputError, match=message):
        invoke("replay", finished.out, "--scheme", scheme, "--realization", realization, "--at", at)


def test_replay_refuses_an_input_that_has_changed(tmp_path):
    bench = Bench(tmp_path)
    bench.run_here()
    bench.write_channels(gain=0.02)
    with pytest.raises(InputError, match=r"channels\.file"):
        invoke("replay", bench.out, "--scheme", "probe", "--realization", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "system.devcies=3"], "Did you mean"),
        (["--workers", "-1"], "--workers must be"),
        (["--workers", "99999"], "would not fit"),
        (["--workers", "0", "--address", "auto"], "Drop one"),
        (["--deadline", "nan"], "--deadline must be"),
        (["--out", "."], "holds other files"),
        (["--out", "runtime_resources/working_dir_files/x/out"], "would be deleted"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, arguments, message):
    bench = Bench(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    done = bench.run(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(("name", "folder"), [("power", "power"), ("../../a/b", "a-b"), ("..", "study")])
def test_a_name_cannot_lead_the_default_folder_out_of_runs(name, folder):
    assert default_folder(load_study({"name": name})) == f"runs/{folder}"
