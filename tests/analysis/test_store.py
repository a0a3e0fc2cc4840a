"""The result folder on a real disk."""

import errno
import io
import json
import math
import os
import shutil

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import analysis
from analysis import ResultsError, StoreError
from analysis.store import BULKY_COLUMNS, DamagedPartError, ResultFolder, files, part
from analysis.store.pruning import drop_failed_rows
from tests.analysis.folders import create, filled, row, series, write


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(files, "RETRY_PAUSES_S", (0, 0, 0))


def with_solutions(path, count):
    folder = create(path, schemes=["a"], realizations=count, save_solutions=True)
    rng = np.random.default_rng(0)
    rows = [row("a", index, float(index), phases_rad=rng.random(600).tolist()) for index in range(count)]
    return folder, write(folder, rows)


def test_plain_readers_see_the_rows_that_were_written(tmp_path):
    folder = create(tmp_path, sweep={"harvester.efficiency": [0.5], "si_db": [-math.inf]})
    point = {"harvester.efficiency": 0.5, "si_db": -math.inf}
    name = write(folder, series("b", [1.5, None], **point) + series("a", [2.5], **point))

    plain = pq.read_table(tmp_path / "results", page_checksum_verification=True)
    assert plain.equals(folder.read_part(name))
    assert plain["throughput_bits"].to_pylist() == [2.5, 1.5, None]
    assert folder.read_part(name, ["si_db", "harvester.efficiency"]).to_pylist() == [point] * 3
    assert duckdb.execute(
        "SELECT count(*) FROM read_parquet(?)", [f"{tmp_path}/**/*.parquet"]
    ).fetchone() == (3,)


def test_the_manifest_is_strict_json_and_keeps_infinities(tmp_path):
    folder = create(tmp_path, sweep={"si_db": [-math.inf, -120.0]})
    json.loads((tmp_path / "manifest.json").read_text(), parse_constant=pytest.fail)
    assert ResultFolder(tmp_path).manifest == folder.manifest


def test_every_flipped_bit_and_every_truncation_is_caught(tmp_path):
    folder = create(tmp_path, schemes=["crc32:00000000"])
    sound = (tmp_path / write(folder, series("crc32:00000000", [1.0, 2.0, None]))).read_bytes()
    assert part.decode_part(io.BytesIO(sound), ["realization"]).rows.num_rows == 3

    def damaged_copies():
        for position in range(len(sound)):
            yield sound[:position]
            for bit in range(8):
                yield sound[:position] + bytes([sound[position] ^ 1 << bit]) + sound[position + 1 :]
        yield sound + b"\0"

    for copy in damaged_copies():
        try:
            part.decode_part(io.BytesIO(copy), ["realization"])
        except DamagedPartError:
            continue
        pytest.fail("damage went unnoticed")


def test_in_a_large_part_damage_is_caught_or_lies_in_what_was_not_read(tmp_path):
    folder, name = with_solutions(tmp_path, 300)
    sound, schema = (tmp_path / name).read_bytes(), folder.manifest.schema
    assert len(sound) > part.SMALL_PART_BYTES
    light = [column for column in schema.names if column not in BULKY_COLUMNS]
    truth, caught = folder.read_part(name, light), 0
    for position in [*range(0, 12_000, 97), *range(0, len(sound), 50_021), *range(-4000, 0, 61)]:
        copy = bytearray(sound)
        copy[position] ^= 1 << position % 8
        with pytest.raises(DamagedPartError):
            part.decode_part(io.BytesIO(copy), light, also_verify=BULKY_COLUMNS)
        try:
            assert part.decode_part(io.BytesIO(copy), light).rows.equals(truth)
        except DamagedPartError:
            caught += 1
    assert caught > 100


def test_a_report_does_not_read_saved_solutions(tmp_path, monkeypatch):
    _, name = with_solutions(tmp_path, 300)
    fetched = []

    class Counting(io.FileIO):
        def readinto(self, buffer):
            fetched.append(len(buffer))
            return super().readinto(buffer)

    monkeypatch.setattr(files.LocalFiles, "_open", lambda self, name: Counting(self.local_path / name))
    assert "149.5" in analysis.report(tmp_path).text
    assert 0 < sum(fetched) < (tmp_path / name).stat().st_size / 50


