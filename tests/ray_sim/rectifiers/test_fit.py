import numpy as np
import pytest
from scipy.optimize import least_squares

from ray_sim.rectifiers.curve import RectifierCurve
from ray_sim.rectifiers.fit import fit_curve, fit_logistic, peak_efficiency
from ray_sim.rectifiers.summary import find_misfit
from ray_sim.study import load_study

INPUTS_W = np.geomspace(1e-5, 0.05, 40)


def papers_formula(inputs_w, a, b, saturation):
    with np.errstate(all="ignore"):
        at_zero = 1 / (1 + np.exp(a * b))
        return saturation * (1 / (1 + np.exp(-a * (inputs_w - b))) - at_zero) / (1 - at_zero)


def fit(outputs_w, inputs_w=INPUTS_W):
    found = fit_logistic(RectifierCurve(inputs_w=inputs_w, outputs_w=outputs_w))
    assert load_study({"harvester": found.keys}).resolved()["harvester"] == {
        "model": "logistic",
        **found.keys,
    }
    return found


@pytest.mark.parametrize(
    ("a", "b", "saturation"), [(150, 0.014, 0.024), (40, -0.01, 0.02), (1500, 0.003, 0.002)]
)
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_exact_points_give_their_parameters_back(a, b, saturation, scale):
    found = fit(scale * papers_formula(INPUTS_W, a, b, saturation), scale * INPUTS_W)
    wanted = {"a_per_w": a / scale, "b_w": b * scale, "saturation_w": saturation * scale}
    assert found.keys == pytest.approx(wanted, rel=1e-5, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_curve_that_falls_again_fits_as_well_as_many_starts(seed):
    rng = np.random.default_rng(seed)
    efficiency = 0.6 * np.exp(-((np.log10(INPUTS_W) + rng.uniform(1.5, 2.6)) ** 2) / rng.uniform(0.5, 1.5))
    outputs_w = INPUTS_W * efficiency * rng.normal(1, 0.03, len(INPUTS_W)) - 1e-7

    def errors(point):
        fitted_w = papers_formula(INPUTS_W, np.exp(point[0]), 0.01 * point[1], 0.01 * point[2])
        return 100 * np.nan_to_num(fitted_w - outputs_w, nan=1, posinf=1, neginf=1)

    best = min(least_squares(errors, rng.uniform([2, -1, 0], [7, 2, 2]), max_nfev=60).cost for _ in range(50))
    assert np.sum((100 * (fit(outputs_w).output_w(INPUTS_W) - outputs_w)) ** 2) / 2 <= best * (1 + 1e-6)


def test_a_fit_never_gives_out_more_than_it_takes_in():
    outputs_w = np.minimum(0.99 * INPUTS_W, 0.01)
    found, dense_w = fit(outputs_w), np.geomspace(1e-9, 1, 100_000)
    assert found.is_held_back and 0.999 < (found.output_w(dense_w) / dense_w).max() <= 1
    assert np.abs(found.output_w(INPUTS_W) - outputs_w).max() < 0.001


def test_points_on_a_line_fit_although_nothing_saturates():
    np.testing.assert_allclose(fit(0.5 * INPUTS_W).output_w(INPUTS_W), 0.5 * INPUTS_W, rtol=1e-3)


@pytest.mark.parametrize(
    "parameters", [(150, 0.014, 0.024), (150, -0.02, 0.024), (9000, 0.03, 0.024), (3, 0.1, 1)]
)
def test_peak_efficiency_matches_a_dense_search(parameters):
    dense_w = np.geomspace(1e-8, 10, 400_000)
    assert peak_efficiency(*parameters)[0] == pytest.approx(
        (papers_formula(dense_w, *parameters) / dense_w).max(), rel=1e-4
    )


def test_a_flat_curve_gets_the_linear_model():
    wavering = 0.6 + 0.01 * (-1) ** np.arange(len(INPUTS_W))
    found = fit_curve(RectifierCurve(inputs_w=INPUTS_W, outputs_w=wavering * INPUTS_W))
    assert (found.model, found.keys) == ("linear", {"efficiency": 0.6})


def test_stray_readings_do_not_move_the_fit():
    outputs_w = papers_formula(INPUTS_W, 150, 0.014, 0.012)
    outputs_w[-1] = 0.04
    curve = RectifierCurve(inputs_w=INPUTS_W, outputs_w=outputs_w, strays=(len(INPUTS_W) - 1,))
    found = fit_curve(curve)
    assert list(found.keys.values()) == pytest.approx([150, 0.014, 0.012], rel=1e-5)
    assert find_misfit(curve, found) is None


def test_a_fit_that_misses_a_threshold_says_where_it_holds():
    inputs_w = np.geomspace(1e-5, 1e-2, 31)
    curve = RectifierCurve(
        inputs_w=inputs_w, outputs_w=0.6 * np.maximum(inputs_w - 3e-4, 0) / (1 + 30 * inputs_w)
    )
    found = fit_curve(curve)
    low, high = find_misfit(curve, found).valid_range_dbm
    inside = np.round(10 * np.log10(inputs_w) + 30, 1) >= low
    ratios = curve.outputs_w / found.output_w(inputs_w)
    assert high == 10 and ratios[inside].min() > 1 / 1.5 > ratios[~inside].max()
