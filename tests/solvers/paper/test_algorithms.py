"""Both algorithms from outside. `solve` raises if a solution breaks a constraint or a restriction."""

import itertools
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import lambertw

from solvers import LinearHarvester, LogisticHarvester, MeasuredHarvester, Scheme, check_algorithm, solve
from solvers.paper import ElementWise, Mmse, algorithms, convex
from solvers.problem import LINK_AXES
from tests.solvers.paper.draws import draw_problem

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module", params=[Mmse, ElementWise])
def algorithm(request):
    return request.param()


def assert_same(first, second):
    for name in ("tau_s", "phases_rad", "hap_cov", "device_cov", "trace_bits"):
        np.testing.assert_array_equal(getattr(first.solution, name), getattr(second.solution, name))


def test_the_contract(algorithm):
    check_algorithm(algorithm)


@pytest.mark.parametrize("start", ["aimed", "random"])
def test_every_scheme_is_feasible_and_no_trace_falls(algorithm, start):
    algorithm = type(algorithm)(start=start, tolerance=0.1)
    patterns = ("dynamic", "pdbf1", "pdbf2", "static", "random", "none")
    for seed, (irs, duplex, time) in enumerate(
        itertools.product(patterns, ("full", "half"), ("optimized", "equal"))
    ):
        problem = draw_problem(seed, sizes=(2, 4, 2, 2, 2), phase_bits=seed % 3, frame_s=0.5)
        result = solve(problem, Scheme(irs=irs, duplex=duplex, time=time), algorithm=algorithm)
        trace = result.solution.trace_bits
        assert result.throughput_bits > 0
        assert len(trace) == result.solution.iterations + 1
        assert (np.diff(trace) >= 0).all()


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1, 1), (2, 0, 2, 1, 3), (2, 1, 1, 3, 2), (1, 5, 3, 2, 1)])
def test_smallest_sizes(algorithm, sizes):
    assert solve(draw_problem(0, sizes=sizes), algorithm=algorithm).throughput_bits > 0


@pytest.mark.parametrize(
    "blocked", [*((name,) for name in LINK_AXES), tuple(LINK_AXES), ("hap_irs", "hap_device")]
)
def test_blocked_links(algorithm, blocked):
    result = solve(draw_problem(0, blocked=blocked), algorithm=algorithm)
    assert (result.throughput_bits > 0) == (len(blocked) == 1)
    assert result.status == "converged"


def test_a_device_of_weight_zero_gets_nothing(algorithm):
    result = solve(draw_problem(0, weights=[1, 0, 2]), algorithm=algorithm)
    assert (result.device_throughput_bits > 0).tolist() == [True, False, True]
    assert solve(draw_problem(0, weights=0), algorithm=algorithm).throughput_bits == 0


def test_throughput_scales_with_the_frame_and_the_weights(algorithm):
    plain = solve(draw_problem(0), algorithm=algorithm)
    scaled = solve(draw_problem(0, frame_s=1e-3, weights=40), algorithm=algorithm)
    assert scaled.throughput_bits == pytest.approx(0.04 * plain.throughput_bits, rel=1e-3)


def test_ju_and_zhangs_closed_form(algorithm):
    problem = draw_problem(0, sizes=(4, 0, 1, 1, 1), harvester=LinearHarvester(efficiency=0.5))
    gains = abs(problem.channels.hap_device * problem.channels.device_hap) ** 2
    total = 0.5 * problem.p_max_w * gains.sum() / problem.noise_w
    z = (total - 1) / lambertw((total - 1) / np.e).real
    result = solve(problem, Scheme(duplex="half"), algorithm=algorithm)
    assert result.throughput_bits == pytest.approx(total / (total + z - 1) * np.log2(z), rel=1e-5)


def test_it_stops_at_the_first_small_gain(algorithm):
    for tolerance in (0.1, 0.01):
        solver = type(algorithm)(start="random", tolerance=tolerance)
        trace = solve(draw_problem(0), algorithm=solver).solution.trace_bits
        gains = np.diff(trace) / trace[:-1]
        assert gains[-1] <= tolerance < gains[:-1].min()


