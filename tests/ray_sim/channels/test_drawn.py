"""Sample statistics against their formulas. Draws are seeded; tolerances are 4.5 standard errors or so."""

import math

import numpy as np
import pytest
from scipy import stats

from ray_sim.channels.gains import measured_gains
from ray_sim.channels.sizes import UPLINKS
from ray_sim.study import load_study
from solvers.problem import LINK_AXES
from tests.ray_sim.study.helpers import cases, refusal

HAP, SURFACES, DEVICES = np.zeros(3), np.array([[10, 1, 2], [2, -3, 1]]), np.array([[9, 2, 0], [4, -2, 0.5]])
SIZES = {"irs_elements": 14, "hap_tx_antennas": 3, "hap_rx_antennas": 4, "device_antennas": 2}
PLACED = {"irs_positions_m": SURFACES, "device_positions_m": DEVICES}
NO_FADING = {f"{name}_rician_db": math.inf for name in ("hap_irs", "irs_device", "hap_device", "si")}
COUNT = 4000


def draw(source, count, *, estimates=False):
    setting = load_study(source).at({})
    found = [setting.cases(realization, None, ["proposed"])[0] for realization in range(count)]
    channels = [case.estimates if estimates else case.problem.channels for case in found]
    return {link: np.stack([getattr(each, link) for each in channels]) for link in LINK_AXES}


def gain(one, other, exponent):
    return 1e-3 * np.linalg.norm(one - other) ** -exponent


def line(antennas, here, there, axis=1):
    return np.exp(1j * np.pi * np.arange(antennas) * (there - here)[axis] / np.linalg.norm(there - here))


