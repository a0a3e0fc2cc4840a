"""Folders that earlier releases wrote. They have to open for ever, so never regenerate or edit them."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import analysis
from analysis.store import FORMAT_VERSION, ResultFolder

VERSIONS = range(1, FORMAT_VERSION + 1)


def stored(version):
    return Path(__file__).with_name(f"format-{version}")


def read_curves(folder):
    with (folder / "curves.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("version", VERSIONS)
def test_the_report_has_the_curves_that_were_reported_then(version, tmp_path):
    report = analysis.report(stored(version), out=tmp_path)
    assert not any("damaged" in note or "Missing" in note for note in report.notes)
    for then, now in zip(read_curves(stored(version)), read_curves(tmp_path), strict=True):
        assert list(now)[: len(then)] == list(then)
        for column, cell in then.items():
            if cell and column in ("mean", "ci_low", "ci_high"):
                assert float(now[column]) == pytest.approx(float(cell), rel=1e-9)
            else:
                assert now[column] == cell


def every_row(version):
    folder, damaged = ResultFolder(stored(version)), []
    parts = folder.scan(folder.manifest.schema.names, damaged=damaged, verify_solutions=True)
    rows = [row for part in parts for row in part.to_pylist()]
    assert not damaged
    return rows


@pytest.mark.parametrize(("version", "count"), [(1, 64), (2, 52)])
def test_every_column_passes_its_checksum(version, count):
    rows = every_row(version)
    assert len(rows) == count
    assert {"converged", "infeasible", "failed"} <= {row["status"] for row in rows}
    solved = [row for row in rows if row["status"] == "converged" and row["algorithm"] == "joint"]
    assert solved and all(sum(row["tau_s"]) == pytest.approx(1) for row in solved)


def test_version_2_has_a_late_metric_a_models_variables_and_a_redone_scheme(tmp_path):
    rows = every_row(2)
    for row in rows:
        assert row["first_slot_s"] == (row["tau_s"][0] if row["scheme"] == "counted" else None)
        assert bool(json.loads(row["variables"] or "{}")) == (row["scheme"] == "model")
    # Rows that were set aside do not count even if they are put back.
    copy = shutil.copytree(stored(2), tmp_path / "copy")
    (part,) = copy.glob("redone/1/*")
    part.rename(copy / "results" / "put-back.parquet")
    assert analysis.rows(copy).equals(analysis.rows(stored(2)))
