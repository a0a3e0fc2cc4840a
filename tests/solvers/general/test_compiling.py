"""When a model is compiled, and what a result may depend on."""

import os
import subprocess
import sys
from collections import OrderedDict
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from solvers import LogisticHarvester, solve
from solvers import models as m
from solvers.contract import sample_problem
from solvers.general import General, compiler, program
from solvers.models.catalogue import GENERAL_REVISION, create
from tests.solvers.general.toys import solve_toy


@pytest.fixture
def compilations(monkeypatch):
    """The entries that are compiled from here on."""
    names, compile_ = [], compiler._compile
    monkeypatch.setattr(
        compiler, "_compile", lambda name, lowered: names.append(name) or compile_(name, lowered)
    )
    return names


def forget(monkeypatch):
    monkeypatch.setattr(compiler, "_kept", OrderedDict())
    monkeypatch.setattr(program, "_kept", OrderedDict())


def noma(draw=0, **keys):
    return solve(sample_problem(draw, sizes=(3, 0, 1, 1, 1)), model=create("noma"), **keys)


def test_swept_numbers_share_one_executable(monkeypatch):
    forget(monkeypatch)
    problem = sample_problem(0, sizes=(3, 0, 1, 1, 1))
    changes = [
        {},
        {"p_max_w": 1.0},
        {"noise_w": 1e-11, "frame_s": 2.0},
        {"weights": [1, 3, 2], "min_throughput_bits": 1e-3},
        {"harvester": LogisticHarvester(saturation_w=0.01)},
    ]
    bits = {solve(replace(problem, **keys), model=create("noma")).throughput_bits for keys in changes}
    assert len(bits) == len(changes)
    assert len(compiler._kept) == 2, "one for the climb, and one for the score"


def test_the_disk_spares_a_second_compilation_and_changes_no_bit(monkeypatch, compilations):
    first = noma()
    forget(monkeypatch)
    compilations.clear()
    assert noma().throughput_bits == first.throughput_bits
    assert not compilations


def test_a_result_depends_on_its_keys_alone():
    first, other = noma(seed=3, realization=4), noma(seed=3, realization=5)
    noma(1, algorithm=General(effort="fast"))
    again = noma(seed=3, realization=4)
    for name, value in first.solution.variables.items():
        np.testing.assert_array_equal(again.solution.variables[name], value)
    assert not np.array_equal(other.solution.variables["beams"], first.solution.variables["beams"])


def test_an_edited_derivative_is_compiled_anew():
    def top(sign):
        same = jax.custom_jvp(lambda x: x)
        same.defjvps(lambda change, *_: sign * change)
        return solve_toy({"x": m.Free(3)}, lambda x: m.Outcome(1 - (same(x) - 5) ** 2)).throughput_bits

    assert top(-1.0) < 0
    assert top(1.0) == pytest.approx(3)


def test_removing_a_stop_gradient_is_compiled_anew():
    def top(held):
        return solve_toy({"x": m.Free(3)}, lambda x: m.Outcome(1 - (held(x) - 6) ** 2)).throughput_bits

    assert top(jax.lax.stop_gradient) < 0
    assert top(lambda x: x) == pytest.approx(3)


def test_a_notebooks_settings_neither_change_nor_matter():
    before, environment, plain = dict(jax.config.values), dict(os.environ), noma()
    assert (dict(jax.config.values), dict(os.environ)) == (before, environment)
    assert jnp.ones(1).dtype == "float32"
    with jax.debug_nans(True), jax.disable_jit(True), jax.numpy_rank_promotion("raise"):
        assert noma().throughput_bits == plain.throughput_bits


def test_importing_loads_no_numba_and_sets_nothing():
    code = (
        "import sys, jax; before = dict(jax.config.values); import solvers.general;"
        "assert 'numba' not in sys.modules and all(jax.config.values[k] == v for k, v in before.items())"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


PINS = {
    1: {
        "fast": [29, 8.100613185564736, 8.125690045027538, 8.12569015832413],
        "default": [89, 8.100613185564736, 8.125690045027538, 8.12569015832413],
    }
}


@pytest.mark.parametrize("effort", ["fast", "default"])
def test_results_change_only_with_the_revision(effort):
    """The length and first stages of an easy search, which no processor's rounding sends elsewhere."""

    def outcome(angles, beams, share):
        gains = abs(jnp.exp(1j * angles).sum(axis=1) + 2 * beams[:, 0]) ** 2
        return m.Outcome(share * jnp.log1p(gains * np.array([1, 1.1, 1.2]) / share))

    kinds = {"angles": m.Phases(3, 30), "beams": m.Ball(3, 2), "share": m.Shares(3)}
    solution = solve_toy(kinds, outcome, algorithm=General(effort=effort)).solution
    found = [solution.iterations, *solution.trace_bits[[0, 6, 12]]]
    assert found == pytest.approx(PINS[GENERAL_REVISION][effort], rel=1e-7), "raise GENERAL_REVISION"
