"""What has to hold on any problem."""

import itertools
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import (
    Channels,
    Joint,
    LinearHarvester,
    LogisticHarvester,
    MeasuredHarvester,
    Scheme,
    check_algorithm,
    solve,
)
from solvers.contract import sample_problem
from solvers.problem import LINK_AXES
from solvers.scheme import IrsPattern
from tests.solvers import oracle

SCHEMES = [
    Scheme(duplex=duplex, irs=irs, time=time, objective=objective)
    for duplex, irs, time, objective in itertools.product(
        ("full", "half"), get_args(IrsPattern), ("optimized", "equal"), ("sum", "max-min")
    )
]
HARVESTERS = [
    LogisticHarvester(),
    LogisticHarvester(a_per_w=6400, b_w=0.003, saturation_w=0.002),
    LogisticHarvester(a_per_w=20, b_w=-0.01),
    LinearHarvester(),
    MeasuredHarvester(inputs_w=[1e-4, 3e-4, 1e-3, 1e-2, 1e-1], outputs_w=[-1e-9, 1e-5, 5e-4, 4e-3, 3e-3]),
]


@pytest.mark.parametrize("effort", ["fast", "default", "thorough"])
def test_the_contract(effort):
    check_algorithm(Joint(effort=effort))


def test_the_contract_under_every_combination_of_scheme_keys():
    check_algorithm(Joint(), schemes=SCHEMES)


@st.composite
def problems(draw):
    sizes = draw(st.tuples(st.integers(1, 4), st.integers(1, 9), *[st.integers(1, 4)] * 3))
    problem = sample_problem(
        draw(st.integers(0, 1000)),
        sizes=sizes,
        p_max_w=draw(st.sampled_from([1e-4, 1.0, 10.0, 1e4])),
        si_gain=draw(st.sampled_from([0, 1e-12, 1e-8])),
        frame_s=draw(st.sampled_from([1e-3, 1.0, 7.0])),
        harvester=draw(st.sampled_from(HARVESTERS)),
        weights=draw(st.lists(st.sampled_from([1, 0, 0.01, 50]), min_size=sizes[0], max_size=sizes[0])),
        min_throughput_bits=draw(st.sampled_from([0, 0, 1e-3, 0.5])),
        phase_bits=draw(st.sampled_from([0, 0, 1, 3])),
    )
    blocked = draw(st.sets(st.sampled_from(sorted(LINK_AXES)), max_size=3))
    links = {name: link * (name not in blocked) for name, link in vars(problem.channels).items()}
    return replace(problem, channels=Channels(**links))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(problems(), st.sampled_from(SCHEMES), st.sampled_from(["actual", "actual", "linear"]))
def test_solutions_are_feasible_and_honestly_scored(problem, scheme, assumed):
    result = solve(problem, replace(scheme, assumed_harvester=assumed))
    if scheme.irs == "none":
        problem = replace(problem, channels=problem.channels.without_surface())
    oracle.assert_feasible(problem, result.solution)
    expected = oracle.throughputs(problem, result.solution)
    assert result.device_throughput_bits == pytest.approx(expected, rel=1e-6, abs=1e-7 * problem.frame_s)
    assert (result.status == "infeasible") == (
        result.device_throughput_bits < problem.min_throughput_bits
    ).any()


@pytest.mark.parametrize("si_gain", [1e-12, 1e-8])
@pytest.mark.parametrize("sizes", [(2, 10, 2, 2, 2), (4, 12, 3, 1, 1)])
def test_a_freer_scheme_does_not_land_below_a_stricter_one(sizes, si_gain):
    for seed in range(10):
        problem = sample_problem(seed, sizes=sizes, si_gain=si_gain)
        chain = [
            solve(problem, Scheme(irs=irs)).throughput_bits for irs in ("dynamic", "pdbf1", "pdbf2", "static")
        ]
        assert all(freer >= 0.995 * stricter for freer, stricter in itertools.pairwise(chain))
        assert chain[2] >= chain[3] * (1 - 1e-12)
        assert chain[0] >= 0.995 * solve(problem, Scheme(duplex="half")).throughput_bits


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_units_of_the_channels_do_not_matter(scale):
    problem = sample_problem(2, sizes=(3, 8, 2, 2, 2))
    factors = {
        "hap_irs": scale,
        "irs_device": 1 / scale,
        "irs_hap": scale,
        "device_hap": scale,
        "self_interference": scale,
    }
    links = {name: link * factors.get(name, 1) for name, link in vars(problem.channels).items()}
    rescaled = replace(problem, channels=Channels(**links), noise_w=problem.noise_w * scale**2)
    assert solve(rescaled).throughput_bits == pytest.approx(solve(problem).throughput_bits, rel=1e-4)


def test_throughput_is_proportional_to_the_frame():
    short, long = (solve(sample_problem(2, frame_s=frame)).throughput_bits for frame in (0.01, 3.0))
    assert long == pytest.approx(300 * short, rel=1e-9)


def test_a_blocked_device_leaves_the_others_their_throughput():
    problem = sample_problem(2, sizes=(3, 8, 2, 2, 2))
    links = {name: link.copy() for name, link in vars(problem.channels).items()}
    links["device_hap"][2] = links["device_irs"][2] = 0
    fewer = sample_problem(2, sizes=(2, 8, 2, 2, 2))
    blocked = solve(replace(problem, channels=Channels(**links)))
    assert blocked.throughput_bits == pytest.approx(solve(fewer).throughput_bits, rel=1e-3)


@pytest.mark.parametrize("time", ["optimized", "equal"])
def test_floors_under_the_max_min_value_are_met_and_beat_it_in_sum(time):
    for seed in range(5):
        problem = sample_problem(seed, sizes=(3, 8, 2, 2, 2))
        fair = solve(problem, Scheme(time=time, objective="max-min"))
        floor = 0.9 * fair.device_throughput_bits.min()
        floored = solve(replace(problem, min_throughput_bits=floor), Scheme(time=time))
        assert floored.device_throughput_bits.min() >= floor
        assert floored.throughput_bits > fair.throughput_bits


def test_floors_that_are_met_anyway_cost_nothing():
    free = solve(sample_problem(1))
    floored = solve(sample_problem(1, min_throughput_bits=0.9999 * free.device_throughput_bits))
    assert floored.throughput_bits == free.throughput_bits


def test_an_unknown_effort_lists_the_choices():
    with pytest.raises(ValueError, match="fast, default, thorough"):
        Joint(effort="hard")


def test_earlier_solves_leave_no_trace_in_the_scratch_memory():
    before = solve(sample_problem(1)).solution
    solve(sample_problem(9, sizes=(6, 40, 4, 3, 3), si_gain=1e-3))
    after = solve(sample_problem(1)).solution
    assert all(np.array_equal(value, getattr(after, name)) for name, value in vars(before).items())


def test_the_trace_rises_to_the_throughput():
    result = solve(sample_problem(1, weights=[3, 2], frame_s=0.5))
    trace = result.solution.trace_bits
    assert len(trace) == result.solution.iterations + 1
    assert np.diff(trace).min() > -1e-5 * trace[-1]
    assert trace[0] < 0.99 * trace[-1]
    assert trace[-1] == pytest.approx(result.throughput_bits, rel=1e-4)


def test_a_linear_design_leaves_sub_slots_that_can_repair_it():
    for seed in range(4):
        problem = sample_problem(seed, sizes=(5, 60, 4, 4, 2))
        repaired = solve(problem, Scheme(assumed_harvester="linear"))
        assert 0.3 < repaired.throughput_bits / solve(problem).throughput_bits < 1
        assert repaired.downlink_time_s > 0
