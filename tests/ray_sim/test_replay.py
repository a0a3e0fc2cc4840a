"""Debugging a row: its traceback in the run, then replays of edited code."""

import pytest

from analysis.store import ResultFolder
from ray_sim import InputError, RunError, run_study
from ray_sim.execution.replay import Replay

PLUGIN = """
from dataclasses import replace
from solvers import Joint

class Mine:
    def solve(self, problem, restrictions, rng):
        solution = Joint(effort="fast").solve(problem, restrictions, rng)
        {line}
        return replace(solution, metrics={{"rank": 2}})
"""


def write(folder, line):
    (folder / "mine.py").write_text(PLUGIN.format(line=line))


def run(folder, **keys):
    schemes = [{"name": "my own", "algorithm": f"{folder / 'mine.py'}:Mine"}]
    study = {"realizations": 2, "system": {"devices": 2, "irs_elements": 4}, "schemes": schemes} | keys
    return run_study(study, out=folder / "out", workers=0, quiet=True)


def replay(folder, capsys, scheme="my own"):
    assert Replay(ResultFolder(str(folder / "out")), scheme, 1, ()).show()
    return capsys.readouterr().out


def test_edited_code_is_replayed_and_called_edited(tmp_path, capsys):
    write(tmp_path, "pass")
    run(tmp_path)
    text = replay(tmp_path, capsys)
    assert "edited" not in text
    assert all(words in text for words in ("bit for bit", "uplink 2", "rank"))
    assert "uplink 0" not in text

    write(tmp_path, "print('looking inside')")
    assert all(words in replay(tmp_path, capsys) for words in ("edited", "looking inside", "bit for bit"))
    write(tmp_path, "solution = replace(solution, device_cov=solution.device_cov / 2)")
    text = replay(tmp_path, capsys)
    assert "--redo 'my own'" in text
    assert "bit for bit" not in text


def test_changed_data_is_still_refused(tmp_path, capsys):
    write(tmp_path, "pass")
    curve = tmp_path / "curve.csv"
    curve.write_text("input (W),output (W)\n1e-9,1e-10\n1e-4,4e-5\n1,0.3\n")
    run(tmp_path, harvester={"model": "measured", "file": str(curve)})
    curve.write_text("input (W),output (W)\n1e-9,1e-10\n1e-4,5e-5\n1,0.3\n")
    with pytest.raises(InputError, match="Put the old file back"):
        replay(tmp_path, capsys)


def test_a_models_row_shows_its_variables(tmp_path, capsys):
    run(tmp_path, schemes=[{"name": "noma", "model": "noma", "effort": "fast"}])
    text = replay(tmp_path, capsys, "noma")
    assert all(words in text for words in ("bit for bit", "device 2", "of shape (2,)"))


def test_a_plug_ins_traceback_is_shown_once(tmp_path, capsys):
    write(tmp_path, "1 / 0")
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        assert run(tmp_path).failed == 2
    assert capsys.readouterr().err.count('mine.py", line 8') == 1


def test_a_full_disk_ends_the_run_and_fails_no_row(tmp_path):
    write(tmp_path, "open('/dev/full', 'wb', buffering=0).write(b'x')")
    with pytest.raises(RunError, match="No space left"):
        run(tmp_path)
    assert not ResultFolder(str(tmp_path / "out")).parts()
