from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from ray_sim.rectifiers.curve import Curve
from ray_sim.rectifiers.fit import fit_logistic, peak_efficiency
from ray_sim.study import load_study

INPUTS_W = np.geomspace(1e-5, 0.05, 40)


def papers_formula(inputs_w, a, b, saturation):
    with np.errstate(all="ignore"):
        at_zero = 1 / (1 + np.exp(a * b))
        return saturation * (1 / (1 + np.exp(-a * (inputs_w - b))) - at_zero) / (1 - at_zero)


def fit(outputs_w, inputs_w=INPUTS_W):
    found = fit_logistic(
        Curve(path=Path(), sha256="", inputs_w=inputs_w, outputs_w=outputs_w, reading="", warnings=())
    )
    table = {"a_per_w": found.a_per_w, "b_w": found.b_w, "saturation_w": found.saturation_w}
    assert load_study({"harvester": table}).resolved()["harvester"] == {"model": "logistic", **table}
    return found


@pytest.mark.parametrize(
    ("a", "b", "saturation"), [(150, 0.014, 0.024), (40, -0.01, 0.02), (1500, 0.003, 0.002)]
)
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_exact_points_give_their_parameters_back(a, b, saturation, scale):
    found = fit(scale * papers_formula(INPUTS_W, a, b, saturation), scale * INPUTS_W)
    assert (found.a_per_w * scale, found.b_w / scale, found.saturation_w / scale) == pytest.approx(
        (a, b, saturation), rel=1e-5
    )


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