def test_damaged_and_foreign_parts_are_named_and_can_be_set_aside(tmp_path):
    folder = create(tmp_path / "run")
    sound, cut = write(folder, series("a", [1.0])), write(folder, series("b", [1.0]))
    os.truncate(tmp_path / "run" / cut, 500)
    pq.write_table(folder.read_part(sound), tmp_path / "run/results/rewritten.parquet")
    other = create(tmp_path / "other", seed=2)
    shutil.copy(tmp_path / "other" / write(other, series("a", [1.0])), tmp_path / "run/results/x.parquet")

    damaged = []
    assert [table["scheme"].to_pylist() for table in folder.scan(["scheme"], damaged=damaged)] == [["a"]]
    assert [each.name for each in damaged] == [cut, "results/rewritten.parquet", "results/x.parquet"]
    moved = [folder.set_aside(each.name) for each in damaged]
    assert folder.parts() == [sound]
    assert (tmp_path / "run" / moved[0]).stat().st_size == 500
    assert list((tmp_path / "run").rglob("*.parquet")) == [tmp_path / "run" / sound]


def test_dropping_failed_rows_keeps_all_others_whenever_it_is_cut_off(tmp_path, monkeypatch):
    folder = create(tmp_path)
    write(folder, series("a", [1.0, None, 3.0]))
    write(folder, series("b", [None, 5.0]))
    write(folder, [row("b", 2, None)])

    def stored():
        rows = pq.read_table(tmp_path / "results").to_pylist()
        return sorted((each["scheme"], each["realization"]) for each in rows)

    before = stored()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        drop_failed_rows(folder)
    assert stored() == before
    assert drop_failed_rows(folder, lambda rows: [name == "b" for name in rows["scheme"].to_pylist()]) == 2
    assert stored() == [("a", 0), ("a", 1), ("a", 2), ("b", 1)]
    assert drop_failed_rows(folder) == 1
    assert stored() == [("a", 0), ("a", 2), ("b", 1)]
    assert len(folder.parts()) == 2


@pytest.mark.parametrize("failures", [2, 100])
def test_a_full_disk_is_retried_a_few_times_and_leaves_nothing_behind(tmp_path, monkeypatch, failures):
    folder = create(tmp_path)
    write(folder, series("a", [1.0]))
    attempts, real = [], os.fsync

    def fsync(descriptor):
        attempts.append(descriptor)
        if len(attempts) <= failures:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    if failures == 100:
        with pytest.raises(StoreError, match=r"Cannot write .*part-.*No space left"):
            write(folder, series("b", [1.0]))
        assert len(attempts) == 4
    else:
        write(folder, series("b", [1.0]))
    assert pq.read_table(tmp_path / "results").num_rows == (1 if failures == 100 else 2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manifest.json", "results", "study.toml"]


def test_a_folder_has_one_schema(tmp_path):
    folder = create(tmp_path / "plain")
    with pytest.raises(ValueError, match="schema"):
        folder.write_part(pa.table({"scheme": ["a"], "unknown": [1]}))
    write(folder, series("a", [1.0]))
    with pytest.raises(ValueError, match="other columns"):
        folder.write_manifest(create(tmp_path / "saved", save_solutions=True).manifest, "")


def test_a_run_may_use_a_folder_only_if_it_is_free_or_ours(tmp_path):
    assert ResultFolder(tmp_path / "new").manifest_for_run() is None
    assert not (tmp_path / "new").exists()
    (tmp_path / "slurm-1.out").touch()
    assert ResultFolder(tmp_path).manifest_for_run() is None
    (tmp_path / "study.toml").touch()
    with pytest.raises(ResultsError, match=r"other files \(study.toml\)"):
        ResultFolder(tmp_path).manifest_for_run()
    with pytest.raises(ResultsError, match="is a file"):
        ResultFolder(tmp_path / "study.toml" / "out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda text: text.replace('"format_version": 2', '"format_version": 3'),
            "version 3.*up to 2.*Upgrade",
        ),
        (lambda text: text[:200], "is damaged"),
        (lambda text: text.replace('"identity"', '"idenvity"'), "is damaged"),
        (lambda text: text.replace('"name": "a"', '"name": "c"'), "is damaged"),
        (lambda text: '{"name": "a web app"}', "not written by wpcn-sim"),
    ],
)
def test_an_unusable_manifest_is_explained(tmp_path, change, message):
    filled(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(change(manifest.read_text()))
    with pytest.raises(ResultsError, match=message):
        analysis.curves(tmp_path)


def test_a_wrong_folder_points_to_the_right_one(tmp_path):
    filled(tmp_path / "runs" / "power")
    create(tmp_path / "started")
    for location, message in [
        (tmp_path / "nothing", "empty or does not exist"),
        (tmp_path / "runs", "Result folders in it: .*runs/power"),
        (tmp_path / "runs/power/results", "Did you mean .*runs/power"),
        (tmp_path / "started", "No rows"),
        ("gs://bucket/run", "not supported"),
        ("s3://", "names no bucket"),
    ]:
        with pytest.raises(ResultsError, match=message):
            analysis.report(location)
    assert not list(tmp_path.rglob("*.csv"))
