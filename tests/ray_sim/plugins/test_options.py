import shutil
from pathlib import Path

import numpy as np
import pytest

from ray_sim.errors import InputError
from tests.ray_sim.plugins.helpers import bind, harvester, output, output_elsewhere, write
from tests.ray_sim.study.helpers import cases, load_text

DEEP = {"layers": [1, {"first": {"file": "data/w é.txt"}}]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    reads = harvester("", "open(self.given['net']['layers'][1]['first']).read()", "net=None, file=None")
    write(tmp_path / "work", {"mine.py": reads, "data/w é.txt": "one"})
    return tmp_path / "work"


def test_a_file_at_any_depth_reaches_a_worker_as_it_was_hashed(folder):
    plugin = bind("mine.py:Mine", folder, net=DEEP)
    shutil.rmtree(folder)
    assert output_elsewhere(plugin, folder.parent) == "one"
    assert Path(plugin.create().given["net"]["layers"][1]["first"]).name == "w é.txt"
    assert not plugin.warnings


def test_the_identity_follows_the_content_and_not_the_place(folder):
    write(folder, {"own.py": harvester("", "float(open(self.given['gain']).read()) * received_w", "gain")})
    text = '[harvester]\nmodel = "own.py:Mine"\noptions = { gain = { file = "gain.txt" } }'
    write(folder, {"gain.txt": "0.25"})
    first = load_text(folder, text)
    assert str(folder / "gain.txt") in first.input_hashes
    moved = shutil.copytree(folder, folder.with_name("moved"))
    for same in (load_text(moved, text), load_text(folder.parent, first.to_toml())):
        assert same.identity() == first.identity()
    write(folder, {"gain.txt": "0.5"})
    second = load_text(folder, text)
    assert second.identity() != first.identity()
    outputs = [cases(each)[0].problem.harvester.output_w(np.ones(1))[0] for each in (first, second)]
    assert outputs == [0.25, 0.5]


def test_a_copy_that_was_overwritten_is_made_again(folder):
    plugin = bind("mine.py:Mine", folder, net=DEEP)
    copy = Path(plugin.create().given["net"]["layers"][1]["first"])
    copy.chmod(0o600)
    copy.write_text("spoilt")
    assert output(plugin) == "one"


def test_plain_text_that_names_a_file_gets_a_warning(folder):
    plugin = bind("mine.py:Mine", folder, file="data/w é.txt", net=["data", "fast", "", "x" * 5000])
    (warning,) = plugin.warnings
    assert 'Write { file = "data/w é.txt" }' in warning and plugin.create().given["file"] == "data/w é.txt"


def test_a_missing_file_names_the_option(folder):
    with pytest.raises(InputError, match=r"option net\.w: there is no file .* Did you mean w é\.txt"):
        bind("mine.py:Mine", folder, net={"w": {"file": "data/w e.txt"}})
