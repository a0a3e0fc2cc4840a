"""Guards on the search's tuning, at the paper's size and on the product's own draws."""

import json

import numpy as np
import pytest

from solvers import Joint, Mmse, Scheme, solve
from solvers.catalogue import BUILT_IN
from tests.benchmarks.draws import bits, draw_problems, solve_all
from tests.solvers.joint.longer_search import FAMILIES, STORED, reached

BEST = json.loads(STORED.read_text())
HARD = ("steep", "measured", "max-min at equal times")
PINS = {
    2: {
        "fast": [11.001593, 11.969973, 11.66034, 12.157896, 10.389742, 12.041181, 12.094362, 11.1818],
        "default": [11.088579, 12.186468, 11.811174, 12.449577, 10.534292, 12.125755, 12.245765, 11.251702],
        "steps": [35, 26, 31, 26, 26, 26, 26, 26],
    }
}
"""By revision: what `fast` reaches on the first draws. It stops short, so that any change shows."""


def shares(family, effort="default"):
    return np.array(reached(family, effort)) / BEST[family]


def test_results_change_only_with_the_revision():
    """Another processor rounds differently, and that may take a draw or two to another optimum."""
    pins = PINS[BUILT_IN["joint"].revision]
    problems, algorithm = draw_problems(len(pins["fast"])), Joint(effort="fast")
    errors = np.abs(bits(solve_all(problems, algorithm=algorithm)) / pins["fast"] - 1)
    assert np.median(errors) < 2e-5
    results = solve_all(problems)
    assert np.median(np.abs(bits(results) / pins["default"] - 1)) < 2e-6
    steps = np.array([result.solution.iterations for result in results])
    assert np.mean(steps == pins["steps"]) >= 0.75


@pytest.mark.parametrize("family", FAMILIES)
def test_the_default_comes_close_to_a_much_longer_search(family):
    found = shares(family)
    least_mean, least = (0.995, 0.95) if family in HARD else (0.999, 0.985)
    assert found.mean() >= least_mean
    assert found.min() >= least
    # Far more than the stored value would mean that the problem has changed.
    assert found.max() < 1.02


def test_fast_gives_up_little_for_half_the_steps():
    assert shares("paper", "fast").mean() >= 0.98
    problems = draw_problems(20)
    fast, default = (
        sum(result.solution.iterations for result in solve_all(problems, algorithm=Joint(effort=effort)))
        for effort in ("fast", "default")
    )
    assert fast < 0.5 * default


def test_the_papers_algorithm_is_never_better():
    for problem in draw_problems(3):
        assert solve(problem).throughput_bits > solve(problem, algorithm=Mmse()).throughput_bits


@pytest.mark.parametrize("si_db", [-120, -110, -90])
def test_full_duplex_matches_half_duplex_under_white_interference(si_db):
    problems = draw_problems(12, si_model="noise", si_db=si_db)
    assert (bits(solve_all(problems)) >= 0.998 * bits(solve_all(problems, Scheme(duplex="half")))).all()


def test_planning_for_a_lossy_surface_pays():
    problems = draw_problems(40, irs_min_amplitude=0.2)
    aware, unaware = (bits(solve_all(problems, Scheme(assumed_surface=kind))) for kind in ("actual", "ideal"))
    assert aware.mean() >= 1.03 * unaware.mean()
    assert (aware > unaware).all()


@pytest.mark.parametrize(("axis", "least", "most"), [("x", 0.03, 0.04), ("y", 0.12, 0.145)])
def test_what_self_interference_costs_depends_on_the_arrays_axis(axis, least, most):
    system = {"channels": {"hap_array_axis": axis}, "p_max_dbm": 34, "irs_elements": 80}
    real, ideal = (bits(solve_all(draw_problems(150, si_db=si_db, **system))) for si_db in (-120, -np.inf))
    assert least < 1 - real.mean() / ideal.mean() < most
