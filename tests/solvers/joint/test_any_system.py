"""Every legal system gets a finite answer, and its status is true."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from solvers import Joint, Scheme, solve
from solvers.contract import sample_problem
from solvers.joint.goals import Goal
from solvers.joint.lanes import FAIR, FLOOR
from solvers.joint.preparation import prepare
from solvers.joint.strategy import start
from solvers.scheme import restrict
from tests.benchmarks.draws import draw_problems
from tests.solvers import oracle
from tests.solvers.joint.systems import check_system

ONCE_FAILED = (233, 644, 3697)


@pytest.mark.parametrize("indices", [range(100), range(100, 200), range(200, 300), ONCE_FAILED], ids=str)
def test_random_systems(indices):
    for index in indices:
        check_system(index)


def test_the_ends_of_the_ranges():
    for index in (*range(150, 200), 417, 424):
        check_system(index, is_corner=True)


@pytest.mark.parametrize("index", range(12))
def test_random_systems_with_one_size_near_its_limit(index):
    check_system(index, is_large=True)


@pytest.mark.parametrize("antennas", [40, 48, 256])
def test_more_transmit_antennas_only_help(antennas):
    system = {"devices": 3, "irs_elements": 20}
    for few, many in zip(
        *(draw_problems(3, hap_tx_antennas=n, **system) for n in (16, antennas)), strict=True
    ):
        result = solve(many)
        oracle.assert_feasible(many, result.solution)
        assert result.throughput_bits > solve(few).throughput_bits


@pytest.mark.parametrize("row", [FAIR, FLOOR])
def test_a_search_has_not_converged_until_its_multipliers_have(row):
    problem, ones = sample_problem(1, sizes=(3, 8, 2, 2, 2)), np.ones(3)
    least = solve(problem, Scheme(objective="max-min")).device_throughput_bits.min() * np.log(2)
    goal = Goal(ones, ones, 0 * ones) if row == FAIR else Goal(ones, 0 * ones, 0.9 * least * ones)
    search = start(prepare(problem, restrict(problem, Scheme())), goal, 0)
    search.population.multipliers[row] = [[0.9], [0.05], [0.05]] if row == FAIR else [[5], [0], [0]]
    search._climb(500, 1e-7, 50)
    assert search.has_converged
    search.climb(8, 2e-4)
    assert not search.has_converged
    search.climb(500, 2e-4)
    assert search.has_converged
    found = search.found.throughputs[:, search.population.best].min()
    assert found == pytest.approx(least if row == FAIR else 0.9 * least, rel=0.03)


def test_converged_at_equal_times_means_that_more_steps_gain_little():
    """Here no last step can level the throughputs, so unsettled multipliers would show in full."""
    scheme, statuses = Scheme(time="equal", objective="max-min"), set()
    hasty = Joint()
    hasty._effort = hasty._effort._replace(most_generations=0, last_steps=8)
    for problem in draw_problems(6, devices=3, irs_elements=20):
        best = solve(problem, scheme, algorithm=Joint(effort="thorough")).device_throughput_bits.min()
        for algorithm in (hasty, Joint()):
            result = solve(problem, scheme, algorithm=algorithm)
            statuses.add(result.status)
            assert result.status == "max_iterations" or result.device_throughput_bits.min() > 0.995 * best
    assert statuses == {"converged", "max_iterations"}


def test_no_kernel_reads_or_writes_out_of_bounds():
    """Kernels with checks are compiled and stored apart from the others."""
    program = """
import pytest
from tests.solvers.joint.systems import check_system
from tests.solvers.joint.test_simd import Numbers, apply_functions

with pytest.raises(IndexError):
    apply_functions(Numbers({"functions": 6}))
for index in range(300, 400):
    check_system(index)
"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    subprocess.run(
        [sys.executable, "-c", program], cwd=Path(__file__).parents[3], env=environment, check=True
    )
