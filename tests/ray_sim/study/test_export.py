import h5py
import numpy as np
import pytest
from scipy.io import loadmat

from ray_sim.study import export, load_study
from tests.ray_sim.study.helpers import cases, refusal, throughputs

SMALL = {"devices": 2, "irs_elements": 6, "hap_tx_antennas": 3}
FORMS = [("a.npz", None), ("a.mat", None), ("a.mat", "7.3")]


@pytest.mark.parametrize("one", ["devices", "device_antennas", "hap_tx_antennas", "frame_s"])
def test_exported_draws_give_the_drawn_throughputs_in_every_form(tmp_path, monkeypatch, one):
    drawn = load_study({"realizations": 3, "system": SMALL | {one: 1}})
    monkeypatch.setattr(export, "BLOCK_BYTES", 2 * drawn.bytes_per_realization)
    expected = throughputs(drawn)
    assert min(expected) > 0
    for name, version in FORMS:
        for axis in ("first", "last"):
            for compress in (False, True):
                export.write_channels(
                    drawn, {}, tmp_path / name, last=axis == "last", mat_version=version, compress=compress
                )
                read = load_study({"channels": {"file": tmp_path / name, "realization_axis": axis}})
                assert throughputs(read) == expected and read.warnings == []
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mat", "a.npz"]


def test_two_surfaces_equal_one_with_the_stacked_channels(tmp_path):
    two = {"irs_positions_m": [[10, 0, 2], [1, 1, 2]]}
    drawn = load_study({"realizations": 3, "system": SMALL, "channels": two})
    export.write_channels(drawn, {}, tmp_path / "a.npz")
    for more in ({}, two):
        assert throughputs(load_study({"channels": {"file": tmp_path / "a.npz", **more}})) == throughputs(
            drawn
        )


def test_other_libraries_read_what_is_exported(tmp_path):
    study = load_study({"realizations": 3, "system": SMALL})
    expected = cases(study, 2)[0].problem.channels.irs_device
    for name, version in (("a.npz", None), ("5.mat", "5"), ("73.mat", "7.3")):
        export.write_channels(study, {}, tmp_path / name, last=True, mat_version=version)
    with np.load(tmp_path / "a.npz") as archive, h5py.File(tmp_path / "73.mat") as root:
        pairs = root["irs_device"][()].T
        for values in (
            archive["irs_device"],
            loadmat(tmp_path / "5.mat")["irs_device"],
            pairs["real"] + 1j * pairs["imag"],
        ):
            assert np.array_equal(values[..., 2], expected)


def test_an_export_that_cannot_work_leaves_nothing(tmp_path):
    study, huge = load_study({}), load_study({"realizations": 10**11})
    assert ".npz or .mat" in refusal(export.write_channels, study, {}, tmp_path / "a.csv")
    assert "cannot be written" in refusal(export.write_channels, study, {}, tmp_path / "no" / "a.npz")
    assert "free space" in refusal(export.write_channels, huge, {}, tmp_path / "a.npz")
    assert "7.3" in refusal(export.write_channels, huge, {}, tmp_path / "a.mat", mat_version="5")
    assert not list(tmp_path.iterdir())
