"""Damaged and swollen files get our own error from a driver that lives on. These use the real child."""

import os
import resource
import signal
import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest

from ray_sim.channels.files import checked, request
from ray_sim.channels.formats import isolation
from ray_sim.study import load_study
from tests.ray_sim.channels.containers import MATLAB_WRITERS, in_cells, write_mat5
from tests.ray_sim.channels.writers import assert_realizes, random_links, write
from tests.ray_sim.study.helpers import refusal


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def cell_header(count, name, size):
    """The start of a MATLAB row of cells, whose contents take `size` bytes."""
    head = element(6, struct.pack("<II", 1, 0)) + element(5, struct.pack("<ii", 1, count)) + element(1, name)
    return struct.pack("<II", 14, len(head) + size) + head


def write_variable(path, variable):
    packed = zlib.compress(variable)
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed)


def nested_cells(depth):
    size, headers = 8, []
    for level in range(depth):
        headers.append(cell_header(1, b"hap_irs" * (level == depth - 1), size))
        size += len(headers[-1])
    return b"".join(headers[::-1]) + element(14, b"")


def write_references(path, count, target):
    with h5py.File(path, "w") as root:
        outer, inner = (
            root.create_dataset(name, (count, 1), h5py.ref_dtype) for name in ("hap_irs", "inner")
        )
        root["leaf"] = np.ones((2, 2))
        outer[:], inner[:] = (np.full((count, 1), root[name].ref) for name in ("inner", target))


def test_files_past_the_limits_are_refused_under_a_2_gb_cap(tmp_path):
    inner = cell_header(2**31 - 1, b"", 0)
    write_variable(tmp_path / "cells.mat", cell_header(10**9, b"hap_irs", 0))
    write_variable(tmp_path / "large.mat", cell_header(1, b"hap_irs", 3 * 2**30))
    write_variable(tmp_path / "hidden.mat", cell_header(1, b"hap_irs", len(inner)) + inner)
    write_variable(tmp_path / "deep.mat", nested_cells(40))
    write_variable(tmp_path / "bottomless.mat", nested_cells(100_000))
    write_references(tmp_path / "cycle.h5", 1, "hap_irs")
    write_references(tmp_path / "squared.h5", 10_000, "leaf")
    phrases = {
        "cells.mat": "1,000,000,000 cells, and the limit",
        "large.mat": "expands to 3.0 GiB",
        "hidden.mat": "needs more memory",
        "deep.mat": "nested more than 32 deep",
        "bottomless.mat": "is damaged",
        "cycle.h5": "nested more than 32 deep",
        "squared.h5": "100,000,000 cells, and the limit",
    }
    script = (
        "import sys; from ray_sim import InputError; from ray_sim.study import load_study\n"
        "for name in sys.argv[1:]:\n"
        "    try: load_study({'channels': {'file': name}})\n"
        "    except InputError as error: print(repr(error))"
    )
    finished = subprocess.run(
        [sys.executable, "-c", script, *(tmp_path / name for name in phrases)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    for line, phrase in zip(finished.stdout.splitlines(), phrases.values(), strict=True):
        assert phrase in line


def test_a_group_that_holds_itself_is_listed_and_left(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        group = root.create_group("a")
        group["b"] = group["c"] = group
    assert "no array hap_irs" in refusal(load_study, {"channels": {"file": tmp_path / "a.h5"}})


def test_too_many_files_are_refused_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(request, "MOST_FILES", 3)
    for index in range(4):
        (tmp_path / f"{index}.npy").touch()
    for name in ("*.npy", "."):
        assert "more than 3 files" in refusal(load_study, {"channels": {"file": tmp_path / name}})


def spin(request, store):
    isolation._LEAST_CPU_S = 0.05
    with isolation.guarded(0):
        while True:
            pass


def crash(request, store):
    with isolation.guarded(0):
        os.kill(os.getpid(), signal.SIGSEGV)


@pytest.mark.parametrize(("parser", "phrase"), [(spin, "no progress"), (crash, "Segmentation fault")])
def test_a_parser_that_hangs_or_crashes_takes_only_its_own_process(tmp_path, monkeypatch, parser, phrase):
    monkeypatch.setattr(checked, "unpack", parser)
    message = refusal(load_study, {"channels": write(tmp_path, random_links())})
    assert "plain.npz is damaged" in message and phrase in message


@pytest.mark.parametrize("form", ["v7.mat", "v73.mat"])
def test_the_child_hands_over_sound_cells_and_names_damaged_ones(tmp_path, form):
    links, path = random_links(), tmp_path / form
    variables = {link: in_cells(np.moveaxis(values, 0, -1), 1) for link, values in links.items()}
    MATLAB_WRITERS[form](path, variables)
    assert_realizes(load_study({"channels": {"file": path}}), links)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2] + bytes(2000) + content[len(content) // 2 + 2000 : -9])
    assert "damaged" in refusal(load_study, {"channels": {"file": path}})


def test_a_number_type_that_crashes_scipy_is_called_damage(tmp_path):
    write_mat5(tmp_path / "a.mat", {"ch": random_links(1)}, compress=False)
    content = (tmp_path / "a.mat").read_bytes()
    tag = struct.pack("<II", 9, 7 * 3 * 8)
    (tmp_path / "a.mat").write_bytes(content.replace(tag, struct.pack("<II", 0, 7 * 3 * 8), 1))
    assert "damaged" in refusal(load_study, {"channels": {"file": tmp_path / "a.mat"}})
