import numpy as np
import pytest

from solvers import LinearHarvester, LogisticHarvester, MeasuredHarvester, Scheme
from solvers.contract import sample_problem
from solvers.joint.model import Goal
from solvers.joint.population import Population
from solvers.joint.preparation import prepare
from solvers.scheme import restrict
from tests.solvers import oracle
from tests.solvers.joint.surface import solution_at

SATURATING = LogisticHarvester(a_per_w=[3e3, 5e3], b_w=[1e-4, -1e-4], saturation_w=1e-4)
INPUTS_W = np.geomspace(1e-5, 1e-3, 7)
CURVE = MeasuredHarvester(inputs_w=INPUTS_W, outputs_w=0.5 * INPUTS_W / (1 + INPUTS_W / 3e-4))
CASES = {
    "paper": ((3, 5, 4, 4, 2), {}, Scheme()),
    "single antennas": ((2, 3, 1, 1, 1), {}, Scheme()),
    "more streams than receivers": ((2, 4, 3, 2, 4), {"harvester": LinearHarvester()}, Scheme(irs="pdbf1")),
    "strong interference": ((2, 4, 2, 3, 3), {"si_gain": 1e-9}, Scheme(irs="static")),
    "two beams": ((2, 4, 3, 3, 2), {"harvester": SATURATING, "si_gain": 1e-11}, Scheme()),
    "measured": ((2, 4, 2, 2, 1), {"harvester": CURVE}, Scheme(irs="pdbf2")),
    "half duplex": ((2, 4, 2, 2, 2), {}, Scheme(duplex="half")),
    "no surface": ((2, 0, 2, 2, 2), {}, Scheme()),
}


def check_gradient(case, make_goal, expected_value):
    sizes, system, scheme = CASES[case]
    problem, rng = sample_problem(3, sizes=sizes, **system), np.random.default_rng(1)
    setup = prepare(problem, restrict(problem, scheme))
    assert setup.model.layout.beams == (2 if case in ("two beams", "measured") else 1)
    goal = make_goal(rng.uniform(0.3, 1, sizes[0]))
    population = Population(setup, goal, 2 * sizes[0], rng)
    population.points[:] = rng.standard_normal(population.points.shape)
    population.points[population.time_rows] = rng.uniform(0.5, 1.5, (2 * sizes[0], 16))
    population._climb(0, 0.0, 0)

    def value(point):
        return expected_value(goal, oracle.throughputs(problem, solution_at(setup, point)) * np.log(2))

    for lane in (0, 11):
        point = population.points[:, lane].astype(float)
        differences = (
            np.array([value(point + step) - value(point - step) for step in 1e-5 * np.eye(len(point))]) / 2e-5
        )
        assert population.values[lane] == pytest.approx(value(point), rel=2e-5)
        assert population.gradients[:, lane] == pytest.approx(
            differences, abs=1e-4 * np.abs(differences).max()
        )


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_of_the_weighted_sum(case):
    check_gradient(
        case, lambda draws: Goal(draws, 0 * draws, 0 * draws), lambda goal, nats: goal.weights @ nats
    )


def test_the_gradient_of_the_smoothed_least():
    check_gradient(
        "paper",
        lambda draws: Goal(draws, draws, 0 * draws),
        lambda goal, nats: np.mean((nats / goal.fair_shares) ** -4) ** -0.25,
    )


def test_the_gradient_with_floors():
    def penalised(goal, nats):
        return goal.weights @ nats - 3 * goal.floors @ np.maximum(1 - nats / goal.floors, 0) ** 2

    check_gradient("paper", lambda draws: Goal(draws, 0 * draws, draws * [0.1, 2, 4]), penalised)
