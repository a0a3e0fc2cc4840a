"""Columns that come later than a folder's first rows."""

import json
import shutil
from dataclasses import replace

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from analysis.store import ResultFolder
from tests.analysis.folders import create, row, write
from tests.analysis.test_stored_folders import stored


def all_rows(path, *columns):
    damaged = []
    rows = pa.concat_tables(ResultFolder(path).scan(columns, damaged=damaged))
    assert not damaged
    return sorted(zip(*rows.to_pydict().values(), strict=True))


def test_a_metric_may_first_appear_in_any_part_and_every_reader_sees_it(tmp_path):
    folder = create(tmp_path)
    write(folder, [row("a", 0, 1.0)])
    early_reader = ResultFolder(tmp_path)
    assert early_reader.manifest.metrics == []
    write(folder, [row("a", 1, 1.0, metrics={"gap.db": 0.5}), row("a", 2, None)])
    write(folder, [row("a", 3, 1.0, metrics={"rank": 2, "gap.db": 0.25})])
    write(folder, [row("a", 4, 1.0)])

    truth = [(0, None, None), (1, 0.5, None), (2, None, None), (3, 0.25, 2.0), (4, None, None)]
    assert all_rows(tmp_path, "realization", "gap.db", "rank") == truth
    plain = ds.dataset(tmp_path / "results").to_table().to_pylist()
    assert sorted((each["realization"], each["gap.db"], each["rank"]) for each in plain) == truth
    query = 'SELECT realization, "gap.db", rank FROM read_parquet(?, union_by_name = true) ORDER BY 1'
    assert duckdb.execute(query, [f"{tmp_path}/results/*.parquet"]).fetchall() == truth
    assert sum(map(len, early_reader.scan(["realization"], damaged=[]))) == 5


def test_a_folder_of_version_1_gains_columns_and_keeps_its_parts_as_they_are(tmp_path):
    path = shutil.copytree(stored(1), tmp_path / "copy")
    folder = ResultFolder(path)
    [name] = folder.parts()
    first = folder.read_part(name).to_pylist()[0]
    assert first["hap_energy_j"] is None
    folder.write_manifest(folder.manifest, "")
    write(folder, [first | {"realization": 99, "hap_energy_j": 7.0}])

    assert (path / name).read_bytes() == (stored(1) / name).read_bytes()
    for energies in (
        ds.dataset(path / "results").to_table()["hap_energy_j"].to_pylist(),
        [energy for _, energy in all_rows(path, "realization", "hap_energy_j")],
    ):
        assert (energies.count(7.0), energies.count(None)) == (1, 64)


def test_a_column_that_a_later_release_listed_is_kept(tmp_path):
    create(tmp_path)
    document = json.loads((tmp_path / "manifest.json").read_text())
    document["columns"]["later"] = "list of double"
    (tmp_path / "manifest.json").write_text(json.dumps(document))
    later = ResultFolder(tmp_path)
    later.write_part(pa.Table.from_pylist([row("a", 0, 1.0, later=[3.0])], later.manifest.schema))

    write(create(tmp_path), [row("a", 1, 1.0)])
    assert all_rows(tmp_path, "realization", "later") == [(0, [3.0]), (1, None)]


@pytest.mark.parametrize("released", [False, True])
def test_a_part_of_another_study_with_the_same_columns_never_counts(tmp_path, released):
    own = ResultFolder(shutil.copytree(stored(1), tmp_path / "own"))
    other = ResultFolder(tmp_path / "other")
    other.write_manifest(replace(own.manifest, first_version=2), "")
    name = write(other, own.read_part(own.parts()[0]).to_pylist()[:1])
    source, target, name = (own, other, own.parts()[0]) if released else (other, own, name)
    before = all_rows(target.location, "realization")
    target.files.write(name, source.files.read(name))

    damaged = []
    assert sum(map(len, target.scan(["realization"], damaged=damaged))) == len(before)
    assert [(part.name, part.reason) for part in damaged] == [(name, "it belongs to another study")]
