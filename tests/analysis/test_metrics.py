"""Derived metrics, the rows themselves, and the tables that they give."""

import csv
import math
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import analysis
from analysis import ResultsError
from analysis.plot_keys import DEVICE_LISTS, METRICS, TABLE_COLUMNS
from analysis.reduction.catalogue import TABLE_NAMES
from analysis.store import RESERVED_COLUMNS
from ray_sim.scheduling.precision import Precision
from tests.analysis.folders import create, filled, plausible_rows, row, series, write

RELEASED = Path(__file__).with_name("format-1")


def column(table, name="mean"):
    return table[name].to_pylist()


def test_an_expression_is_taken_row_by_row_and_then_averaged(tmp_path):
    folder = create(tmp_path, schemes="a", sweep={"w": [0.5]}, realizations=5)
    energies = [2.0, 4.0, 0.0, 1.0]
    own = [{"hap_energy_j": each, "device_time_s": [0.1, each, 0.3], "w": 0.5} for each in energies]
    write(folder, [*(row("a", n, 6.0 + n, **each) for n, each in enumerate(own)), row("a", 4, None, w=0.5)])

    with pytest.warns(RuntimeWarning, match="not in its mean: 1"):
        [record] = analysis.curves(tmp_path, metric="= throughput_bits / hap_energy_j").to_pylist()
    ratios = [3, 1.75, 9]
    assert (record["realizations"], record["failed"], record["mean"]) == (
        3,
        1,
        pytest.approx(np.mean(ratios)),
    )
    assert record["ci_high"] == pytest.approx(stats.ttest_1samp(ratios, 0).confidence_interval().high)
    assert column(analysis.curves(tmp_path, metric="= w * device_time_s[1]")) == [0.875]
    assert column(analysis.curves(tmp_path, metric="= min_device_throughput_bits * 6")) == pytest.approx(
        [7.5]
    )


def test_recorded_metrics_are_averaged_where_they_are_and_the_report_counts_the_rest(tmp_path):
    folder = create(tmp_path, realizations=2)
    write(folder, series("b", [1.0, 1.0], device_throughput_bits=[1.0]))
    write(folder, [row("a", n, 1.0, metrics={"rank": 1.0 + n}, device_throughput_bits=[1.0]) for n in (0, 1)])
    with pytest.warns(RuntimeWarning, match="not in its mean: 2"):
        assert column(analysis.curves(tmp_path, metric="= 2 * rank")) == [3, None]
    assert (
        'no finite value of "rank", and are not in its mean: 2.'
        in analysis.report(tmp_path, metric="rank").notes[0]
    )
    with pytest.raises(ResultsError, match='Did you mean "rank"'):
        analysis.curves(tmp_path, metric="ranks")


def test_every_listed_metric_works_on_a_released_folder():
    for metric in (*METRICS, *(f"= {name}[0]" for name in DEVICE_LISTS)):
        is_new = any(word in metric for word in ("energy", "device_time"))
        with pytest.warns(RuntimeWarning, match="older than it") if is_new else nullcontext():
            assert any(column(analysis.curves(RELEASED, metric=metric), "realizations")) != is_new, metric


def test_a_trace_is_a_metric_too(tmp_path):
    folder = create(tmp_path, schemes="a", realizations=2, save_traces=True)
    write(folder, [row("a", n, 2.0, trace_bits=[1.0, 2.0 + n], device_throughput_bits=[2.0]) for n in (0, 1)])
    assert column(analysis.curves(tmp_path, metric="trace_bits")) == [1, 2.5]
    assert analysis.report(tmp_path, metric="trace_bits").text.startswith("Convergence\n")


def test_rows_come_checked_once_each_and_in_the_studys_order(tmp_path):
    folder = filled(tmp_path, schemes="ba", sweep={"kind": ["z", "y"], "devices": [1, 2]}, realizations=3)
    write(folder, [row("a", 0, None, kind="z", devices=1)])
    shutil.copy(tmp_path / folder.parts()[0], tmp_path / "results/copy.parquet")
    expected = plausible_rows(folder)
    found = analysis.rows(tmp_path).to_pylist()
    assert [{key: each[key] for key in expected[0]} for each in found] == expected
    assert column(analysis.rows(tmp_path, schemes="a"), "scheme") == ["a"] * 12

    (tmp_path / "results/copy.parquet").write_bytes(b"PAR1")
    with pytest.warns(RuntimeWarning, match="copy.parquet is damaged"):
        assert analysis.rows(tmp_path).num_rows == 24


