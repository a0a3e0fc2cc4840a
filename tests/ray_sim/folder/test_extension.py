"""Which studies extend a folder, judged on manifests alone."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.store import Manifest
from ray_sim.folder import extension
from ray_sim.study import load_study
from tests.ray_sim.study.helpers import cases, refusal

SHAPES = {
    "hap_irs": (60, 4),
    "irs_device": (5, 2, 60),
    "hap_device": (5, 2, 4),
    "irs_hap": (4, 60),
    "device_hap": (5, 4, 2),
}
LINEAR = {"name": "linear", "harvester": {"model": "linear"}}


def manifest(**study):
    """As it comes back from a folder."""
    return Manifest.decode(extension.manifest_of(load_study(study), []).encode(), "manifest.json")


def merged(old, new):
    extension.check_extends("out", old, new)
    both = extension.merge(old, new)
    assert extension.differences(both, manifest(**both.study)) == []
    return both


def test_a_refusal_names_every_scheme_that_needs_redo_and_no_other():
    schemes = [{"name": "a"}, {"name": "own power", "p_max_dbm": 20}, {"name": "it's b"}, {"name": "c"}]
    old = manifest(schemes=schemes)
    new = manifest(system={"p_max_dbm": 30}, schemes=[*schemes[:3], {"name": "c", "p_max_dbm": 40}])
    message = refusal(extension.check_extends, "out", old, new)
    assert "system.p_max_dbm: 40.0 in the folder, 30.0 now" in message
    assert message.endswith("""with --redo a --redo 'it'"'"'s b'""")
    assert "--redo" not in refusal(extension.check_extends, "out", old, manifest(seed=2, schemes=schemes))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"system": {"circuit_power_w": 1e-6}}),
        ({}, {"channels": {"receiver_position_m": [5, 0, 0]}}),
        (
            {"sweep": {"si_db": [-120]}},
            {"sweep": {"si_db": [-120]}, "schemes": [{"name": "proposed", "si_db": -120}]},
        ),
        ({"schemes": [LINEAR]}, {"schemes": [LINEAR], "harvester": {"efficiency": 0.5}}),
        (
            {"sweep": {"harvester.model": ["linear"]}},
            {"sweep": {"harvester.model": ["linear", "logistic"]}, "harvester": {"efficiency": 0.5}},
        ),
        (
            {"sweep": {"x": [1]}, "system": {"frame_s": "= x"}},
            {"sweep": {"x": [1]}, "system": {"frame_s": "= 2 * x"}},
        ),
    ],
)
def test_a_change_to_the_rows_is_refused_in_both_directions(before, after):
    old, new = manifest(**before), manifest(**after)
    assert extension.differences(old, new) and extension.differences(new, old)


def test_drawn_channels_never_mix_with_a_files_or_a_generators(tmp_path):
    def generator(network, rng):
        return {link: np.full(shape, 1e-3j) for link, shape in SHAPES.items()}

    np.savez(tmp_path / "a.npz", **{link: values[None] for link, values in generator(None, None).items()})
    tables = [{}, {"file": tmp_path / "a.npz"}, {"generator": generator}]
    manifests = [manifest(system={"si_db": "-inf"}, channels=table) for table in tables]
    manifests += [manifest(system={"si_db": "-inf"}, schemes=[{"name": "proposed", "channels": tables[1]}])]
    for old, new in itertools.permutations(range(4), 2):
        assert bool(extension.differences(manifests[old], manifests[new])) == ({old, new} != {1, 3})


def test_a_scheme_that_does_not_use_a_changed_key_needs_no_redo():
    old, new = (manifest(harvester={"efficiency": share}, schemes=[{}, LINEAR]) for share in (0.5, 0.6))
    assert refusal(extension.check_extends, "out", old, new).endswith("with --redo linear")


def test_keys_come_and_go_with_the_schemes_that_use_them():
    first = manifest(harvester={"b_w": 0.02})
    second = merged(first, manifest(harvester={"efficiency": 0.5}, schemes=[LINEAR]))
    logistic, linear = (case.problem.harvester for case in cases(load_study(second.study)))
    assert (logistic.b_w, linear.efficiency) == (0.02, 0.5)
    assert merged(second, first).identity == second.identity
    assert extension.differences(second, manifest()) == ["harvester.b_w: 0.02 in the folder, 0.014 now"]


def test_a_merge_keeps_each_schemes_larger_count_and_the_new_label():
    old = manifest(realizations=50, schemes=[{"name": "a", "realizations": 30}, {"name": "b"}, {"name": "c"}])
    new = manifest(realizations=80, schemes=[{"name": "a", "realizations": 10, "label": "A"}, {"name": "b"}])
    schemes = load_study(merged(old, new).study).schemes
    assert [(each.realizations, each.label) for each in schemes] == [(30, "A"), (80, None), (50, None)]


def test_a_finer_sweep_of_a_whole_parameter_extends():
    old, new = (manifest(sweep={"x": values}, system={"frame_s": "= x"}) for values in ([1, 2], [1.5]))
    assert merged(old, new).sweep_values == {"x": [1, 2, 1.5]}


def test_an_identity_that_lists_every_default_is_the_same():
    new = manifest(sweep={"harvester.model": ["logistic", "linear"]}, harvester={"efficiency": 0.5})
    logistic = manifest(sweep={"harvester.model": ["logistic"]})
    listed = {key: value for key, value in logistic.defaults.items() if value is not None}
    identity = logistic.identity | {
        "settings": {key: value for key, value in listed.items() if not key.startswith("schemes.")},
        "schemes": {"proposed": {"algorithm": "joint", "duplex": "full", "effort": "default"}},
    }
    both = merged(replace(logistic, identity=identity, defaults={}), new)
    assert "system.devices" not in json.dumps(both.identity)


def test_a_renamed_scheme_is_pointed_to_label():
    old = manifest(schemes=[{"name": "hd", "duplex": "half"}])
    new = manifest(schemes=[{"name": "Half duplex", "duplex": "half"}, {"name": "fd"}])
    (warning,) = extension.renamed_schemes(old, new)
    assert 'keep name = "hd" and add label = "Half duplex"' in warning
    assert extension.renamed_schemes(new, new) == []
