"""What runs is the code that was hashed, wherever the user keeps it."""

import hashlib
import importlib
import shutil
import sys

import pytest

from ray_sim import plugins
from ray_sim.errors import InputError
from tests.ray_sim.plugins.helpers import bind, harvester, output, output_elsewhere, write

VALUE = "VALUE = 7"
# The reference, the plug-in's files, and the one among them that holds VALUE.
LAYOUTS = {
    "beside": ("mine.py:Mine", {"mine.py": harvester("from aid import VALUE", "VALUE")}, "aid.py"),
    "a helper's helper": (
        "mine:Mine",
        {"mine.py": harvester("import aid", "aid.VALUE"), "aid.py": "from deep import *"},
        "deep.py",
    ),
    "imported by its name in text": (
        "mine.py:Mine",
        {"mine.py": harvester("import importlib", "importlib.import_module('aid').VALUE")},
        "aid.py",
    ),
    "a package beside": (
        "mine.py:Mine",
        {"mine.py": harvester("import kit.inner.aid", "kit.inner.aid.VALUE"), "kit/__init__.py": ""},
        "kit/inner/aid.py",
    ),
    "its own package": (
        "kit.mine:Mine",
        {"kit/mine.py": harvester("from . import aid", "aid.VALUE"), "kit/__init__.py": ""},
        "kit/aid.py",
    ),
    "its package's root": (
        "kit.mine:Mine",
        {"kit/mine.py": harvester("from kit import VALUE", "VALUE")},
        "kit/__init__.py",
    ),
    "a file within a package": (
        "kit/mine.py:Mine",
        {"kit/mine.py": harvester("from .aid import VALUE", "VALUE"), "kit/__init__.py": ""},
        "kit/aid.py",
    ),
    "a folder that it puts on the path": (
        "mine.py:Mine",
        {"mine.py": harvester("import sys; sys.path.append(__file__[:-7] + 'lib'); import aid", "aid.VALUE")},
        "lib/aid.py",
    ),
}


@pytest.mark.parametrize("on_path", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edited_helper_is_run_and_hashed_anew_in_one_process(tmp_path, layout, on_path):
    reference, files, helper = LAYOUTS[layout]
    write(tmp_path, files | {helper: VALUE})
    if on_path:  # As in a notebook, which has imported the helper itself.
        sys.path.insert(0, str(tmp_path))
        importlib.invalidate_caches()
        importlib.import_module(helper.removesuffix(".py").removesuffix("/__init__").replace("/", "."))
    first = bind(reference, tmp_path)
    assert output(first) == 7
    assert bind(first.reference, tmp_path.parent).identity == first.identity
    write(tmp_path, {helper: "VALUE = 8"})
    second = bind(reference, tmp_path)
    assert (output(second), output(first)) == (8, 7)
    assert not plugins.same_code(first.identity, second.identity) and first.key != second.key


@pytest.mark.parametrize(
    "layout", ["a package beside", "its own package", "a folder that it puts on the path"]
)
def test_a_worker_needs_none_of_the_files(tmp_path, layout):
    reference, files, helper = LAYOUTS[layout]
    write(tmp_path / "work", files | {helper: VALUE})
    plugin = bind(reference, tmp_path / "work")
    shutil.rmtree(tmp_path / "work")
    assert output_elsewhere(plugin, tmp_path) == "7"


def test_two_plugins_keep_their_own_helpers_of_one_name(tmp_path):
    for value in "12":
        late = harvester("", "__import__('aid').VALUE")
        write(tmp_path / value, {"mine.py": late, "aid.py": f"VALUE = {value}"})
    instances = [bind("mine.py:Mine", tmp_path / value).create() for value in "12"]
    assert [each.output_w(1) for each in instances] == [1, 2]


def test_a_pickle_finds_a_helpers_class_by_its_plain_name(tmp_path):
    text = harvester("import aid, pickle", r"pickle.loads(b'caid\nNet\n.') is aid.Net")
    write(tmp_path, {"mine.py": text, "aid.py": "class Net: ..."})
    assert output(bind("mine.py:Mine", tmp_path)) is True


@pytest.mark.parametrize(
    ("layout", "hashed"),
    [
        ("beside", ["mine.py", "aid.py"]),
        ("a helper's helper", ["mine.py", "aid.py", "deep.py"]),
        ("a package beside", ["mine.py"]),
        ("its own package", ["kit/mine.py"]),
    ],
)
def test_the_first_releases_identity_still_matches(tmp_path, layout, hashed):
    reference, files, helper = LAYOUTS[layout]
    write(tmp_path, files | {helper: VALUE})
    hashes = [hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in hashed]
    digest = hashlib.sha256("".join(hashes).encode()).hexdigest() if hashes[1:] else hashes[0]
    plugin = bind(reference, tmp_path)
    assert plugins.same_code(f"sha256:{digest}:Mine", plugin.identity) and plugin.revision == digest[:12]
    write(tmp_path, {hashed[0]: files[hashed[0]] + "# edited"})
    assert not plugins.same_code(f"sha256:{digest}:Mine", bind(reference, tmp_path).identity)


def test_an_installed_package_is_hashed_whole_and_has_to_match_on_a_worker(tmp_path, monkeypatch):
    reference, files, helper = LAYOUTS["its own package"]
    write(site := tmp_path / "site-packages", files | {helper: VALUE})
    sys.path.append(str(site))
    first = bind(reference, tmp_path)
    assert (output(first), first.reference, first.paths) == (7, reference, set())
    write(site, {helper: "VALUE = 88"})
    second = bind(reference, tmp_path)
    assert output(second) == 88 and second.identity != first.identity
    with pytest.raises(InputError, match="another version"):
        first.create()


@pytest.mark.parametrize(
    ("kind", "text", "phrase"),
    [
        (plugins.HARVESTER, "class mine: ...", r"needs a method output_w\(self, received_w\)"),
        (plugins.MODEL, "class mine:\n def variables(self, problem): ...", r"evaluate\(self, problem, x\)"),
        (plugins.MODEL, "def mine(): ...", "has no class mine"),
        (plugins.GENERATOR, "def mien(network, rng): ...", "no function mine. Did you mean mien"),
        (plugins.GENERATOR, "def mine(network): ...", r"mine\(network, rng, \*\*options\)"),
    ],
)
def test_each_kind_is_held_to_its_protocol(tmp_path, kind, text, phrase):
    write(tmp_path, {"my.py": text})
    with pytest.raises(InputError, match=phrase):
        plugins.Plugins(tmp_path).bind(kind, "my.py:mine", None)


def test_a_generator_gets_its_options(tmp_path):
    write(tmp_path, {"my.py": "def draw(network, rng, m): return network + rng + m"})
    plugin = plugins.Plugins(tmp_path).bind(plugins.GENERATOR, "my.py:draw", {"m": 100})
    assert (plugin.create()(1, 10), plugin.with_options({"m": 200}).create()(1, 10)) == (111, 211)