def test_the_iteration_limit_is_reported(algorithm, monkeypatch):
    monkeypatch.setattr(algorithms, "MOST_ITERATIONS", 1)
    result = solve(draw_problem(0), algorithm=type(algorithm)(start="random"))
    assert (result.status, result.solution.iterations) == ("max_iterations", 1)


def test_a_row_does_not_depend_on_earlier_ones(algorithm):
    problem, used = draw_problem(5), type(algorithm)()
    first = solve(problem, algorithm=used)
    for other in (
        draw_problem(6, si_gain=1e-8),
        draw_problem(7, gain=8),
        draw_problem(8, blocked=["hap_irs"]),
    ):
        solve(other, algorithm=used)
    assert_same(solve(problem, algorithm=used), first)
    assert_same(solve(problem, algorithm=algorithm), first)
    assert_same(solve(problem, algorithm=pickle.loads(pickle.dumps(used))), first)


def test_each_problem_is_built_once(algorithm, monkeypatch):
    solve(draw_problem(0), algorithm=algorithm)
    monkeypatch.delattr(cp, "Problem")
    assert solve(draw_problem(0, p_max_w=10.1), algorithm=algorithm).throughput_bits > 0


def test_problems_too_large_to_keep_compiled_give_the_same_throughput(algorithm, monkeypatch):
    kept = solve(draw_problem(0), algorithm=algorithm)
    monkeypatch.setattr(convex, "_MOST_VARIABLES_TIMES_PARAMETERS", 0)
    rebuilt = solve(draw_problem(0), algorithm=type(algorithm)())
    assert rebuilt.throughput_bits == pytest.approx(kept.throughput_bits, rel=1e-3)


@pytest.mark.parametrize("fault", ["error", "panic", "no answer", "noise"])
def test_a_faulty_convex_solver_lowers_nothing_and_breaks_nothing(algorithm, monkeypatch, fault):
    rng = np.random.default_rng(0)

    def faulty(problem, **settings):
        if fault in ("error", "panic"):
            raise cp.SolverError if fault == "error" else type("PanicException", (BaseException,), {})
        for variable in problem.variables():
            variable.value = 3 * rng.standard_normal(variable.shape) if fault == "noise" else None

    monkeypatch.setattr(cp.Problem, "solve", faulty)
    result = solve(draw_problem(0), Scheme(duplex="half"), algorithm=type(algorithm)(start="random"))
    assert result.solution.trace_bits[0] > 0
    assert (np.diff(result.solution.trace_bits) >= 0).all()
    if fault != "noise":
        assert result.throughput_bits >= result.solution.trace_bits[0] * (1 - 1e-9)


def test_an_interrupt_inside_a_convex_solver_gets_through(algorithm, monkeypatch):
    def interrupted(problem, **settings):
        raise KeyboardInterrupt

    monkeypatch.setattr(cp.Problem, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(draw_problem(0), algorithm=algorithm)


def test_saturated_harvesters_and_strong_self_interference(algorithm):
    harvester = LogisticHarvester(a_per_w=[150, 6000, 47000], b_w=[0.014, -0.001, 0.002], saturation_w=1e-4)
    result = solve(draw_problem(0, gain=30, si_gain=1e-6, harvester=harvester), algorithm=algorithm)
    assert result.solution.trace_bits[-1] > result.solution.trace_bits[0] > 0


@pytest.mark.parametrize(
    ("system", "scheme", "key"),
    [
        ({}, {"objective": "max-min"}, "objective"),
        ({"min_throughput_bits": [0, 1, 0]}, {}, "min_throughput_bits"),
        ({"harvester": MeasuredHarvester(inputs_w=[1, 2], outputs_w=[0.1, 1])}, {}, "harvester.model"),
    ],
)
def test_what_the_method_cannot_do_is_refused_by_name(algorithm, system, scheme, key):
    with pytest.raises(ValueError, match=key):
        solve(draw_problem(0, **system), Scheme(**scheme), algorithm=algorithm)


@pytest.mark.parametrize("options", [{"start": "best"}, {"tolerance": -1}, {"tolerance": float("nan")}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Mmse(**options)


def test_importing_the_classes_does_not_load_cvxpy():
    code = "import sys; from solvers import ElementWise, Mmse; sys.exit('cvxpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
