"""Curves, differences and joined folders, against SciPy on the raw rows."""

import csv
import math
import shutil
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import analysis
from analysis import ResultsError
from tests.analysis.folders import create, filled, plausible_rows, row, series, write


def student(values):
    return np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()


def estimate(record, name="mean"):
    return record[name], record["ci_low"], record["ci_high"]


def counts(record):
    return record["realizations"], record["failed"], record["missing"]


def table_of(name, path):
    return analysis.table(path, name).to_pylist()


@pytest.mark.parametrize("metric", ["throughput_bits", "iterations"])
def test_curves_agree_with_scipy(tmp_path, metric):
    sweep = {"si_db": [-100.0, -math.inf], "harvester.model": ["logistic", "linear"], "devices": [3, 1]}
    rows = plausible_rows(filled(tmp_path, sweep=sweep))
    curves = analysis.curves(tmp_path, metric=metric)
    assert curves.column_names[:9] == [
        "scheme",
        *sweep,
        "realizations",
        "failed",
        "mean",
        "ci_low",
        "ci_high",
    ]
    assert curves.num_rows == 16
    assert [curves[key][0].as_py() for key in sweep] == [-math.inf, "logistic", 1]
    for record in curves.to_pylist():
        values = [
            each[metric] for each in rows if all(each[key] == record[key] for key in ["scheme", *sweep])
        ]
        assert estimate(record) == pytest.approx(student(values), rel=1e-12)
        assert counts(record) == (20, 0, 0)


def test_values_near_1e9_that_differ_by_1e_3_keep_their_digits(tmp_path):
    folder = create(tmp_path, realizations=3000)
    a, b = 1e9 + np.random.default_rng(3).normal([[1e-3], [0]], 1e-3, (2, 3000))
    rows = series("a", a.tolist()) + series("b", b.tolist())
    for start in range(7):
        write(folder, rows[start::7])

    record = analysis.curves(tmp_path).to_pylist()[0]
    centre, margin = float(sum(map(Fraction, a)) / 3000), stats.sem(a - 1e9) * stats.t.ppf(0.975, 2999)
    # As close as a double near 1e9 can be.
    assert estimate(record) == pytest.approx(
        (centre, centre - margin, centre + margin), abs=math.ulp(1e9), rel=0
    )
    assert estimate(record) == pytest.approx(student(a), rel=1e-15)
    [difference] = analysis.differences(tmp_path, baseline="b").to_pylist()
    expected = np.mean(a - b), *stats.ttest_rel(a, b).confidence_interval()
    assert estimate(difference) == pytest.approx(expected, rel=1e-12, abs=0)
    device = table_of("devices", tmp_path)[0]
    assert device["ci_high"] - device["mean"] == pytest.approx(margin / 2, abs=math.ulp(1e9), rel=0)


def test_the_order_of_the_rows_changes_no_bit(tmp_path):
    filled(tmp_path / "one", realizations=500, parts=1)
    filled(tmp_path / "many", realizations=500, parts=17)
    assert analysis.curves(tmp_path / "one").equals(analysis.curves(tmp_path / "many"))


def test_failed_and_missing_rows_are_counted_and_break_their_pairs(tmp_path):
    folder = create(tmp_path, schemes=["a", "b", "c", "d"], realizations=7)
    write(folder, series("a", [4.0, None, 7.0, 9.0, 20.0, 30.0]))
    write(folder, [row("b", n, value) for n, value in [(0, 1.0), (1, 2.0), (2, 3.0), (3, 4.0), (5, None)]])
    write(folder, series("c", [5.0]))

    a, b, c, d = analysis.curves(tmp_path).to_pylist()
    assert [counts(each) for each in (a, b, c, d)] == [(5, 1, 1), (4, 1, 2), (1, 0, 6), (0, 0, 7)]
    assert (a["mean"], estimate(c), estimate(d)) == (14, (5, None, None), (None, None, None))
    differences = analysis.differences(tmp_path, baseline="b")
    assert differences.column_names[:6] == ["scheme", "realizations", "failed", "mean", "ci_low", "ci_high"]
    a, c, d = differences.to_pylist()
    assert counts(a) == (3, 2, 2)
    assert estimate(a) == pytest.approx(student([3, 4, 5]))
    assert (a["gain_percent"], c["gain_percent"], d["gain_percent"]) == (pytest.approx(150), 400, None)


