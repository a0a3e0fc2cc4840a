import numpy as np
import pytest

from solvers import LinearHarvester, LogisticHarvester, MeasuredHarvester

INPUTS_W = np.geomspace(1e-5, 1e-1, 12)
CURVE = MeasuredHarvester(inputs_w=INPUTS_W, outputs_w=0.6 * INPUTS_W / (1 + (INPUTS_W / 0.02) ** 2))


def test_logistic_is_the_papers_formula():
    a, b, saturation, power = 150, 0.014, 0.024, np.linspace(0.001, 0.1, 20)
    x, y = saturation * (1 + np.exp(a * b)) / np.exp(a * b), saturation / np.exp(a * b)
    assert LogisticHarvester().output_w(power) == pytest.approx(
        x / (1 + np.exp(-a * (power - b))) - y, rel=1e-12
    )


def test_logistic_keeps_its_precision_at_tiny_powers():
    efficiency = 0.024 * 150 / (1 + np.exp(150 * 0.014))
    assert LogisticHarvester().output_w(np.array(1e-18)) / 1e-18 == pytest.approx(efficiency, rel=1e-12)


@pytest.mark.parametrize(
    "harvester",
    [LogisticHarvester(), LogisticHarvester(a_per_w=[20, 150], b_w=[-0.01, 0.014]), LinearHarvester(), CURVE],
)
def test_slope_matches_finite_differences(harvester):
    power = np.geomspace(2e-6, 0.09, 40)[:, None] * np.ones(2)
    difference = (harvester.output_w(power * (1 + 1e-6)) - harvester.output_w(power * (1 - 1e-6))) / (
        2e-6 * power
    )
    assert harvester.slope(power) == pytest.approx(difference, rel=1e-5, abs=1e-9)


def test_a_measured_curve_meets_its_points_and_is_physical_outside_them():
    assert CURVE.output_w(INPUTS_W) == pytest.approx(CURVE.outputs_w)
    assert CURVE.output_w(np.array([0, 5e-6, 7.0])) == pytest.approx(
        [0, CURVE.outputs_w[0] / 4, CURVE.outputs_w[-1]]
    )


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: LinearHarvester(efficiency=80), "efficiency"),
        (lambda: LogisticHarvester(a_per_w=-1), "a_per_w"),
        (lambda: MeasuredHarvester(inputs_w=[1, 2], outputs_w=[1, 3]), "more than it takes in"),
        (lambda: MeasuredHarvester(inputs_w=[2, 1], outputs_w=[0, 0]), "rising"),
    ],
)
def test_impossible_harvesters_are_refused(make, named):
    with pytest.raises(ValueError, match=named):
        make()
