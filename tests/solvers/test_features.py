from dataclasses import fields, replace

import numpy as np
import pytest

from jobs.examples.aimed import Aimed
from solvers import ElementWise, LinearHarvester, Mmse, Problem, Scheme, check_algorithm, solve
from solvers.contract import sample_problem
from solvers.features import FEATURES, features_used
from tests.solvers import oracle

HARDWARE = {"circuit_power_w": 1e-6, "si_model": "noise", "irs_min_amplitude": 0.3}


def test_every_field_is_a_feature_or_known_to_need_none():
    """So that a new key cannot be ignored by an algorithm in silence."""
    everyone_takes = {"channels", "p_max_w", "noise_w", "si_gain", "frame_s", "weights"}
    the_pipeline_takes = {"assumed_harvester", "assumed_efficiency", "assumed_surface", "floor_margin"}
    parts_of_a_feature = {"irs_amplitude_steepness", "irs_amplitude_offset_rad"}
    names = {field.name for kind in (Problem, Scheme) for field in fields(kind)}
    assert names - everyone_takes - the_pipeline_takes - parts_of_a_feature == FEATURES
    assert not features_used(sample_problem(1), Scheme())


@pytest.mark.parametrize("algorithm", [Mmse, ElementWise])
@pytest.mark.parametrize("key", HARDWARE)
def test_the_papers_algorithms_refuse_other_hardware_by_name(algorithm, key):
    with pytest.raises(ValueError, match=f"cannot honour {key}"):
        solve(sample_problem(1, **{key: HARDWARE[key]}), algorithm=algorithm())


@pytest.mark.parametrize(
    ("key", "scheme"),
    [
        ("si_model", Scheme(duplex="half")),
        ("irs_min_amplitude", Scheme(assumed_surface="ideal")),
        ("irs_min_amplitude", Scheme(irs="random")),
    ],
)
def test_they_take_what_leaves_their_method_unchanged(key, scheme):
    problem = sample_problem(1, **{key: HARDWARE[key]})
    result = solve(problem, scheme, algorithm=Mmse())
    oracle.assert_feasible(problem, result.solution)
    assert result.device_throughput_bits == pytest.approx(oracle.throughputs(problem, result.solution))
    assert result.throughput_bits > 0


def test_a_plug_in_that_declares_nothing_is_scored_on_the_true_physics():
    problem = sample_problem(1, **HARDWARE)
    result = solve(problem, algorithm=Aimed())
    oracle.assert_feasible(problem, result.solution)
    assert result.device_throughput_bits == pytest.approx(oracle.throughputs(problem, result.solution))
    assert 0 < result.throughput_bits < solve(sample_problem(1), algorithm=Aimed()).throughput_bits


def test_a_plan_for_an_ideal_surface_is_paid_for_on_the_real_one():
    problem = sample_problem(1, irs_min_amplitude=0.2)
    result = solve(problem, Scheme(assumed_surface="ideal"))
    oracle.assert_feasible(problem, result.solution)
    assert result.planned_throughput_bits == solve(sample_problem(1)).throughput_bits
    assert result.throughput_bits == pytest.approx(oracle.throughputs(problem, result.solution).sum())


@pytest.mark.parametrize("harvester", [None, LinearHarvester(efficiency=0.3)])
def test_the_linear_design_plans_with_its_stated_efficiency(harvester):
    problem = sample_problem(1, harvester=harvester)
    result = solve(problem, Scheme(assumed_harvester="linear", assumed_efficiency=0.6))
    design = solve(replace(problem, harvester=LinearHarvester(efficiency=0.6)))
    oracle.assert_feasible(problem, result.solution)
    assert result.throughput_bits < result.planned_throughput_bits == design.throughput_bits


class Continuous(Aimed):
    def solve(self, problem, restrictions, rng):
        return super().solve(replace(problem, phase_bits=0), restrictions, rng)


def test_the_contract_tries_only_what_an_algorithm_says_it_supports():
    algorithm = Continuous()
    with pytest.raises(AssertionError, match="off the grid"):
        check_algorithm(algorithm)
    check_algorithm(algorithm, schemes=[Scheme()])
    algorithm.supports = {"duplex", "circuit_power_w"}
    check_algorithm(algorithm)
    with pytest.raises(ValueError, match="Continuous cannot honour phase_bits = 2"):
        solve(sample_problem(1, phase_bits=2), algorithm=algorithm)
    algorithm.supports = {"phase_bits"}
    with pytest.raises(AssertionError, match="off the grid"):
        check_algorithm(algorithm)


def test_extra_arrays_are_read_only_and_outlive_the_surface():
    channels = sample_problem(1).channels
    extended = type(channels)(**vars(channels), extra={"eve": np.arange(3)}).without_surface()
    assert extended.extra["eve"].tolist() == [0, 1, 2]
    assert not extended.extra["eve"].flags.writeable
    assert channels.extra == {}
