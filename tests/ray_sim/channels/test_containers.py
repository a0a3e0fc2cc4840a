"""One set of channels, however it is saved, gives the same realizations."""

import pickle
import random
import shutil

import numpy as np
import pytest

from ray_sim.channels.sizes import UPLINKS
from ray_sim.study import load_study
from solvers.problem import LINK_AXES
from tests.ray_sim.channels.containers import (
    MATLAB_WRITERS,
    PYTHON_WRITERS,
    Structs,
    cells,
    in_cells,
    write_h5,
    write_mat5,
    write_npy,
)
from tests.ray_sim.channels.writers import assert_realizes, half_duplex, random_links, write
from tests.ray_sim.study.helpers import cases, load_text, refusal, throughputs

pytestmark = pytest.mark.usefixtures("in_process")
EVERY_WRITER = MATLAB_WRITERS | PYTHON_WRITERS


def random_channels(rng):
    """The links, their lengths, the names of those to save, and of those that never change."""
    lengths = {axis: rng.choice([1, 2, 3]) for axis in ("N", "K", "M", "Nt", "Nr", "Nd")}
    saved = rng.choice([list(LINK_AXES), list(UPLINKS), list(UPLINKS.values())])
    if len(saved) == 3:
        lengths["Nr"] = lengths["Nt"]
    links = random_links(lengths["N"], **lengths)
    fixed = rng.sample(saved, rng.choice([0, 0, 1, 2]))
    for link in fixed:
        links[link][:] = links[link][0]
    if len(saved) == 3:
        links["self_interference"][:] = 0
        for down, up in UPLINKS.items():
            given, other = (down, up) if down in saved else (up, down)
            links[other] = links[given].swapaxes(-1, -2)
    return links, lengths, saved, fixed


def reordered(rng, values, names, lengths):
    """In a random order of axes, without some of those that have length 1."""
    kept = [name for name in names if lengths[name] > 1 or rng.random() < 0.5]
    order = rng.sample(kept, len(kept))
    return values.reshape([lengths[name] for name in kept]).transpose(
        [kept.index(name) for name in order]
    ), order


def save_at_random(rng, folder, links, lengths, saved, fixed):
    form = rng.choice(list(EVERY_WRITER))
    is_matlab, has_groups = form in MATLAB_WRITERS, not form.endswith(("npz", "npy"))
    # To MATLAB, an array of one struct is a plain struct.
    split = rng.choice([None, None, "files", *["structs"] * (is_matlab and lengths["N"] > 1)])
    arrays, axes = {}, {}
    for link in saved:
        names = LINK_AXES[link] if split or link in fixed else ("N", *LINK_AXES[link])
        state, draws = rng.getstate(), []
        for values in links[link] if split else [links[link][0] if link in fixed else links[link]]:
            rng.setstate(state)
            values, order = reordered(rng, values, names, lengths)
            if is_matlab and order and (depth := rng.choice([0, 0, 1, min(2, len(order))])):
                values = in_cells(values, depth, as_column=rng.random() < 0.5)
            draws.append(values)
        arrays[f"v_{link}"], axes[link] = draws, " ".join([*order, *["N"] * (split == "structs")])
    sets = [{name: draws[index] for name, draws in arrays.items()} for index in range(len(draws))]
    prefix = "ch." if split == "structs" or (has_groups and rng.random() < 0.4) else ""
    sets = [Structs(sets)] if split == "structs" else sets
    for index, variables in enumerate(sets):
        EVERY_WRITER[form](folder / f"{5 * index}-{form}", {"ch": variables} if prefix else variables)
    return {
        "file": str(folder / f"{'*' if split == 'files' else 0}-{form}"),
        "reciprocal": len(saved) == 3,
        "arrays": {link: f"{prefix}v_{link}" for link in saved},
        "axes": axes,
    }


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in range(0, 200, 50)], ids=str)
def test_any_container_order_of_axes_and_direction_gives_the_same_channels(tmp_path, seeds):
    for seed in seeds:
        rng, folder = random.Random(seed), tmp_path / str(seed)
        folder.mkdir()
        links, *how = random_channels(rng)
        table = save_at_random(rng, folder, links, *how)
        study = load_study(half_duplex(table))
        assert_realizes(study, links, f"seed {seed}: {table}")
        if seed % 25 == 0:
            assert throughputs(study) == throughputs(load_study(half_duplex(write(folder, links))))


