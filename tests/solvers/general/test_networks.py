"""The default effort against a far longer search, on networks that the solver is not tuned on."""

import numpy as np
import pytest

from solvers import Channels, solve
from solvers.general import General
from solvers.general.solver import Allowance
from solvers.problem import LINK_AXES, with_channels
from solvers.streams import complex_normal
from tests.benchmarks.draws import draw_problems
from tests.solvers.general.networks import BeyondDiagonal, Eavesdropper, SelfPowered


def with_eavesdropper(problem, index):
    links = {name: getattr(problem.channels, name) for name in LINK_AXES}
    shapes = {"device_eve": (problem.channels.devices, 2, 2), "irs_eve": (2, problem.channels.irs_elements)}
    sizes = {"device_eve": 2 * abs(links["device_hap"]).mean(), "irs_eve": abs(links["irs_hap"]).mean()}
    extra = {name: sizes[name] * complex_normal(1, index, name, shape) for name, shape in shapes.items()}
    return with_channels(problem, Channels(**links, extra=extra))


def share_of_a_long_search(model, problem):
    default, solver = solve(problem, model=model), General()
    # A stage has six steps, and a model with limits gets twice the stages.
    stages = 50 * default.solution.iterations // (12 if isinstance(model, SelfPowered) else 6) + 1
    solver.allowance = Allowance(patience=10**9, most=stages, tolerance=1e-6)
    long = solve(problem, model=model, algorithm=solver, seed=1)
    assert long.solution.iterations >= 50 * default.solution.iterations
    return default.throughput_bits / max(long.throughput_bits, default.throughput_bits)


@pytest.mark.parametrize("model", [BeyondDiagonal, Eavesdropper, SelfPowered])
def test_the_default_effort_is_near_a_search_fifty_times_as_long(model):
    problems = draw_problems(2, devices=2, irs_elements=8)
    shares = [
        share_of_a_long_search(model(), with_eavesdropper(p, index)) for index, p in enumerate(problems)
    ]
    assert np.mean(shares) >= 0.995
