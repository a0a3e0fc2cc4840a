import math
import tomllib

import h5py
import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from ray_sim.channels import export
from ray_sim.cli import app
from ray_sim.study import load_study
from tests.ray_sim.channels.test_generators import study_of
from tests.ray_sim.study.helpers import cases, refusal, throughputs

pytestmark = pytest.mark.usefixtures("in_process")
SMALL = {"devices": 2, "irs_elements": 6, "hap_tx_antennas": 3}
FORMS = [("a.npz", None), ("a.mat", None), ("a.mat", "7.3")]


def write(study, path, **options):
    return export.write_channels(study.channel_source({}), study.realizations, path, **options)


@pytest.mark.parametrize("one", ["devices", "device_antennas", "hap_tx_antennas", "frame_s"])
def test_exported_draws_give_the_drawn_throughputs_in_every_form(tmp_path, monkeypatch, one):
    drawn = load_study({"realizations": 3, "system": SMALL | {one: 1}})
    monkeypatch.setattr(export, "BLOCK_BYTES", 2 * drawn.bytes_per_realization)
    expected = throughputs(drawn)
    assert min(expected) > 0
    for name, version in FORMS:
        for axis in ("first", "last"):
            for compress in (False, True):
                write(drawn, tmp_path / name, last=axis == "last", mat_version=version, compress=compress)
                read = load_study({"channels": {"file": tmp_path / name, "realization_axis": axis}})
                assert throughputs(read) == expected and read.warnings == []
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mat", "a.npz"]


def test_two_surfaces_equal_one_with_the_stacked_channels(tmp_path):
    two = {"irs_positions_m": [[10, 0, 2], [1, 1, 2]]}
    drawn = load_study({"realizations": 3, "system": SMALL, "channels": two})
    write(drawn, tmp_path / "a.npz")
    for more in ({}, two):
        assert throughputs(load_study({"channels": {"file": tmp_path / "a.npz", **more}})) == throughputs(
            drawn
        )


def test_other_libraries_read_what_is_exported(tmp_path):
    study = load_study({"realizations": 3, "system": SMALL})
    expected = cases(study, 2)[0].problem.channels.irs_device
    for name, version in (("a.npz", None), ("5.mat", "5"), ("73.mat", "7.3")):
        write(study, tmp_path / name, last=True, mat_version=version)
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
    assert ".npz or .mat" in refusal(write, study, tmp_path / "a.csv")
    assert "cannot be written" in refusal(write, study, tmp_path / "no" / "a.npz")
    assert "free space" in refusal(write, huge, tmp_path / "a.npz")
    assert "7.3" in refusal(write, huge, tmp_path / "a.mat", mat_version="5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "version"), FORMS)
@pytest.mark.parametrize("last", [False, True])
def test_generated_channels_read_back_with_their_extras_and_estimates(tmp_path, name, version, last):
    change = "arrays['2nd.eve'] = 1j * rng.random((3, 1)); del arrays['irs_hap'], arrays['device_irs']"
    system = SMALL | {"hap_rx_antennas": 3, "csi_error_db": -10}
    study = load_study(study_of(tmp_path, change, {"reciprocal": True}, system=system, realizations=3))
    table = write(study, tmp_path / name, last=last, mat_version=version)
    read = load_study({"channels": table, "system": system})
    for one, other in zip(
        *(vars(cases(each, 2)[0].estimates).values() for each in (study, read)), strict=True
    ):
        np.testing.assert_equal(one, other)
    assert read.warnings == []


@pytest.mark.parametrize(("name", "version"), FORMS)
def test_an_export_draws_no_warning_until_its_values_are_changed(tmp_path, name, version):
    """Without fading all realizations are alike, which in any other file is a mistake."""
    channels = {f"{law}_rician_db": math.inf for law in ("hap_irs", "irs_device", "hap_device", "si")}
    study = load_study({"realizations": 3, "channels": channels | {"device_radius_m": 0}})
    table = write(study, tmp_path / name, mat_version=version)
    assert load_study({"channels": table}).warnings == []
    swapped = load_study({"channels": table | {"arrays": {"device_irs": "blocked"}}})
    assert "only 1 of the 3" in swapped.warnings[0]
    copy = write(load_study({"channels": table}), tmp_path / "copy.npz")
    assert "only 1 of the 3" in load_study({"channels": copy}).warnings[0]


def test_the_command_asks_for_the_scheme_where_it_matters(tmp_path):
    (tmp_path / "a.toml").write_text(
        'realizations = 3\n[[schemes]]\n[[schemes]]\nname = "small"\nirs_elements = 10\nrealizations = 2'
    )
    arguments = ["export-channels", str(tmp_path / "a.toml"), str(tmp_path / "a.npz")]
    assert "Add --scheme" in str(CliRunner().invoke(app, arguments).exception)
    printed = CliRunner().invoke(app, [*arguments, "--scheme", "small"]).stderr
    study = load_study(tomllib.loads(printed[printed.index("[channels]") :]))
    assert (study.realizations, study.channel_source({}).sizes.irs_elements) == (2, 10)
