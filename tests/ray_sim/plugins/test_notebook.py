"""Classes and functions that are defined in a notebook's cells."""

import os
import subprocess
import sys
import threading

import pytest

from ray_sim import plugins
from ray_sim.errors import InputError
from tests.ray_sim.plugins.helpers import bind, harvester, output, output_elsewhere, write

CELL = """
import dataclasses, enum, functools, math
import numpy as np

GAIN, TABLE, WORDS, UNUSED = 2, np.array([1.0, 3.0]), {"a", "b", "c", "d"}, 0

class Mode(enum.Enum):
    ON = 1

@functools.cache
def helper(power, offset=5):
    return power * GAIN + offset if power < 10 else helper(power - 10)

def scaled(factor):
    return lambda value: factor * value

triple = scaled(3)

class Base:
    LIFT = 100

    @property
    def lift(self):
        return self.LIFT

    @staticmethod
    def count():
        return len([word for word in WORDS if word not in {"x", "y", "z"}])

@dataclasses.dataclass
class Mine(Base):
    scale: float = 1.0

    def output_w(self, received_w):
        extras = self.lift + self.count() + Mode.ON.value + math.floor(TABLE.sum())
        return self.scale * (triple(helper(received_w)) + extras)
"""


def run_cell(text, scope=None, name="<cell 1>"):
    scope = {"__name__": "__main__"} if scope is None else scope
    exec(compile(text, name, "exec"), scope)
    return scope


def test_a_class_reaches_a_worker_with_all_that_it_uses(tmp_path):
    plugin = bind(run_cell(CELL)["Mine"], tmp_path, scale=2.0)
    assert output_elsewhere(plugin, tmp_path) == "260.0" and plugin.label == "notebook:Mine"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 2, np", "= 4, np"),
        ("1.0, 3.0", "1.0, 4.0"),
        ('"d"}', '"d", "e"}'),
        ("ON = 1", "ON = 2"),
        ("offset=5", "offset=6"),
        ("GAIN + offset", "GAIN - offset"),
        ("scaled(3)", "scaled(4)"),
        ("LIFT = 100", "LIFT = 101"),
        ("return self.LIFT", "return -self.LIFT"),
        ('"z"', '"a"'),
        ("float = 1.0", "float = 1.5"),
        ("floor(TABLE.sum", "floor(TABLE.max"),
    ],
)
def test_every_edit_that_alters_the_result_alters_the_hash(tmp_path, old, new):
    before, after = (bind(run_cell(text)["Mine"], tmp_path) for text in (CELL, CELL.replace(old, new)))
    assert output(before) != output(after) and before.identity != after.identity


def test_the_hash_ignores_the_process_the_cell_and_what_is_not_used(tmp_path):
    scope = run_cell(CELL)
    first = bind(scope["Mine"], tmp_path)
    assert output(first) == scope["Mine"]().output_w(1) == 130
    assert plugins.reference(scope["Mine"]) == first.reference
    moved = "# A comment\n\n" + CELL.replace('"d"}, 0', '"d"}, 1')
    for seed in "12":
        script = moved + "from ray_sim import plugins; print(plugins.reference(Mine))"
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
        assert done.stdout.strip() == first.reference, done.stderr


def test_a_run_leaves_the_notebooks_class_bound_to_its_globals(tmp_path):
    scope = run_cell(harvester("GAIN = 1", "GAIN"))
    first = bind(scope["Mine"], tmp_path)
    assert output(first) == 1
    run_cell("GAIN = 2", scope)
    assert scope["Mine"]().output_w(1) == 2
    assert (output(bind(scope["Mine"], tmp_path)), output(first)) == (2, 1)


@pytest.mark.parametrize(
    "text",
    [
        harvester("import aid", "aid.value()"),
        harvester("from aid import value", "value()"),
        "class Mine:\n def output_w(self, received_w):\n  import aid\n  return aid.value()",
    ],
)
def test_the_users_modules_travel_as_they_are_saved(tmp_path, text):
    write(tmp_path / "work", {"aid.py": "def value(): return 7"})
    sys.path.insert(0, str(tmp_path / "work"))
    mine = run_cell(text)["Mine"]
    assert mine().output_w(1) == 7
    first = bind(mine, tmp_path)
    write(tmp_path / "work", {"aid.py": "def value(): return 8"})
    second = bind(mine, tmp_path)
    assert (output_elsewhere(first, tmp_path), output(second)) == (
        "7",
        8,
    ) and first.identity != second.identity


def test_a_constant_that_was_changed_in_memory_only_gets_a_warning(tmp_path):
    write(tmp_path, {"aid.py": "GAIN = 7"})
    sys.path.insert(0, str(tmp_path))
    plugin = bind(run_cell(harvester("import aid; aid.GAIN = 9", "aid.GAIN"))["Mine"], tmp_path)
    assert "aid.GAIN is 9 in memory, but 7 in" in plugin.warnings[0]


def test_a_class_from_a_file_is_named_by_that_file(tmp_path):
    write(tmp_path, {"mine.py": harvester("", "7")})
    sys.path.insert(0, str(tmp_path))
    assert (
        bind(run_cell("from mine import Mine")["Mine"], tmp_path.parent).reference
        == f"{tmp_path}/mine.py:Mine"
    )


def test_what_cannot_travel_is_refused_with_the_reason(tmp_path):
    mine = run_cell(harvester("", "LOCK"), {"__name__": "__main__", "LOCK": threading.Lock()})["Mine"]
    with pytest.raises(ValueError, match=r"cannot be sent to workers.*lock"):
        plugins.reference(mine)
    with pytest.raises(ValueError, match="the class Mine itself"):
        plugins.reference(mine())
    with pytest.raises(InputError, match="holds only its hash"):
        bind("<notebook 0123456789ab>:Mine", tmp_path)
