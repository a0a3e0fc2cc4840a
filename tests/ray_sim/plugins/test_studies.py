import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ray_sim.study import load_study
from solvers import check_algorithm
from tests.ray_sim.study.helpers import load_text, refusal

EXAMPLES = Path(__file__).parents[3] / "jobs" / "examples"
STUDY = '[[schemes]]\nname = "mine"\nalgorithm = "mine.py:Mine"\n'
MINE = """
from dataclasses import dataclass

@dataclass
class Mine:
    Rounds: int = 1

    def solve(self, problem, restrictions, rng):
        import my_helper
        return my_helper.VALUE * self.Rounds
"""


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "mon dossier é"
    folder.mkdir()
    (folder / "mine.py").write_text(MINE)
    (folder / "my_helper.py").write_text("VALUE = 7")
    return folder


def test_the_example_keeps_the_contract():
    check_algorithm(load_study(EXAMPLES / "aimed.toml").create_algorithm("aimed"))


def test_the_tutorial_shows_the_example_as_it_is():
    tutorial = (EXAMPLES.parents[1] / "docs" / "plugins.md").read_text(encoding="utf-8")
    assert all((EXAMPLES / name).read_text() in tutorial for name in ("aimed.py", "aimed.toml"))


def test_a_worker_without_the_files_runs_the_plugin_and_its_helper(folder, tmp_path):
    study = load_text(folder, STUDY + "options = { Rounds = 3 }")
    shutil.rmtree(folder)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).create_algorithm('mine').solve(0, 0, 0))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(study), capture_output=True, cwd=tmp_path
    )
    assert done.stdout.strip() == b"21", done.stderr


def test_identity_follows_the_source_the_helpers_and_the_options(folder, tmp_path):
    study = load_text(folder, STUDY)
    assert study.schemes[0].algorithm == "mine.py:Mine" and not study.built_in_algorithms
    moved = shutil.copytree(folder, tmp_path / "moved")
    for same in (load_text(tmp_path, study.to_toml()), load_text(moved, STUDY.replace("mine.py", "mine"))):
        assert same.identity() == study.identity()
    assert load_text(folder, STUDY + "options = { Rounds = 2 }").identity() != study.identity()
    (moved / "mine.py").write_text(MINE + "# edited")
    assert load_text(moved, STUDY).identity() != study.identity()
    assert study.create_algorithm("mine").solve(0, 0, 0) == 7
    (folder / "my_helper.py").write_text("VALUE = 8")
    edited = load_text(folder, STUDY)
    assert edited.identity() != study.identity() and edited.create_algorithm("mine").solve(0, 0, 0) == 8


def test_a_file_beside_the_plugin_never_shadows_a_package(folder):
    (folder / "solvers.py").write_text("raise SystemExit('the wrong solvers')")
    shutil.copy(EXAMPLES / "aimed.py", folder)
    study = load_text(folder, STUDY.replace("mine.py:Mine", "aimed.py:Aimed"))
    assert len(study.schemes[0].plugin.paths) == 1


def test_an_installed_module_is_named_and_not_shipped():
    study = load_study({}, algorithm="jobs.examples.aimed:Aimed")
    assert study.resolved()["schemes"][0]["algorithm"] == "jobs.examples.aimed:Aimed"
    assert type(study.create_algorithm("proposed")).__module__ == "jobs.examples.aimed"


def test_a_path_on_the_command_line_starts_at_the_working_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert {each.algorithm for each in load_study("quickstart", algorithm="mine.py:Mine").schemes} == {
        "mine.py:Mine"
    }


@pytest.mark.parametrize(
    ("source", "study", "phrase"),
    [
        (MINE, STUDY.replace("mine.py", "mien.py"), "Did you mean mine.py?"),
        (MINE, STUDY.replace(":Mine", ":Mien"), "Did you mean Mine?"),
        (MINE, STUDY.replace("mine.py", "absent.module"), "no module absent.module"),
        (MINE, STUDY.replace(":Mine", ""), "file.py:Class"),
        (MINE, STUDY + "options = { round = 1 }", "'round'"),
        (MINE, STUDY + 'effort = "fast"', 'effort = "fast" does not combine'),
        ("x = 1\nclass Mine(:", STUDY, "mine.py, line 2"),
        ("x = 1\nimport absent_library", STUDY, "line 2: No module named 'absent_library'"),
        ("raise ModuleNotFoundError(name='jax')", STUDY, "pip install 'wpcn-sim[models]'"),
        ("raise SystemExit(0)", STUDY, "SystemExit"),
        ("class Mine:\n    def solve(self, problem): ...", STUDY, "solve(self, problem, restrictions, rng)"),
    ],
    ids=range(11),
)
def test_a_plugin_that_cannot_run_is_refused_before_any_work(folder, source, study, phrase):
    (folder / "mine.py").write_text(source)
    message = refusal(load_text, folder, study)
    assert 'scheme "mine"' in message and phrase in message
