"""Each bundled model's `evaluate`, at random points, against a second statement of its equations."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pytest

import solvers.models
from solvers import MeasuredHarvester, Scheme, Solution, score, solve
from solvers.contract import sample_problem
from solvers.models import catalogue
from tests.solvers import oracle
from tests.solvers.models import equations

SIZES = (3, 5, 3, 2, 2)
SYSTEM = {"frame_s": 2.0, "p_max_w": 30.0, "noise_w": 1e-13, "weights": [1, 2, 1]}
CURVE = MeasuredHarvester(inputs_w=[1e-6, 1e-4, 1e-2], outputs_w=[1e-7, 4e-5, 5e-3])


class AtRandom:
    """An algorithm that returns a random point, so that nothing is climbed."""

    def __init__(self, model, scheme):
        self.model, self.scheme = model, scheme

    def solve(self, problem, restrictions, rng):
        seen = object.__new__(type(problem))
        vars(seen).update(vars(problem), scheme=self.scheme)
        return {name: kind.value(kind.draw(rng, 1)[0]) for name, kind in self.model.variables(seen).items()}


@pytest.mark.parametrize(
    ("name", "options", "system"),
    [
        ("noma", {}, {}),
        ("noma", {}, {"weights": [0.5, 3, 1], "irs_min_amplitude": 0.3}),
        ("noma", {}, {"weights": 1}),
        ("sdma", {}, {"harvester": CURVE}),
        ("least-energy", {}, {"irs_min_amplitude": 0.3}),
        ("edge-computing", {}, {}),
        ("edge-computing", {"bandwidth_hz": 2e6, "cycles_per_bit": 7, "capacitance": 1e-28}, {}),
        ("star-irs", {}, {}),
        ("star-irs", {"behind": [0, 2]}, {}),
        ("active-irs", {}, {}),
        ("active-irs", {"max_amplitude": 3, "irs_power_w": 0.02, "irs_noise_w": 1e-10}, {}),
    ],
)
@pytest.mark.parametrize("has_surface", [True, False])
def test_a_model_states_its_equations(name, options, system, has_surface):
    problem, model = sample_problem(3, sizes=SIZES, **SYSTEM | system), catalogue.create(name, **options)
    if not has_surface:
        vars(problem)["channels"] = problem.channels.without_surface()
    x = AtRandom(model, Scheme()).solve(problem, None, np.random.default_rng(1))
    outcome = model.evaluate(problem, x)
    bits, reported = getattr(equations, name.replace("-", "_"))(problem, x, **options)
    found = {**outcome.metrics, **{k: np.broadcast_arrays(*pair) for k, pair in outcome.at_most.items()}}
    found |= {} if outcome.objective is None else {"objective": outcome.objective}
    assert min(bits) > 1e-6
    np.testing.assert_allclose(outcome.device_throughput_bits, bits, rtol=1e-9)
    assert found.keys() == reported.keys()
    for key, value in reported.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-9, err_msg=key)


@pytest.mark.parametrize("name", [name for name in catalogue.BUNDLED if name != "tdma"])
def test_a_compiled_model_states_them_too(name):
    problem, model = sample_problem(3, sizes=SIZES, **SYSTEM), catalogue.create(name)
    result = solve(problem, model=model, algorithm=AtRandom(model, Scheme()))
    bits, reported = getattr(equations, name.replace("-", "_"))(problem, result.solution.variables)
    np.testing.assert_allclose(result.device_throughput_bits, bits, rtol=1e-9)
    assert result.hap_energy_j == pytest.approx(reported["hap_energy_j"], rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "system", "slots"),
    [
        ({}, {"si_gain": 1e-13}, None),
        ({"irs": "pdbf1"}, {"si_model": "noise", "si_gain": 1e-14, "irs_min_amplitude": 0.2}, 2),
        ({"duplex": "half", "irs": "pdbf2"}, {"circuit_power_w": [1e-7, 1, 0]}, None),
        ({"time": "equal", "irs": "static"}, {"harvester": CURVE}, None),
        ({"irs": "none"}, {}, None),
    ],
)
def test_tdma_is_what_the_scorer_makes_of_the_same_solution(keys, system, slots):
    problem, scheme = sample_problem(4, sizes=SIZES, **SYSTEM | system), Scheme(**keys)
    model = catalogue.create("tdma", downlink_slots=slots)
    result = solve(problem, scheme, model=model, algorithm=AtRandom(model, scheme))
    scored = score(problem, as_solution(problem, scheme, result), scheme)
    assert result.throughput_bits > 0.1
    for name in ("device_throughput_bits", "harvested_energy_j", "device_time_s", "downlink_time_s"):
        np.testing.assert_allclose(getattr(result, name), getattr(scored, name), rtol=1e-8, err_msg=name)
    assert (result.throughput_bits, result.hap_energy_j) == pytest.approx(
        (scored.throughput_bits, scored.hap_energy_j), rel=1e-8
    )


def as_solution(problem, scheme, result):
    """The downlink sub-slots that the model leaves out get no time."""
    x, links = result.solution.variables, problem.channels
    devices = links.devices
    shares = x.get("time", np.full(2 * devices, 0.5 / devices))
    down = len(shares) - devices
    slots = [*range(down), *[0] * (devices - down), *range(down, down + devices)]
    turns = [0] * devices + list(range(1, devices + 1))
    rows = {"pdbf1": turns, "pdbf2": np.sign(turns), "static": [0] * len(turns)}.get(scheme.irs, slots)
    sent = [problem.p_max_w * equations.spread(beams, links.hap_tx_antennas) for beams in x["beams"]]
    parts = {
        "tau_s": problem.frame_s * np.r_[shares[:down], np.zeros(devices - down), shares[down:]],
        "phases_rad": x["phases"][rows],
        "hap_cov": np.array([*sent, *[0 * sent[0]] * devices])[slots],
    }
    if scheme.irs == "none":
        vars(problem)["channels"] = links.without_surface()
    energy = oracle.energies(problem, Solution(**parts, device_cov=None))
    power = np.maximum(energy / parts["tau_s"][devices:] - problem.circuit_power_w, 0)
    shapes = [equations.spread(precoder, links.device_antennas) for precoder in x["precoders"]]
    return Solution(**parts, device_cov=power[:, None, None] * shapes)


@pytest.mark.parametrize("name", catalogue.BUNDLED)
def test_a_bundled_model_uses_public_names_only_and_has_the_options_that_are_listed(name):
    model_class = catalogue.load(name)
    assert tuple(inspect.signature(model_class).parameters) == catalogue.BUNDLED[name].options
    for node in ast.walk(ast.parse(Path(inspect.getfile(model_class)).read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("solvers"):
            assert {alias.name for alias in node.names} <= {"models", "Problem", "Noma"}
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "m":
            assert node.attr in solvers.models.__all__