def test_the_wide_table_has_the_curves_in_a_form_that_pgfplots_reads(tmp_path):
    folder = create(tmp_path, schemes=["50%, no SI", "50 no SI"], sweep={"w": [0.5, 0.25]}, realizations=3)
    write(folder, plausible_rows(folder)[:-3])
    wide, long = analysis.table(tmp_path, "curves-wide"), analysis.curves(tmp_path)
    ends = ("mean", "ci_low", "ci_high")
    assert wide.column_names == [
        "w",
        *(f"{name}_{end}" for name in ("50 no SI", "50 no SI 2") for end in ends),
    ]
    assert column(wide, "w") == [0.25, 0.5]
    assert column(wide, "50 no SI_ci_low") == column(long, "ci_low")[:2]
    gap, mean = column(wide, "50 no SI 2_mean")
    assert (math.isnan(gap), mean) == (True, column(long)[3])


def test_no_table_has_a_column_that_a_parameter_could_take(tmp_path):
    filled(tmp_path, save_traces=True, stop={"ci_half_width": 1, "baseline": "a"}, plot={"x": "iterations"})
    names = set(TABLE_NAMES) - {"timing", "curves-wide"}
    found = {heading for name in names for heading in analysis.table(tmp_path, name).column_names}
    assert found - RESERVED_COLUMNS == TABLE_COLUMNS


def test_chosen_schemes_come_in_their_order_and_keep_their_baseline(tmp_path):
    filled(tmp_path, schemes="abc")
    analysis.report(tmp_path, schemes=["c", "a"], baseline="b")
    for name in ("curves", "differences", "distribution"):
        with (tmp_path / f"{name}.csv").open() as file:
            assert [record["scheme"] for record in csv.DictReader(file)] == ["c", "a"]
    everything = column(analysis.differences(tmp_path, baseline="b"))
    assert column(analysis.differences(tmp_path, baseline="b", schemes=["c", "a"])) == everything[::-1]


def test_a_scheme_with_fewer_realizations_lacks_none(tmp_path):
    folder = create(tmp_path, schemes={"a": {}, "b": {"realizations": 3}}, realizations=5)
    write(folder, series("a", [1.0, 2.0, 3.0, 4.0, 5.0]) + series("b", [0.0, 1.0]))
    assert column(analysis.curves(tmp_path), "missing") == [0, 1]
    [record] = analysis.differences(tmp_path, baseline="a").to_pylist()
    assert (record["realizations"], record["missing"], record["mean"]) == (2, 1, -1)


@pytest.mark.parametrize("seed", range(12))
def test_the_report_ends_a_point_where_the_runner_did(tmp_path, seed):
    rng = np.random.default_rng(seed)
    caps = {"a": 200, "b": int(rng.choice([20, 60, 200])), "c": 200}
    stop = {"ci_half_width": rng.uniform(0.15, 0.5), "min_realizations": int(rng.choice([1, 75]))}
    stop |= {"baseline": "b"} if seed % 2 else {}
    values = rng.normal(5, [[1], [1.5], [0.5]], (3, 200))
    runner = Precision(list(caps), cap=list(caps.values()), **{"baseline": None} | stop)
    for index in range(3):
        runner.record(0, np.full(200, index), np.arange(200), values[index])
    reached = 0
    while (goal := runner.next_goal(0, reached)) > reached:
        reached = goal

    schemes = {name: {"realizations": cap} for name, cap in caps.items()}
    folder = create(tmp_path, schemes=schemes, realizations=200, stop=stop)
    for name, own in zip(caps, values, strict=True):
        write(folder, series(name, own[: min(reached, caps[name])].tolist()))
    curves = analysis.curves(tmp_path)
    assert column(curves, "missing") == [0, 0, 0]
    assert set(column(curves, "stop")) <= ({"precise"} if reached < 200 else {"precise", "cap"})


def test_a_folder_that_omits_its_defaults_joins_one_that_states_them(tmp_path):
    filled(tmp_path / "old", schemes={"a": {"duplex": "full"}}, settings={"system.si_db": -120.0})
    defaults = {"system.si_db": -120.0, "system.si_model": "channel", "schemes.duplex": "full"}
    filled(tmp_path / "new", schemes="a", seed=2, defaults=defaults)
    filled(tmp_path / "other", schemes="a", settings={"system.si_model": "noise"}, defaults=defaults)
    assert column(analysis.curves([tmp_path / "old", tmp_path / "new"]), "realizations") == [40]
    with pytest.raises(ResultsError, match="si_model is channel in the first and noise in the second"):
        analysis.curves([tmp_path / "old", tmp_path / "other"])


def test_two_shuffles_of_one_file_are_not_joined(tmp_path):
    for seed in (1, 2):
        filled(
            tmp_path / str(seed), seed=seed, settings={"channels.file": "sha256:a", "channels.shuffle": True}
        )
    with pytest.raises(ResultsError, match="neither paired nor pooled"):
        analysis.curves([tmp_path / "1", tmp_path / "2"])