def test_a_damaged_part_is_never_averaged(tmp_path):
    folder = create(tmp_path, schemes=["a"], realizations=3)
    write(folder, series("a", [1.0, 2.0]))
    path = tmp_path / write(folder, [row("a", 2, 1000.0)])
    path.write_bytes(path.read_bytes().replace(np.float64(1000).tobytes(), np.float64(2000).tobytes(), 1))
    with pytest.warns(RuntimeWarning, match=path.name):
        [record] = analysis.curves(tmp_path).to_pylist()
    assert (record["mean"], counts(record)) == (1.5, (2, 0, 1))


def test_the_default_metric_is_the_studys(tmp_path):
    filled(tmp_path, plot={"metric": "downlink_time_s"})
    assert analysis.curves(tmp_path)["mean"].to_pylist() == [0.1, 0.1]


def test_metrics_of_the_devices_shares(tmp_path):
    folder = create(tmp_path, schemes=["a"], realizations=4)
    shares = [[2.0, 2.0, 2.0], [6.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    rows = [
        row("a", n, sum(each), device_throughput_bits=each) for n, each in zip((0, 2, 3), shares, strict=True)
    ]
    write(folder, [*rows, row("a", 1, None)])
    [fairness] = analysis.curves(tmp_path, metric="jain_fairness").to_pylist()
    assert (fairness["realizations"], fairness["mean"]) == (2, pytest.approx((1 + 1 / 3) / 2))
    assert analysis.curves(tmp_path, metric="min_device_throughput_bits")["mean"][0].as_py() == pytest.approx(
        2 / 3
    )
    for record, values in zip(table_of("devices", tmp_path), zip(*shares, strict=True), strict=True):
        assert estimate(record) == pytest.approx(student(values))


def test_a_trace_that_has_ended_holds_its_last_value(tmp_path):
    folder = create(tmp_path, schemes=["a"], realizations=5, save_traces=True)
    write(folder, [row("a", 0, 2.0, trace_bits=[1.0, 2.0]), row("a", 1, None), row("a", 4, 1.0)])
    write(folder, [row("a", 2, 9.0, trace_bits=[0.0, 4.0, 8.0, 9.0])])
    write(folder, [row("a", 3, 5.0, trace_bits=[5.0])])
    records = table_of("convergence", tmp_path)
    assert [record["iteration"] for record in records] == [0, 1, 2, 3]
    for record, values in zip(records, [(1, 0, 5), (2, 4, 5), (2, 8, 5), (2, 9, 5)], strict=True):
        assert estimate(record) == pytest.approx(student(values))


def test_outage_distribution_and_timing(tmp_path):
    folder = create(tmp_path, schemes={"a": {}, "b": {"algorithm": "mmse"}}, realizations=101)
    values = [0.0] * 7 + np.linspace(1, 5, 93).tolist()
    rows = [row("a", n, v, status="converged" if v else "infeasible") for n, v in enumerate(values)]
    write(folder, [*rows, row("a", 100, None), *(row("b", n, 1.0, solve_seconds=n**2) for n in range(3))])

    outage = table_of("outage", tmp_path)[0]
    assert estimate(outage, "outage") == pytest.approx((0.07, *stats.binomtest(7, 100).proportion_ci()))
    spread = table_of("distribution", tmp_path)[0]
    found = spread["percentile_5"], spread["median"], spread["percentile_95"]
    assert found == pytest.approx(np.percentile(values, [5, 50, 95]))
    times = [(t["algorithm"], t["solves"], t["median"], t["total"]) for t in table_of("timing", tmp_path)]
    assert times == [("joint", 100, 0.002, pytest.approx(0.2)), ("mmse", 3, 1, 5)]


def test_the_report_says_which_points_hit_the_cap(tmp_path):
    folder = create(
        tmp_path, schemes=["a"], sweep={"devices": [1, 2, 3]}, realizations=90, stop={"ci_half_width": 0.1}
    )
    noise = np.random.default_rng(2).normal(size=90)
    write(folder, series("a", (0.1 * noise[:50]).tolist(), devices=1))
    write(folder, series("a", noise.tolist(), devices=2) + series("a", noise[:64].tolist(), devices=3))
    notes = analysis.report(tmp_path).notes
    with (tmp_path / "curves.csv").open() as file:
        found = [(record["stop"], record["missing"]) for record in csv.DictReader(file)]
    assert found == [("precise", "0"), ("cap", "0"), ("unfinished", "6")]
    assert any(note.startswith("1 of 3 points (devices = 2) hit the cap") for note in notes)


class TestSeveralFolders:
    def test_other_schemes_and_points_equal_one_run(self, tmp_path):
        filled(tmp_path / "all", schemes="abc", sweep={"p_max_dbm": [30.0, 40.0]})
        filled(tmp_path / "1", schemes="ab", sweep={"p_max_dbm": [40.0]}, save_solutions=True)
        filled(tmp_path / "2", schemes="ab", sweep={"p_max_dbm": [30.0]})
        filled(tmp_path / "3", schemes="bc", sweep={"p_max_dbm": [40.0, 30.0]})
        pieces = [tmp_path / name for name in "123"]
        assert analysis.curves(pieces).equals(analysis.curves(tmp_path / "all"))
        whole = analysis.differences(tmp_path / "all", baseline="a")
        assert analysis.differences(pieces, baseline="a").equals(whole)

    def test_a_row_in_both_counts_once_and_a_solved_one_beats_a_failed_one(self, tmp_path):
        write(create(tmp_path / "1", schemes="a", realizations=3), series("a", [1.0, None, 3.0]))
        name = write(create(tmp_path / "2", schemes="a", realizations=4), series("a", [1.0, 2.0, None, 6.0]))
        shutil.copy(tmp_path / "2" / name, tmp_path / "2/results/copy.parquet")
        for order in ("12", "21", "121"):
            folders = [tmp_path / name for name in order]
            [record] = analysis.curves(folders).to_pylist()
            assert (record["mean"], counts(record)) == (3, (4, 0, 0))
            assert estimate(table_of("devices", folders)[0]) == pytest.approx(student([0.5, 1, 1.5, 3]))

    def test_other_seeds_pool_and_pair_only_within_a_seed(self, tmp_path):
        rows = plausible_rows(filled(tmp_path / "1")) + plausible_rows(filled(tmp_path / "2", seed=2))
        alone = plausible_rows(filled(tmp_path / "3", seed=3, schemes="a"))
        a, b = (
            np.array([each["throughput_bits"] for each in rows if each["scheme"] == name]) for name in "ab"
        )
        folders = [tmp_path / name for name in "123"]
        pooled = [*a, *(each["throughput_bits"] for each in alone)]
        assert estimate(analysis.curves(folders).to_pylist()[0]) == pytest.approx(student(pooled), rel=1e-12)
        [difference] = analysis.differences(folders, baseline="b").to_pylist()
        assert (counts(difference), estimate(difference)) == ((40, 0, 0), pytest.approx(student(a - b)))

    def test_other_seeds_on_one_channel_file_are_the_same_draws(self, tmp_path):
        for seed in (1, 2):
            filled(tmp_path / str(seed), seed=seed, settings={"channels.file": "sha256:abc"})
        assert analysis.curves([tmp_path / "1", tmp_path / "2"])["realizations"].to_pylist() == [20, 20]

    def test_a_key_that_one_folder_fixes_is_a_point_of_the_others_sweep(self, tmp_path):
        filled(tmp_path / "fixed", schemes="a")
        filled(tmp_path / "swept", schemes="a", sweep={"p_max_dbm": [30.0]})
        curves = analysis.curves([tmp_path / "fixed", tmp_path / "swept"])
        assert curves["p_max_dbm"].to_pylist() == [30, 40]
        assert curves["mean"][1] == analysis.curves(tmp_path / "fixed")["mean"][0]

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"settings": {"system.devices": 4}}, "system.devices is 3 in the first and 4 in the second"),
            ({"schemes": {"a": {"algorithm": "ew"}}}, 'scheme "a": algorithm is joint in the first and ew'),
            ({"sweep": {"weights": ["[1, 2, 3]"]}}, "does not sweep weights"),
        ],
    )
    def test_folders_that_disagree_are_refused(self, tmp_path, options, message):
        filled(tmp_path / "1")
        filled(tmp_path / "2", **options)
        with pytest.raises(ResultsError, match=message):
            analysis.report([tmp_path / "1", tmp_path / "2"])
        assert not list(tmp_path.rglob("*.csv"))