def last(links):
    return {link: np.moveaxis(values, 0, -1) for link, values in links.items()}


def each_draw(links):
    return [{link: values[index] for link, values in links.items()} for index in range(len(links["hap_irs"]))]


@pytest.mark.parametrize("form", MATLAB_WRITERS)
@pytest.mark.parametrize(
    "sizes", [{}, {"count": 1}, {"M": 1, "Nt": 1, "Nd": 1}, {"count": 11, "K": 1}], ids=str
)
def test_cells_and_structs_under_our_names_need_no_keys(tmp_path, form, sizes):
    links = random_links(**sizes)
    for variables, more in (
        ({link: in_cells(values, 1) for link, values in last(links).items()}, {}),
        ({link: in_cells(values, 1, as_column=True) for link, values in last(links).items()}, {}),
        ({"ch": Structs(each_draw(links))}, {"realization_axis": "last"} if sizes.get("count") == 1 else {}),
        ({"ch": cells(each_draw(links), (-1, 1))}, {}),
        ({"run": {"ch": last(links), "seed": np.ones(1)}}, {"realization_axis": "last"}),
    ):
        MATLAB_WRITERS[form](tmp_path / form, variables)
        study = load_study({"channels": {"file": tmp_path / form, **more}})
        assert_realizes(study, links)
        assert study.warnings == []


def test_one_of_two_structs_has_to_be_named(tmp_path):
    write_h5(tmp_path / "a.h5", {"train": random_links(), "test": random_links(3)})
    assert "test.hap_irs (3, 7, 3)" in refusal(load_study, {"channels": {"file": tmp_path / "a.h5"}})
    table = {"file": tmp_path / "a.h5", "arrays": {link: f"/test/{link}" for link in LINK_AXES}}
    assert_realizes(load_study({"channels": table}), random_links(3))


def test_a_star_gathers_numbered_groups(tmp_path):
    links = random_links(12)
    write_h5(tmp_path / "a.h5", {f"draw{index}": draw for index, draw in enumerate(each_draw(links))})
    table = {"file": tmp_path / "a.h5", "arrays": {link: f"draw*.{link}" for link in LINK_AXES}}
    assert_realizes(load_study({"channels": table}), links)


def test_cells_that_differ_are_named(tmp_path):
    links = last(random_links())
    links["hap_irs"] = in_cells(links["hap_irs"], 1)
    for wrong, phrase in ((np.zeros((0, 0)), "empty"), (np.ones((7, 2)), "of shape (7, 2)")):
        links["hap_irs"][0, 3] = wrong
        write_mat5(tmp_path / "a.mat", links)
        message = refusal(load_study, {"channels": {"file": tmp_path / "a.mat", "realization_axis": "last"}})
        assert f"cell 4 of hap_irs (counting from 1) is {phrase}" in message


def test_npy_files_are_found_from_one_of_them_their_folder_or_a_pattern(tmp_path):
    links, folder = random_links(), tmp_path / "set [1]"
    write_npy(folder, links | {"notes": np.array([{}])})
    studies = [load_text(folder, f'[channels]\nfile = "{name}"') for name in ("hap_irs.npy", ".", "*.npy")]
    for study in studies:
        assert_realizes(study, links)
        assert load_text(tmp_path, study.to_toml(), "copy.toml").identity() == studies[0].identity()
    assert "other files than notes.npy" in refusal(load_study, {"channels": {"file": folder / "notes.npy"}})
    np.save(folder / "device_hap.npy", 2 * links["device_hap"])
    assert load_text(folder, '[channels]\nfile = "hap_irs.npy"').identity() != studies[0].identity()


def test_the_files_of_a_pattern_come_in_natural_order_and_all_count_for_identity(tmp_path):
    links, text = random_links(12), '[channels]\nfile = "draw*.mat"'
    for index, draw in enumerate(each_draw(links)):
        write_mat5(tmp_path / f"draw{index + 1}.mat", draw)
    study = load_text(tmp_path, text)
    assert_realizes(study, links)
    assert study.warnings == []

    draw = each_draw(links)[9]
    write_mat5(tmp_path / "draw10.mat", draw | {"irs_hap": 2 * draw["irs_hap"]})
    assert load_text(tmp_path, text).identity() != study.identity()
    for change, phrase in (
        (each_draw(random_links(M=8))[0], "draw10.mat: hap_irs is of shape (8, 3) here, but of shape (7, 3)"),
        (draw | {"irs_hap": np.nan * draw["irs_hap"]}, "draw10.mat: irs_hap holds NaN"),
    ):
        write_mat5(tmp_path / "draw10.mat", change)
        assert phrase in refusal(load_text, tmp_path, text)
    assert "no file matches" in refusal(load_text, tmp_path, '[channels]\nfile = "drew*.mat"')
    assert '"./*.mat"' in refusal(load_text, tmp_path, '[channels]\nfile = "."')


