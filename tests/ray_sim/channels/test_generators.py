import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ray_sim.study import load_study
from solvers.problem import LINK_AXES
from solvers.streams import generator
from tests.ray_sim.study.helpers import cases, refusal

NAKAGAMI = """
import numpy as np

def draw(network, rng, m=1.0):
    arrays = {"first": rng.random(), "places": network.positions_m["devices"]}
    for link, gain in network.path_gain.items():
        shape = network.shape(link)
        arrays[link] = np.sqrt(gain * rng.gamma(m, 1 / m, shape)) * np.exp(2j * np.pi * rng.random(shape))
    pass
    return arrays
"""
PLACES = {"irs_positions_m": [[10, 1, 2], [2, -3, 1]], "receiver_position_m": [14, 2, 1]}


def study_of(folder, change="pass", channels=(), **keys):
    (folder / "my.py").write_text(NAKAGAMI.replace("pass", change))
    return {"channels": {"generator": f"{folder}/my.py:draw", **dict(channels)}, **keys}


def test_options_reach_the_generator_and_can_be_swept(tmp_path):
    keys = {"sweep": {"m": [1, 4]}, "system": {"irs_elements": 1000}}
    study = load_study(study_of(tmp_path, channels={"options": {"m": "= m"}}, **keys))
    assert study.warnings == []
    (tmp_path / "my.py").unlink()
    for point, m in enumerate((1, 4)):
        link = cases(pickle.loads(pickle.dumps(study)), point=point)[0].problem.channels.hap_irs
        powers = np.abs(link.ravel()) ** 2 / (1e-3 * math.hypot(10, 2) ** -2.2)
        assert stats.kstest(powers, "gamma", (m, 0, 1 / m)).pvalue > 1e-3


def test_path_gains_and_places_are_those_of_drawn_channels(tmp_path):
    change = "arrays |= {n: np.broadcast_to(g**0.5, network.shape(n)) for n, g in network.path_gain.items()}"
    no_fading = {f"{law}_rician_db": math.inf for law in ("hap_irs", "irs_device", "hap_device", "si")}
    generated = cases(load_study(study_of(tmp_path, change, PLACES)), 7)[0].problem.channels
    drawn = cases(load_study({"channels": PLACES | no_fading}), 7)[0].problem.channels
    for link in LINK_AXES:
        np.testing.assert_allclose(getattr(generated, link), np.abs(getattr(drawn, link)), rtol=1e-12)
    distances = np.linalg.norm(generated.extra["places"], axis=1)
    np.testing.assert_allclose(np.abs(drawn.hap_device[:, 0, 0]) ** 2, 1e-3 * distances**-3.8, rtol=1e-12)


def test_its_random_numbers_follow_the_seed_and_the_realization_and_are_not_the_algorithms(tmp_path):
    def first(realization, **keys):
        return float(
            cases(load_study(study_of(tmp_path, **keys)), realization)[0].problem.channels.extra["first"]
        )

    assert first(3) == first(3, system={"devices": 2, "p_max_dbm": 20})
    assert len({first(3), first(4), first(3, seed=2), generator(1, 3).random()}) == 4


def test_one_direction_is_enough_with_reciprocity_and_white_self_interference(tmp_path):
    change = "del arrays['irs_hap'], arrays['device_irs'], arrays['device_hap'], arrays['self_interference']"
    assert "reciprocal = true" in refusal(load_study, study_of(tmp_path, change))
    source = study_of(tmp_path, change, {"reciprocal": True})
    assert "no array self_interference" in refusal(load_study, source)
    channels = cases(load_study(source | {"system": {"si_model": "noise"}}))[0].problem.channels
    assert np.array_equal(channels.irs_hap, channels.hap_irs.T)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (
            "arrays['hap_irs'] = np.ones((10, 4))",
            "hap_irs with shape (10, 4), but it must be (M, Nt) = (20, 4)",
        ),
        ("arrays['hap_device'][0] *= np.nan if network.irs_elements > 10 else 1", "hap_device with NaN"),
        ("arrays['note'] = 'text' if network.irs_elements > 10 else 0", "note as str"),
        ("arrays = list(arrays) if network.irs_elements > 10 else arrays", "returned list"),
        ("1 / (20 - network.irs_elements)", "ZeroDivisionError at"),
        ("arrays['first'] = np.random.rand() * (network.irs_elements - 10)", "from its argument rng"),
    ],
)
def test_a_bad_generator_is_refused_with_its_key_and_point(tmp_path, change, phrase):
    message = refusal(load_study, study_of(tmp_path, change, sweep={"irs_elements": [10, 20]}))
    assert phrase in message and "channels.generator" in message and "irs_elements = 20" in message


@pytest.mark.parametrize(
    ("channels", "phrase"),
    [
        ({"hap_irs_rician_db": 0}, "no effect with channels.generator"),
        ({"options": {"n": 2}}, "unexpected keyword argument 'n'"),
        ({"receiver_position_m": [10, 0, 2]}, "a link of no length"),
    ],
)
def test_keys_that_cannot_be_honoured_are_refused(tmp_path, channels, phrase):
    assert phrase in refusal(load_study, study_of(tmp_path, channels=channels))


def test_an_edit_changes_the_identity_and_mistakes_are_warned_of(tmp_path):
    before = load_study(study_of(tmp_path)).identity()
    study = load_study(study_of(tmp_path, "arrays = {name: abs(each) for name, each in arrays.items()}"))
    assert study.identity() != before and "never negative" in study.warnings[0]


def test_checking_and_summing_up_load_no_numba(tmp_path):
    script = (
        "import sys; from ray_sim.study import load_study\n"
        f"for study in ({{}}, {study_of(tmp_path)}): load_study(study).channel_source({{}}).gains()\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
