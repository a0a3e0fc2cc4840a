"""Folders that earlier releases wrote. They have to open for ever, so never regenerate or edit them."""

import csv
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


def test_every_column_of_version_1_passes_its_checksum():
    folder, damaged = ResultFolder(stored(1)), []
    parts = folder.scan(folder.manifest.schema.names, damaged=damaged, verify_solutions=True)
    rows = [row for part in parts for row in part.to_pylist()]
    assert (len(rows), damaged) == (64, [])
    assert {"converged", "infeasible", "failed"} <= {row["status"] for row in rows}
    assert all(sum(row["tau_s"]) == pytest.approx(1) for row in rows if row["status"] == "converged")