def test_the_files_of_a_pattern_may_be_batches(tmp_path):
    links = random_links(7)
    for index, span in enumerate((slice(3), slice(3, 6), slice(6, 7))):
        np.savez(tmp_path / f"part{index}.npz", **{link: values[span] for link, values in links.items()})
    assert_realizes(load_text(tmp_path, '[channels]\nfile = "part?.npz"'), links)


def test_a_file_whose_name_looks_like_a_pattern_is_that_file(tmp_path):
    shutil.move(write(tmp_path, random_links())["file"], tmp_path / "a[1].npz")
    assert_realizes(load_text(tmp_path, '[channels]\nfile = "a[1].npz"'), random_links())


def test_links_that_a_file_leaves_out_can_be_called_blocked(tmp_path):
    gains = np.random.default_rng(0).random((5, 3)) * 1e-3j
    np.savez(tmp_path / "a.npz", h=gains)
    arrays = {"hap_device": "h", "hap_irs": "blocked", "irs_device": "blocked"}
    table = {"file": tmp_path / "a.npz", "reciprocal": True, "arrays": arrays, "axes": {"hap_device": "N K"}}
    study = load_study(half_duplex(table))
    channels = cases(study, 4)[0].problem.channels
    assert np.array_equal(channels.device_hap.ravel(), gains[4]) and not channels.hap_irs.any()
    assert study.warnings == []


@pytest.mark.parametrize("form", ["v7.mat", "v73.mat", "plain.npz"])
def test_extra_arrays_keep_their_shape_and_type(tmp_path, form):
    rng = np.random.default_rng(1)
    eve, tasks, prices = rng.random((2, 7, 6)) * 1j, rng.random((6, 2)), rng.random(4)
    EVERY_WRITER[form](tmp_path / form, last(random_links()) | {"He": eve, "Tasks": tasks, "prices": prices})
    table = {
        "file": tmp_path / form,
        "realization_axis": "last",
        "extra": ["irs_eve", "Tasks", "prices"],
        "arrays": {"irs_eve": "He"},
        "axes": {"Tasks": "N K", "prices": "Tariffs"},
    }
    study = load_study({"channels": table, "system": {"csi_error_db": -10}})
    (case,) = cases(study, 3)
    stand_in = pickle.loads(pickle.dumps(study)).channel_source({}).stand_in().extra
    for name, values in case.problem.channels.extra.items():
        assert (stand_in[name].shape, stand_in[name].dtype) == (values.shape, values.dtype)
    for extra in (case.problem.channels.extra, case.estimates.extra):
        assert extra.keys() == {"irs_eve", "Tasks", "prices"} and extra["Tasks"].dtype == float
        assert all(map(np.array_equal, extra.values(), (eve[..., 3], tasks[3], prices)))
    for change, phrase in (
        ({"axes": {"prices": "Tariffs"}}, "Tasks has shape (6, 2)"),
        ({"arrays": {}}, "no array irs_eve"),
        ({"extra": ["hap_irs"]}, "is a link"),
    ):
        assert phrase in refusal(load_study, {"channels": table | change})


def test_shuffling_is_a_permutation_that_depends_on_the_seed_alone(tmp_path):
    links = random_links(10)
    table = write(tmp_path, links) | {"shuffle": True}

    def order(**keys):
        study = load_study({"channels": table, **keys})
        firsts = links["hap_irs"][:, 0, 0].tolist()
        drawn = [cases(study, index)[0].problem.channels for index in range(study.realizations)]
        found = [firsts.index(each.hap_irs[0, 0]) for each in drawn]
        assert np.array_equal(study.read_channels(0, len(found))["device_hap"], links["device_hap"][found])
        return found

    assert order() == [9, 4, 0, 8, 1, 5, 3, 2, 6, 7]  # Stored folders rely on this very order.
    assert order(realizations=4) == order()[:4]
    assert (
        sorted(order(seed=2**63 - 1))
        == sorted(order())
        == list(range(10))
        != order(seed=2**63 - 1)
        != order()
    )