def panel(here, there):
    x, _, z = (there - here) / np.linalg.norm(there - here)
    return np.exp(1j * np.pi * (np.arange(7) % 5 * x + np.arange(7) // 5 * z))


def through_surfaces(node, antennas, axis=1):
    """(antennas, M): the line of sight, with each surface's own path loss."""
    return np.hstack(
        [
            np.sqrt(gain(node, place, 2.2)) * np.outer(line(antennas, node, place, axis), panel(place, node))
            for place in SURFACES
        ]
    )


@pytest.fixture(scope="module")
def sight():
    """Each link as it would be with all its power in the line of sight."""
    direct = [
        np.stack(
            [
                np.sqrt(gain(at, HAP, 3.8)) * np.outer(line(2, at, HAP), line(antennas, HAP, at))
                for at in DEVICES
            ]
        )
        for antennas in (3, 4)
    ]
    irs_device = np.stack([through_surfaces(at, 2) for at in DEVICES])
    return {
        "hap_irs": through_surfaces(HAP, 3).T,
        "irs_hap": through_surfaces(HAP, 4),
        "irs_device": irs_device,
        "device_irs": irs_device.swapaxes(1, 2),
        "hap_device": direct[0],
        "device_hap": direct[1].swapaxes(1, 2),
        "self_interference": np.ones((4, 3)),
    }


@pytest.fixture(scope="module")
def links():
    return draw({"system": SIZES, "channels": PLACED}, COUNT)


def assert_white(samples):
    """Every entry of every array is CN(0, 1), and uncorrelated with the others."""
    flat = np.hstack([each.reshape(len(each), -1) for each in samples])
    limit = 4.5 / math.sqrt(len(flat))
    assert np.abs(flat.mean(axis=0)).max() < limit
    assert np.abs(flat.conj().T @ flat / len(flat) - np.eye(flat.shape[1])).max() < limit
    assert np.abs(flat.T @ flat / len(flat)).max() < 1.2 * limit
    assert stats.kstest(np.abs(flat[::4].ravel()) ** 2, "expon").pvalue > 1e-4


def test_without_fading_each_link_is_its_line_of_sight(sight):
    for link, values in draw({"system": SIZES, "channels": PLACED | NO_FADING}, 1).items():
        np.testing.assert_allclose(values[0], sight[link], rtol=1e-12, err_msg=link)


def test_fading_is_rician_and_independent_between_links(links, sight):
    factors = dict.fromkeys(LINK_AXES, 10**0.3) | {"hap_device": 0, "device_hap": 0, "self_interference": 1}
    del factors["device_irs"]
    assert_white(
        (np.sqrt(1 + factor) * links[link] - np.sqrt(factor) * sight[link]) / np.abs(sight[link])
        for link, factor in factors.items()
    )
    assert np.array_equal(links["device_irs"], links["irs_device"].swapaxes(2, 3))


def test_estimation_error_follows_each_devices_and_surfaces_mean_power(links, sight):
    estimates = draw({"system": SIZES | {"csi_error_db": -20}, "channels": PLACED}, COUNT, estimates=True)
    errors = [
        (estimates[link] - links[link]) / (0.1 * np.abs(sight[link]))
        for link in LINK_AXES
        if link != "device_irs"
    ]
    assert_white([*errors, links["hap_device"] / np.abs(sight["hap_device"])])
    assert np.array_equal(estimates["device_irs"], estimates["irs_device"].swapaxes(2, 3))


def test_schemes_and_points_scale_one_draw_of_the_error():
    study = load_study({"sweep": {"csi_error_db": [-math.inf, -40]}, "schemes": [{}, {"csi_error_db": -20}]})
    (perfect, _), (small, large) = cases(study, 3, point=0), cases(study, 3, point=1)
    assert perfect.estimates is None
    for link in LINK_AXES:
        true = getattr(perfect.problem.channels, link)
        assert np.array_equal(getattr(large.problem.channels, link), true)
        np.testing.assert_allclose(
            getattr(large.estimates, link) - true, 10 * (getattr(small.estimates, link) - true), rtol=1e-8
        )


def test_devices_are_dealt_to_the_discs_in_turn_and_are_uniform_by_area():
    """Without fading, the gain to a surface above a disc's centre gives away the distance from there."""
    channels = {
        "irs_positions_m": [[10, 0, 2], [-20, 5, 2]],
        "device_centers_m": [[10, 0, 0], [-20, 5, 0]],
        "device_radius_m": [3, 1],
        "irs_device_rician_db": math.inf,
    }
    links = draw({"system": {"devices": 3, "irs_elements": 4}, "channels": channels}, 1500)["irs_device"]
    for device, first, radius in ((0, 0, 3), (1, 2, 1), (2, 0, 3)):
        link = links[:, device, :, first : first + 2]
        squared_distance = (np.abs(link[:, 0, 0]) ** 2 / 1e-3) ** (-2 / 2.2)
        assert stats.kstest((squared_distance - 4) / radius**2, "uniform").pvalue > 1e-3
        angle = np.arctan2(-np.angle(link[:, 1, 0] / link[:, 0, 0]), np.angle(link[:, 0, 1] / link[:, 0, 0]))
        assert stats.kstest(angle, "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


@pytest.mark.parametrize("estimates", [False, True])
def test_larger_sizes_extend_smaller_ones(estimates):
    small = {
        "devices": 2,
        "irs_elements": 7,
        "hap_tx_antennas": 1,
        "hap_rx_antennas": 2,
        "device_antennas": 1,
    }
    larger = draw({"system": {"csi_error_db": -10}}, 3, estimates=estimates)
    for link, values in draw({"system": small | {"csi_error_db": -10}}, 3, estimates=estimates).items():
        assert np.array_equal(values, larger[link][tuple(map(slice, values.shape))]), link


def test_a_second_surface_leaves_the_first_as_it_was():
    one = draw({}, 2)
    two = draw({"system": {"irs_elements": 120}, "channels": {"irs_positions_m": [[10, 0, 2], [1, 1, 1]]}}, 2)
    for link, values in one.items():
        assert np.array_equal(values, two[link][tuple(map(slice, values.shape))]), link


def test_the_seed_changes_every_link():
    one, other = draw({"seed": 0}, 1), draw({"seed": 2**63 - 1}, 1)
    assert all((one[link] != other[link]).all() for link in LINK_AXES)


@pytest.mark.parametrize("axis", range(3))
def test_the_hap_and_a_receiver_apart_have_their_own_places_and_lie_along_the_axis(sight, axis):
    receiver = np.array([15, -4, 3])
    keys = {"receiver_position_m": receiver, "hap_array_axis": "xyz"[axis]}
    links = draw({"system": SIZES, "channels": PLACED | NO_FADING | keys}, 1)
    for station, antennas, hop, direct in (
        (HAP, 3, links["hap_irs"][0].T, links["hap_device"][0]),
        (receiver, 4, links["irs_hap"][0], links["device_hap"][0].swapaxes(1, 2)),
    ):
        np.testing.assert_allclose(hop, through_surfaces(station, antennas, axis), rtol=1e-12)
        for at, link in zip(DEVICES, direct, strict=True):
            expected = np.outer(line(2, at, station), line(antennas, station, at, axis))
            np.testing.assert_allclose(link, np.sqrt(gain(at, station, 3.8)) * expected, rtol=1e-12)
    np.testing.assert_allclose(links["irs_device"][0], sight["irs_device"], rtol=1e-12)


def test_the_error_of_an_uplink_follows_the_receivers_path_gain():
    source = {"system": SIZES | {"csi_error_db": -20}, "channels": PLACED | NO_FADING}
    source["channels"]["receiver_position_m"] = [30, 0, 1]
    links, estimates = draw(source, 300), draw(source, 300, estimates=True)
    for link in ("irs_hap", "device_hap"):
        assert np.mean(np.abs(estimates[link] / links[link] - 1) ** 2) == pytest.approx(0.01, rel=0.07)


@pytest.mark.parametrize("estimates", [False, True])
def test_reciprocal_uplinks_are_the_transposes_of_the_usual_downlinks(estimates):
    system = {"csi_error_db": -10}
    usual = draw({"system": system}, 2, estimates=estimates)
    links = draw({"system": system, "channels": {"reciprocal": True}}, 2, estimates=estimates)
    for down, up in UPLINKS.items():
        assert np.array_equal(links[down], usual[down])
        assert np.array_equal(links[up], usual[down].swapaxes(-1, -2))


@pytest.mark.parametrize(
    ("channels", "system", "phrase"),
    [
        ({"reciprocal": True}, {"hap_rx_antennas": 2}, "hap_tx_antennas is 4 and hap_rx_antennas is 2"),
        ({"reciprocal": True, "receiver_position_m": [20, 0, 0]}, {}, "is elsewhere"),
        ({"receiver_position_m": [10, 0, 2]}, {}, "is also in channels.irs_positions_m"),
        ({"receiver_position_m": DEVICES[1], **PLACED}, {}, "is also in channels.device_positions_m"),
        ({"hap_array_axis": "x"}, {"hap_tx_antennas": 1, "hap_rx_antennas": 1}, "no effect"),
        ({"hap_array_axis": "x", "hap_irs_rician_db": -math.inf}, {}, "no effect"),
        ({"shuffle": True}, {}, "no effect without channels.file"),
        ({"options": {"m": 2}}, {}, "no effect without channels.generator"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(channels, system, phrase):
    assert phrase in refusal(load_study, {"channels": channels, "system": system})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channels": PLACED | {"receiver_position_m": [30, 0, 1]}},
        {"channels": {"hap_irs_rician_db": -math.inf, "irs_device_rician_db": -math.inf}},
        {"channels": NO_FADING | {"hap_device_exponent": 2}, "system": {"irs_elements": 10}},
        {"system": {"irs_elements": 200, "hap_tx_antennas": 1, "device_antennas": 1}},
    ],
)
def test_the_modelled_gains_are_near_those_of_the_draws(keys):
    links, modelled = draw(keys, 100), load_study(keys).channel_source({}).gains()
    measured = measured_gains(links, {})
    for link, values in links.items():
        assert modelled.links[link] == pytest.approx(np.mean(np.abs(values) ** 2), rel=0.12)
    for name in ("downlink", "uplink", "direct", "unaimed"):
        ratio = getattr(modelled, name).mean() / getattr(measured, name).mean()
        assert abs(10 * math.log10(ratio)) < 2, name


def test_with_single_antennas_the_aimed_gain_is_that_of_all_amplitudes_added():
    links = draw({"system": {"hap_tx_antennas": 1, "device_antennas": 1}}, 3)
    paths = np.abs(links["irs_device"][:, :, 0] * links["hap_irs"].swapaxes(1, 2)).sum(axis=-1)
    expected = (paths + np.abs(links["hap_device"][..., 0, 0])) ** 2
    np.testing.assert_allclose(measured_gains(links, {}).downlink, expected, rtol=1e-12)
