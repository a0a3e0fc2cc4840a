"""Each mistake gets its one warning, and sound channels get none."""

import numpy as np
import pytest

from ray_sim.channels import statistics
from ray_sim.channels.files import unpacking
from ray_sim.channels.sizes import PATHS, UPLINKS
from ray_sim.study import load_study
from tests.ray_sim.channels.writers import half_duplex, random_links, write


def sound(count=20):
    links = random_links(count, Nr=3, Nd=1)
    return {link: links[link] * (10 if "irs" in link else 1) for link in PATHS}


def cautions(folder, links, table=(), **keys):
    study = load_study(half_duplex(write(folder, links) | dict(table), **keys))
    return study.channel_source({}).cautions(study.realizations, study.stop is not None)


def every_link(function):
    return lambda links: {link: function(values) for link, values in links.items()}


def uplinks(function):
    return lambda links: links | {up: function(links[down].swapaxes(-1, -2)) for down, up in UPLINKS.items()}


def only(function, *names):
    return lambda links: links | {name: function(links[name]) for name in names}


def zeroed(*indices):
    return lambda values: (
        values * ~np.isin(np.arange(len(values)), indices).reshape(-1, *[1] * (values.ndim - 1))
    )


def fixed(values):
    return values[:1].repeat(len(values), axis=0)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """What is found must not depend on where a block ends."""
    monkeypatch.setattr(unpacking, "BLOCK_BYTES", 2**15)


@pytest.mark.parametrize(
    ("mistake", "phrase"),
    [
        (every_link(lambda values: np.abs(values) ** 2), "real and never negative"),
        (every_link(lambda values: np.abs(values) + 0j), "real and never negative"),
        (every_link(np.real), "no link has an imaginary part. A cast"),
        (only(np.real, "irs_device"), "no imaginary part in irs_device"),
        (every_link(lambda values: 70 * values), "Are the channels normalised by the noise"),
        (only(lambda values: 50 * values, "irs_device"), "the path through one element"),
        (uplinks(np.conj), "conjugate transpose of the downlink in irs_hap, device_irs, device_hap"),
        (uplinks(lambda values: values.conj().astype("c8")), "conjugate transpose"),
        (uplinks(np.zeros_like), "no device has an uplink"),
        (only(np.zeros_like, "hap_irs", "hap_device"), "no device has a downlink"),
        (every_link(zeroed(3, *range(8, 16))), "9 of the 20 realizations are all zero: 3, 8 to 15 ("),
        (every_link(zeroed(*range(0, 20, 2))), "0, 2, 4, 6, 8 and more"),
        (every_link(lambda values: np.concatenate([values[:5]] * 4)), "only 5 of the 20 realizations differ"),
        (every_link(fixed), "only 1 of the 20"),
    ],
)
def test_a_mistake_gets_one_warning(tmp_path, mistake, phrase):
    (warning,) = cautions(tmp_path, mistake(sound()))
    assert phrase in warning


@pytest.mark.parametrize(
    "change",
    [
        dict,
        uplinks(np.array),
        only(fixed, "hap_irs", "irs_hap"),
        only(lambda values: np.full(values.shape, 0.01), "hap_irs", "irs_hap"),
        only(np.zeros_like, "hap_device", "device_hap"),
        only(np.zeros_like, "hap_irs", "irs_hap", "irs_device", "device_irs"),
        only(zeroed(0, 1, 7), "hap_device", "device_hap"),
        lambda links: uplinks(np.array)(only(np.zeros_like, "hap_device")(links)),
        every_link(lambda values: 1e-3j * np.sign(values.real)),
    ],
)
def test_sound_channels_get_none(tmp_path, change):
    assert cautions(tmp_path, change(sound()), realizations=5) == []


def test_reciprocity_says_when_it_passes_over_other_uplinks(tmp_path):
    assert cautions(tmp_path, uplinks(np.array)(sound()), {"reciprocal": True}) == []
    (warning,) = cautions(tmp_path, sound(), {"reciprocal": True})
    assert "take the place of irs_hap, device_irs, device_hap" in warning


ROUTES = {
    "away": np.linspace(0, -20, 300),
    "there and back": -20 * np.sin(np.linspace(0, np.pi, 300)),
    "two sites": np.repeat([0, -6], 150),
}


@pytest.mark.parametrize("route", ROUTES)
def test_ordered_draws_warn_only_where_the_start_stands_for_the_whole(tmp_path, monkeypatch, route):
    monkeypatch.setattr(statistics, "_MOST_LEVELS", 128)
    scale = 10 ** (ROUTES[route] / 20)
    links = only(lambda values: values * scale[:, None, None, None], "irs_device")(sound(300))
    for keys in ({"realizations": 50}, {"stop": {"ci_half_width": 0.5}}):
        (warning,) = cautions(tmp_path, links, **keys)
        assert "irs_device drifts" in warning and "stronger at the start" in warning and "shuffle" in warning
        assert cautions(tmp_path, links, {"shuffle": True}, **keys) == []
    assert cautions(tmp_path, links) == []


def test_independent_draws_with_heavy_shadowing_are_not_called_ordered(tmp_path):
    rng, links = np.random.default_rng(0), sound(100)
    for used in (3, 10, 50) * 4:
        shadowed = only(
            lambda values: values * 10 ** rng.normal(-1, 0.5, (100, 1, 1, 1)), "irs_device", "hap_device"
        )
        assert cautions(tmp_path, shadowed(links), realizations=used) == []
