"""`--redo`: a scheme's rows are set aside and solved again."""

import io
import itertools
import shlex
import shutil
import signal

import pyarrow.parquet as pq
import pytest

from analysis.store import ResultFolder
from ray_sim import InputError
from ray_sim.folder.status import FolderStatus
from tests.analysis.folders import series, write
from tests.analysis.test_stored_folders import stored
from tests.ray_sim.folder.contender import Contender
from tests.ray_sim.running import Bench, rows, rows_on, snapshot, wait_until

KEPT = {"name": "kept", "algorithm": "probe.py:Probe"}
MINE = {"name": "mine", "algorithm": "mine.py:Probe"}


@pytest.fixture
def bench(tmp_path):
    """Its folder has a part with both schemes, and one with only "mine". Then mine.py is edited."""
    bench = Bench(tmp_path, schemes=[KEPT, MINE], realizations=3)
    shutil.copy(tmp_path / "probe.py", tmp_path / "mine.py")
    bench.run_here()
    bench.edit(schemes=[MINE], realizations=5)
    bench.run_here()
    bench.old = of("mine", rows(bench.out))
    bench.edit(schemes=[KEPT, MINE], realizations=4)
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("0.999", "0.5"))
    return bench


def of(scheme, found):
    return [row for row in found if row["scheme"] == scheme]


def redo(bench, *names, out=None):
    return bench.run_here(out, redo=names)


def set_aside(out, number):
    files = ResultFolder(out).files
    parts = [pq.read_table(io.BytesIO(files.read(name))) for name in files.names(f"redone/{number}")]
    found = [row for part in parts for row in part.drop_columns("solve_seconds").to_pylist()]
    return sorted(found, key=lambda row: row["realization"])


def test_edited_code_is_solved_again_and_its_old_rows_are_kept_aside(bench):
    with pytest.raises(InputError, match="scheme 'mine'"):
        bench.run_here()
    assert redo(bench, "mine").solved == 4 + 1
    second = rows(bench.out)
    assert second == bench.undisturbed_rows()
    assert "8 done, 0 failed, 0 missing." in FolderStatus(ResultFolder(bench.out)).describe()

    bench.edit(schemes=[KEPT, MINE | {"si_db": -float("inf"), "csi_error_db": -200}])
    assert redo(bench, "mine", "kept").solved == 8
    assert bench.run_here().solved == 0
    assert set_aside(bench.out, 1) == bench.old
    assert set_aside(bench.out, 2) + set_aside(bench.out, 3) == second


@pytest.mark.parametrize("damaged", [False, True])
def test_a_scheme_that_the_study_no_longer_has_is_only_set_aside(bench, damaged):
    if damaged:
        (bench.out / "results" / "stray.parquet").write_bytes(b"no part")
    bench.edit(schemes=[KEPT])
    assert (redo(bench, "mine").solved, redo(bench, "mine").solved) == (1, 0)
    assert rows(bench.out) == bench.undisturbed_rows()
    assert set_aside(bench.out, 1) == bench.old
    assert "mine" not in FolderStatus(ResultFolder(bench.out)).describe()


def test_a_change_to_the_network_can_be_redone_for_every_scheme(bench):
    bench.edit(system=bench.study["system"] | {"p_max_dbm": 20})
    assert redo(bench, "kept", "mine").solved == 8
    assert rows(bench.out) == bench.undisturbed_rows()


@pytest.mark.parametrize(
    ("names", "change", "message"),
    [
        (["mien"], {}, "--redo mien.*Did you mean mine"),
        (["kept"], {}, "scheme 'mine'"),
        (["kept", "mine"], {"seed": 2}, "seed"),
    ],
)
def test_a_redo_that_is_refused_moves_nothing(bench, names, change, message):
    before = snapshot(bench.out)
    bench.edit(**change)
    with pytest.raises(InputError, match=message):
        redo(bench, *names)
    assert snapshot(bench.out) == before


@pytest.mark.parametrize("on_s3", [False, True], ids=["disk", "s3"])
def test_a_kill_before_any_write_loses_and_mixes_nothing(bench, on_s3, request):
    store = request.getfixturevalue("store") if on_s3 else None
    truth = bench.undisturbed_rows()
    old, new = ({row["throughput_bits"] for row in found} for found in (bench.old, of("mine", truth)))
    for step in itertools.count():
        out = f"{store.out}{step}" if on_s3 else bench.folder / f"out{step}"
        files = ResultFolder(out).files
        for path, data in snapshot(bench.out).items():
            files.write(path.relative_to(bench.out).as_posix(), data)
        with Contender(bench, out, "--redo", "mine", quick=False, elsewhere=False, killed_at=step) as run:
            status = run.wait()

        damaged = []
        parts = ResultFolder(out).scan(["scheme", "throughput_bits"], damaged=damaged)
        counted = [row["throughput_bits"] for part in parts for row in of("mine", part.to_pylist())]
        assert not damaged
        if step == 0:
            assert sorted(counted) == sorted(old)
            redo(bench, "mine", out=out)
        else:
            assert set(counted) <= new
            bench.run_here(out)
        assert (rows_on(store, out) if on_s3 else rows(out)) == truth
        assert set_aside(out, 1) == bench.old
        if status != -signal.SIGKILL:
            break
    assert (status, step) == (0, 7)


def test_the_line_that_resumes_a_redo_does_not_start_it_over(bench):
    bench.ask("wait-2")
    with Contender(bench, "out", "--redo=mine", "--redo", "kept") as run:
        wait_until(bench.waiting, run)
        run.send_signal(signal.SIGINT)
        assert run.wait() == 130
    assert shlex.split(run.messages().splitlines()[-1])[1:] == [
        "run",
        "study.toml",
        "--out",
        "out",
        "--workers",
        "0",
    ]


def test_rows_of_version_1_can_be_redone(tmp_path):
    from analysis.store.pruning import move_redone_rows

    folder = ResultFolder(shutil.copytree(stored(1), tmp_path / "copy"))
    before = folder.read_part(folder.parts()[0]).to_pylist()
    name = before[0]["scheme"]
    folder.write_manifest(folder.manifest, "", redo=[name])
    assert move_redone_rows(folder, folder.parts()) == len(of(name, before)) < len(before)
    write(folder, series(name, [1.5], **{key: before[0][key] for key in folder.manifest.sweep_types}))
    after = [
        row
        for part in ResultFolder(folder.location).scan(list(before[0]), damaged=[])
        for row in part.to_pylist()
    ]
    assert [row["throughput_bits"] for row in of(name, after)] == [1.5]
    assert [row for row in after if row["scheme"] != name] == [row for row in before if row["scheme"] != name]
