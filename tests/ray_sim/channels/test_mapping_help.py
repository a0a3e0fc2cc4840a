"""What a refusal says of a file's arrays, and whether the table that it offers reads them."""

import numpy as np
import pytest

from ray_sim.channels.sizes import UPLINKS
from ray_sim.study import load_study
from tests.ray_sim.channels.containers import write_h5, write_mat5, write_npy
from tests.ray_sim.channels.writers import assert_realizes, half_duplex, random_links, write
from tests.ray_sim.study.helpers import load_text, refusal

pytestmark = pytest.mark.usefixtures("in_process")
NAMES = {"hap_irs": "G", "irs_device": "Hr", "hap_device": "Hd", "irs_hap": "Gu", "device_hap": "Hu"}
SETTINGS = {"fc": np.array(2.4e9), "positions": np.ones((2, 3)), "rates": np.ones((1, 6))}


def reciprocal_links(**sizes):
    links = random_links(**{"Nr": 3, "M": 9} | sizes)
    return {down: links[down] for down in UPLINKS} | {
        up: links[down].swapaxes(-1, -2) for down, up in UPLINKS.items()
    }


def saved(links, which):
    return {NAMES.get(link, "Hru"): np.moveaxis(links[link], 0, -1) for link in which}


def refuse(folder, variables, **keys):
    write_mat5(folder / "a.mat", variables)
    return refusal(load_study, half_duplex({"file": folder / "a.mat", **keys}))


def paste(folder, message):
    return load_text(folder, message[message.index("[channels]\n") :] + '\n[[schemes]]\nduplex = "half"')


@pytest.mark.parametrize("which", [NAMES, UPLINKS, UPLINKS.values()], ids=["both", "down", "up"])
@pytest.mark.parametrize("in_struct", [False, True])
def test_the_only_reading_is_a_table_that_works(tmp_path, which, in_struct):
    links = reciprocal_links()
    variables = saved(links, which) | SETTINGS
    message = refuse(tmp_path, {"ch": variables} if in_struct else variables)
    assert "no array hap_irs, irs_device, hap_device, irs_hap, device_hap" in message
    assert all(f"{name} {values.shape}" in message for name, values in saved(links, which).items())
    assert_realizes(paste(tmp_path, message), links)


def test_one_direction_under_our_names_is_pointed_to_reciprocity(tmp_path):
    links = reciprocal_links()
    message = refusal(load_study, half_duplex(write(tmp_path, {link: links[link] for link in UPLINKS})))
    assert "no array irs_hap, device_hap" in message and "transpose" in message
    assert_realizes(paste(tmp_path, message), links)


def test_a_missing_antenna_axis_a_fixed_link_and_swapped_names_are_put_right(tmp_path):
    links = random_links(M=9, Nd=1)
    links["hap_irs"][:] = links["hap_irs"][0]
    variables = {name: values.squeeze() for name, values in saved(links, NAMES).items()}
    variables["G"] = links["hap_irs"][0]
    for arrays in (NAMES, NAMES | {"irs_device": "Hd", "hap_device": "Hr"}):
        message = refuse(tmp_path, variables, arrays=arrays, realization_axis="last")
        assert_realizes(paste(tmp_path, message), {link: links[link] for link in NAMES})


def test_a_single_device_saved_without_its_axes_is_not_taken_for_a_blocked_link(tmp_path):
    links = reciprocal_links(K=1, Nd=1)
    message = refuse(tmp_path, {name: values.squeeze() for name, values in saved(links, UPLINKS).items()})
    assert_realizes(paste(tmp_path, message), links)


def test_numbered_groups_and_files_are_offered_as_realizations(tmp_path):
    links = reciprocal_links(count=12)
    draws = [{NAMES[link]: links[link][index] for link in UPLINKS} for index in range(12)]
    write_h5(tmp_path / "a.h5", {f"draw{index}": draw for index, draw in enumerate(draws)})
    flat = {f"{name}_{index}": values for index, draw in enumerate(draws) for name, values in draw.items()}
    write_npy(tmp_path / "each", flat)
    for name in ("a.h5", "each", "each/*.npy"):
        assert_realizes(paste(tmp_path, refusal(load_study, half_duplex({"file": tmp_path / name}))), links)


def test_imaginary_parts_are_never_offered_as_links(tmp_path):
    whole = saved(reciprocal_links(), UPLINKS)
    message = refuse(
        tmp_path,
        {f"{name}_{part}": getattr(whole[name], part) for name in whole for part in ("real", "imag")},
    )
    assert "G_imag and its real part as one complex array" in message and "reading" not in message


def test_a_file_without_direct_links_is_offered_blocked_ones(tmp_path):
    links = reciprocal_links()
    study = paste(tmp_path, refuse(tmp_path, saved(links, ["hap_irs", "irs_device"])))
    assert_realizes(study, links | {link: 0 * links[link] for link in ("hap_device", "device_hap")})


def test_shapes_that_allow_two_readings_get_no_table(tmp_path):
    variables = saved(reciprocal_links(), UPLINKS)
    message = refuse(tmp_path, variables | {"G2": 2 * variables["G"]})
    assert message.count("\nAs 6 realizations") == 2 and "[channels]" not in message
    squeezed = {name: values.squeeze() for name, values in saved(reciprocal_links(Nd=1), UPLINKS).items()}
    message = refuse(tmp_path, squeezed)
    assert '"K M N"' in message and '"Nd M N"' in message and "[channels]" not in message


def test_an_array_that_cannot_fit_is_never_proposed(tmp_path):
    variables = saved(reciprocal_links(), UPLINKS)
    message = refuse(tmp_path, variables | {"Hd": np.ones((8, 11, 13, 6)) * 1j})
    assert "Hd (8, 11, 13, 6)" in message and '"Hd"' not in message and "[channels]" not in message


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"axes": {"hap_irs": "N K M"}}, "has K, but the axes of hap_irs are N, M, Nt"),
        ({"axes": {"hap_irs": "N M M"}}, "an axis twice"),
        ({"axes": {"hap_irs": "N M"}}, "has only 2 axes"),
        ({"axes": {"hap_irs": "N Nt M"}}, "so M (irs_elements) is 7; but hap_irs"),
        ({"axes": {"G": "N M Nt"}}, "Our name goes first"),
        ({"reciprocal": True}, "hap_tx_antennas is 3 and hap_rx_antennas is 4"),
    ],
)
def test_keys_that_contradict_the_arrays_are_refused(tmp_path, keys, phrase):
    assert phrase in refusal(load_study, {"channels": write(tmp_path, random_links()) | keys})


def test_axes_may_be_written_as_a_list_or_with_commas(tmp_path):
    table = write(tmp_path, random_links())
    for axes in (["N", "M", "Nt"], "(N, M, Nt)", "n m nt"):
        assert_realizes(load_study({"channels": table | {"axes": {"hap_irs": axes}}}), random_links())
