"""Least squares fit of a harvester, in watts, among those that create no energy.

The logistic model is saturation * shape(a p, a b). For given a and b the best saturation has a closed form,
so only two numbers are searched: first on a grid, then by polishing the best cells.
"""

from dataclasses import dataclass

import numpy as np

from ray_sim.errors import InputError
from ray_sim.rectifiers.curve import RectifierCurve
from solvers.arrays import Reals
from solvers.harvesters import LinearHarvester, LogisticHarvester

_STEPS = np.linspace(0, 1, 65)
_LOWEST_OFFSET, _HIGHEST_OFFSET = -25.0, 1e4
"""Bounds on a b. Below the lower one, b no longer changes the curve."""
_DIGITS = 9
_FLAT = 0.05
"""A curve is flat if every point's efficiency is within this share of their mean."""


def _shape(scaled_input: Reals, offset: Reals | float) -> Reals:
    return -np.expm1(-scaled_input) * np.exp(-np.logaddexp(0, offset - scaled_input))


def peak_efficiency(a_per_w: float, b_w: float, saturation_w: float) -> tuple[float, float]:
    """The logistic model's highest ratio of output to input, and the input in watts where it has it."""
    offset = a_per_w * b_w
    # The ratio has one peak, at zero input or a little above b. Each pass narrows it down 32 times.
    low, high = max(offset - 5, 1e-9), max(offset, 0) + 40
    for _ in range(4):
        scaled = low + (high - low) * _STEPS
        ratios = _shape(scaled, offset) / scaled
        best = int(ratios.argmax())
        low, high = scaled[max(best - 1, 0)], scaled[min(best + 1, len(scaled) - 1)]
    return float(saturation_w * a_per_w * ratios[best]), float(scaled[best] / a_per_w)


@dataclass(frozen=True)
class Fit:
    model: str
    keys: dict[str, float]
    """The model's keys in `[harvester]`."""
    is_held_back: bool = False
    """Whether a closer fit exists that would give out more than it takes in."""

    def output_w(self, input_w: Reals) -> Reals:
        return (LinearHarvester if self.model == "linear" else LogisticHarvester)(**self.keys).output_w(
            input_w
        )


def fit_curve(curve: RectifierCurve) -> Fit:
    """The linear model if the efficiency is flat, and else the logistic one. Stray readings do not count."""
    curve = curve.without_strays()
    efficiency = curve.outputs_w / curve.inputs_w
    if len(efficiency) > 2 and np.abs(efficiency - efficiency.mean()).max() < _FLAT * efficiency.mean():
        return Fit("linear", {"efficiency": float(f"{efficiency.mean():.{_DIGITS}g}")})
    return fit_logistic(curve)


def fit_logistic(curve: RectifierCurve) -> Fit:
    if len(np.unique(curve.inputs_w)) < 3:
        raise InputError(f"{curve.path}: three parameters need points at three or more inputs.")
    # Scaling both axes alike keeps the efficiency as it is.
    unit_w = float(curve.inputs_w[-1])
    inputs, outputs = curve.inputs_w / unit_w, curve.outputs_w / unit_w
    steepness, offset, saturation = _search(inputs, outputs, passive=False)
    is_held_back = peak_efficiency(steepness, offset / steepness, saturation)[0] > 1 - 1e-6
    if is_held_back:
        steepness, offset, saturation = _search(inputs, outputs, passive=True)
    if not saturation * unit_w > 1e-18:
        raise InputError(f"{curve.path}: the readings are mostly negative, so no harvester fits them.")
    a_per_w, b_w, saturation_w = (
        float(f"{value:.{_DIGITS}g}")
        for value in (steepness / unit_w, offset / steepness * unit_w, saturation * unit_w)
    )
    return Fit("logistic", {"a_per_w": a_per_w, "b_w": b_w, "saturation_w": saturation_w}, is_held_back)


def _search(inputs: Reals, outputs: Reals, *, passive: bool) -> tuple[float, float, float]:
    """The best (a, a b, saturation)."""
    from scipy.optimize import least_squares

    def saturation_and_errors(point: Reals, stride: int = 1) -> tuple[float, Reals]:
        steepness, offset, wanted = np.exp(point[0]), point[1], outputs[::-stride]
        shape = _shape(steepness * inputs[::-stride], offset)
        saturation = min(max(float(shape @ wanted) / max(float(shape @ shape), 1e-300), 0.0), 1e8)
        if passive:
            saturation = min(saturation, (1 - 1e-6) / peak_efficiency(steepness, offset / steepness, 1)[0])
        return saturation, (saturation * shape - wanted) / np.abs(outputs).max()

    def errors(point: Reals, stride: int = 1) -> Reals:
        return saturation_and_errors(point, stride)[1]

    lower, upper = (
        np.array([-14, _LOWEST_OFFSET]),
        np.array([min(np.log(100 / inputs[0]), 22), _HIGHEST_OFFSET]),
    )
    bends, stride = np.quantile(inputs, np.linspace(0, 1, 12)), len(inputs) // 500 + 1
    starts = []
    for log_steepness in np.linspace(-4, upper[0] - 0.1, 32):
        offsets = np.minimum(
            [-6, -3, -1.5, -0.5, 0.5, 1.5, 3, *(np.exp(log_steepness) * bends)], _HIGHEST_OFFSET - 1
        )
        cells = [np.array([log_steepness, offset]) for offset in offsets]
        starts.append(min(cells, key=lambda cell: np.linalg.norm(errors(cell, stride))))
    # The best start for each steepness, so that they do not all lie in one valley.
    starts.sort(key=lambda cell: np.linalg.norm(errors(cell, stride)))
    polished = [
        least_squares(errors, start, bounds=(lower, upper), xtol=1e-13, ftol=1e-14, gtol=1e-14)
        for start in starts[:12]
    ]
    best = min(polished, key=lambda result: result.cost).x
    return float(np.exp(best[0])), float(best[1]), float(saturation_and_errors(best)[0])
