import math
import os
import pickle
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from ray_sim.channels import gains
from ray_sim.channels.files import unpacking
from ray_sim.channels.formats import hdf5, mat5, storage
from ray_sim.study import load_study
from tests.ray_sim.channels.writers import (
    WRITERS,
    random_links,
    write,
    write_big_endian_mat,
    write_huge_headers,
)
from tests.ray_sim.study.helpers import cases, load_text, refusal

pytestmark = pytest.mark.usefixtures("in_process")
AXES = ["first", "last"]


def assert_reads(study, links):
    count = len(links["hap_irs"])
    assert study.realizations == count
    for start, stop in ((0, count), (count // 2, count // 2 + 1)):
        block = study.read_channels(start, stop)
        assert block.keys() == links.keys()
        for link, values in links.items():
            assert np.array_equal(block[link], values[start:stop]), link


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("axis", AXES)
def test_every_form_type_and_dropped_axis_reads_back_exactly(tmp_path, form, axis):
    ones = dict.fromkeys(("K", "M", "Nt", "Nr", "Nd", "count"), 1)
    variants = [{"dtype": dtype} for dtype in ("c16", "c8", "f8", "f4", "i2")]
    for variant in (*variants, *({key: 1} for key in ones), ones, ones | {"count": 3}):
        links = random_links(**variant)
        assert_reads(load_study({"channels": write(tmp_path, links, form, axis)}), links)


@pytest.mark.parametrize(
    ("form", "axis"),
    [
        *(("plain.npz", "first"), ("fortran.npz", "first"), ("compressed.npz", "last")),
        *(("v6.mat", "last"), ("v7.mat", "first"), ("v73.mat", "first"), ("v73-compressed.mat", "last")),
    ],
)
def test_a_file_of_many_blocks_is_never_in_memory_whole(tmp_path, monkeypatch, form, axis):
    links = random_links(count=201, M=300)
    table = write(tmp_path, links, form, axis)
    for module in (storage, hdf5, unpacking):
        monkeypatch.setattr(module, "BLOCK_BYTES", 2**19)
    monkeypatch.setattr(hdf5, "_MOST_SLAB_BYTES", 2**20)
    monkeypatch.setattr(gains, "_MOST_SAMPLE_BYTES", 2**16)
    monkeypatch.setattr(mat5, "_READ_BYTES", 2**16)
    load_study({})
    tracemalloc.start()
    study = load_study({"channels": table})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < links["irs_device"].nbytes
    assert len(pickle.dumps(study)) < 10_000
    assert_reads(study, links)


def test_matlabs_packing_of_whole_numbers_and_big_endian_files(tmp_path):
    links = {link: np.round(1e4 * values.real) + 1j * values.imag for link, values in random_links().items()}
    write_big_endian_mat(
        tmp_path / "a.mat", {"G" if link == "hap_irs" else link: each for link, each in links.items()}
    )
    assert np.array_equal(loadmat(tmp_path / "a.mat")["G"], links["hap_irs"])
    assert_reads(load_study({"channels": {"file": tmp_path / "a.mat", "arrays": {"hap_irs": "G"}}}), links)


def test_the_file_gives_the_sizes_and_optional_arrays_may_be_missing(tmp_path):
    links = random_links()
    del links["device_irs"], links["self_interference"]
    table = write(tmp_path, links | {"notes": np.array([{}], dtype=object)})
    assert "si_db = -inf" in refusal(load_study, {"channels": table})
    for more in (
        {"system": {"si_db": -math.inf, "weights": [1, 2]}},
        {"system": {"si_model": "noise"}},
        {"schemes": [{"duplex": "half"}]},
    ):
        study = load_study({"channels": table, **more})
        channels = cases(study, 4)[0].problem.channels
        assert np.array_equal(channels.device_irs, links["irs_device"][4].swapaxes(1, 2))
        assert study.resolved()["system"]["irs_elements"] == 7 and study.warnings == []


def test_identity_follows_the_content_and_not_the_place(tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    write(folder, random_links())
    study = load_text(folder, '[channels]\nfile = "plain.npz"')
    assert load_text(tmp_path, study.to_toml()).identity() == study.identity()
    shutil.copy(folder / "plain.npz", tmp_path / "copy.npz")
    assert load_study({"channels": {"file": tmp_path / "copy.npz"}}).identity() == study.identity()
    write(folder, random_links(dtype=float))
    assert load_study(folder / "study.toml").identity() != study.identity()


def test_a_file_that_changes_during_a_run_is_noticed(tmp_path):
    links = random_links()
    table = write(tmp_path, links)
    os.utime(table["file"], (0, 0))
    study = load_study({"channels": table})
    assert_reads(pickle.loads(pickle.dumps(study)), links)
    write(tmp_path, {link: 2 * values for link, values in links.items()})
    for each in (study, pickle.loads(pickle.dumps(study))):
        assert "changed while it was in use" in refusal(each.read_channels, 0, 1)


def test_files_of_different_sizes_can_be_swept(tmp_path):
    paths = [
        write(tmp_path, random_links(count, M=count), form)["file"]
        for count, form in ((8, "v7.mat"), (9, "plain.npz"))
    ]
    study = load_study({"sweep": {"channels.file": paths}})
    assert study.realizations == 8
    assert [cases(study, point=index)[0].problem.channels.irs_elements for index in (0, 1)] == [8, 9]
    assert study.parse_point(["channels.file=plain.npz"]) == study.points()[1]
    stored = load_text(tmp_path, study.to_toml())
    assert (stored.identity(), stored.sweep) == (study.identity(), study.sweep)
    write(tmp_path, random_links(9, float, M=9))
    assert load_text(tmp_path, study.to_toml()).points()[1] != study.points()[1]


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ("devices=3", "system.devices = 3, but the arrays"),
        ("realizations=7", "holds 6"),
        ("weights=[1,1,1]", "system.devices is 2"),
        ("sweep.irs_elements=[7,8]", "sweep.irs_elements does not combine with channels.file"),
        ("channels.gain_at_1m_db=-20", "no effect with channels.file"),
        ("channels.realization_axis=last", 'fit realization_axis = "first"'),
        ("channels.arrays.hap_irs=G", "no array G"),
        ("channels.arrays.device_irs=G", "no array G"),
        ("channels.arrays.g=hap_irs", "is not a link"),
    ],
)
def test_a_study_that_disagrees_with_its_file_is_refused(tmp_path, change, phrase):
    assert phrase in refusal(load_study, {"channels": write(tmp_path, random_links())}, overrides=[change])


@pytest.mark.parametrize("form", WRITERS)
def test_bad_arrays_are_named_with_their_realization_or_shape(tmp_path, form):
    def message(**changes):
        return refusal(load_study, {"channels": write(tmp_path, random_links() | changes, form, "last")})

    values = random_links()["irs_hap"]
    assert "irs_hap has shape (4, 6, 6)" in message(irs_hap=values[:, :, :6])
    assert "N (realizations) is 5" in message(irs_hap=values[:5])
    assert "only 3 axes" in message(irs_hap=np.stack([values, values], axis=1))
    values[4, 1, 2] = complex(0, math.nan)
    assert "irs_hap holds NaN in realization 4" in message(irs_hap=values)
    values[3, 0, 0] = math.inf
    assert "irs_hap holds infinity in realization 3" in message(irs_hap=values)


def test_shapes_that_fit_both_axis_orders_are_pointed_out(tmp_path):
    table = write(tmp_path, random_links(2, K=2, M=2, Nt=2, Nr=2, Nd=2), "v7.mat")
    assert load_study({"channels": table}).warnings == []
    assert "realization_axis" in load_study({"channels": {"file": table["file"]}}).warnings[0]


class MakesAFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    table = write(tmp_path, random_links() | {"hap_irs": np.array([MakesAFolder(tmp_path / "ran")])})
    assert "never unpickled" in refusal(load_study, {"channels": table})
    assert not (tmp_path / "ran").exists()


def test_other_kinds_of_variable_and_file_are_named(tmp_path):
    source = {"channels": {"file": tmp_path / "a.mat"}}
    savemat(tmp_path / "a.mat", {"hap_irs": {"values": 1.0}})
    assert "hap_irs is a struct" in refusal(load_study, source)
    savemat(tmp_path / "a.mat", {"hap_irs": np.array(["a", 1], dtype=object)})
    assert "hap_irs is a cell array whose first cell is text" in refusal(load_study, source)
    with h5py.File(tmp_path / "a.mat", "w") as root:
        root["hap_irs"] = h5py.ExternalLink("other.h5", "/x")
    assert "hap_irs is a link" in refusal(load_study, source)
    (tmp_path / "a.mat").write_text("# Created by Octave 9.2.0\n")
    assert "save -v7" in refusal(load_study, source)


@pytest.mark.parametrize("form", ["plain.npz", "compressed.npz", "v7.mat", "v73-compressed.mat"])
def test_a_flipped_bit_is_noticed_where_the_format_has_checksums(tmp_path, form):
    table = write(tmp_path, random_links(200), form)
    content = bytearray(table["file"].read_bytes())
    content[len(content) // 2] ^= 1
    table["file"].write_bytes(content)
    assert "damaged" in refusal(load_study, {"channels": table})


def test_a_damaged_number_type_never_reaches_hdf5s_conversion(tmp_path):
    table = write(tmp_path, random_links(), "v73.mat")
    exponent_bias = (1023).to_bytes(4, "little")
    content = table["file"].read_bytes()
    table["file"].write_bytes(content.replace(b"\x34" + exponent_bias, b"\x34\xff\x23\0\0", 1))
    assert "damaged" in refusal(load_study, {"channels": table})


def test_a_small_file_that_expands_to_100_gb_is_refused_from_its_headers(tmp_path):
    write_huge_headers(tmp_path / "a.npz", 25_000_000)
    with h5py.File(tmp_path / "a.mat", "w") as root:
        for link, values in random_links().items():
            root.create_dataset(link, (*values.shape[:0:-1], 25_000_000), complex, compression="gzip")
    for name in ("a.npz", "a.mat"):
        assert "expands to 100 GiB" in refusal(load_study, {"channels": {"file": tmp_path / name}})


def test_gains_that_suggest_a_mistake_are_warnings(tmp_path):
    links = random_links()
    normalised = load_study({"channels": write(tmp_path, links | {"hap_device": 1e3 * links["hap_device"]})})
    assert "end-to-end gain" in normalised.warnings[0]
    scaled = load_study(
        {"channels": write(tmp_path, links | {"self_interference": 1e-6 * links["self_interference"]})}
    )
    assert "applied twice" in scaled.warnings[0]
    assert load_study(scaled.resolved(), overrides=["si_db=0"]).warnings == []


def test_a_files_estimation_error_follows_each_devices_and_surfaces_power(tmp_path):
    links = random_links(1, M=4000)
    links["irs_device"][:, 1] *= 10
    links["irs_device"][..., 2000:] *= 3
    links["hap_device"][:] = 0
    table = write(tmp_path, links) | {"irs_positions_m": [[1, 0, 0], [2, 0, 0]]}
    (case,) = cases(load_study({"system": {"csi_error_db": -10}, "channels": table}))
    errors = np.abs(case.estimates.irs_device - links["irs_device"][0]) ** 2
    np.testing.assert_allclose(
        errors.reshape(2, 5, 2, -1).mean(axis=(1, 3)), 2e-7 * np.array([[1, 9], [100, 900]]), rtol=0.06
    )
    uplink_errors = np.abs(case.estimates.device_irs - links["device_irs"][0]) ** 2
    assert uplink_errors.mean() == pytest.approx(2e-7, rel=0.05)
    assert not case.estimates.hap_device.any()
