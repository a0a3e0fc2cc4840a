"""How well a fit follows its curve, in words and in a figure."""

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from ray_sim.errors import InputError
from ray_sim.rectifiers.curve import RectifierCurve
from ray_sim.rectifiers.fit import Fit
from ray_sim.rectifiers.units import to_dbm

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FAR_RATIO, _FAR_EFFICIENCY = 1.5, 0.02
"""A fit is far off at a point where it misses by this factor, and by this much in efficiency."""


@dataclass(frozen=True)
class Misfit:
    valid_range_dbm: list[float]
    """The range of inputs in which the fit is nowhere far off."""
    warning: str


def find_misfit(curve: RectifierCurve, fit: Fit) -> Misfit | None:
    inputs_w, outputs_w = curve.without_strays().merged()
    measured, fitted = np.maximum(outputs_w, 0) / inputs_w, fit.output_w(inputs_w) / inputs_w
    errors = np.abs(fitted - measured)
    is_off = (errors > _FAR_EFFICIENCY) & (
        np.maximum(fitted, measured) > _FAR_RATIO * np.minimum(fitted, measured)
    )
    if not is_off.any():
        return None
    inputs_dbm, worst = to_dbm(inputs_w), int(np.argmax(errors * is_off))
    runs = [list(run) for off, run in groupby(range(len(errors)), lambda index: is_off[index]) if not off]
    # The widest run may be one in which both give nothing, so the run with the most output is taken.
    valid = max(runs, key=lambda run: outputs_w[run].sum(), default=[int(errors.argmin())])
    low, high = (round(float(inputs_dbm[index]), 1) + 0.0 for index in (valid[0], valid[-1]))
    return Misfit(
        [low, high],
        f"the fit follows the curve only from {low:g} to {high:g} dBm. At {inputs_dbm[worst]:.1f} dBm its "
        f"efficiency is {100 * fitted[worst]:.1f}%, where {100 * measured[worst]:.1f}% was measured. "
        'If your devices work outside that range, use model = "measured", which follows the points.',
    )


def describe_fit(curve: RectifierCurve, fit: Fit) -> list[str]:
    fitted = curve.without_strays()
    errors_w = fit.output_w(fitted.inputs_w) - fitted.outputs_w
    rms_w, efficiency_errors = np.sqrt(np.mean(errors_w**2)), np.abs(errors_w / fitted.inputs_w)
    lines = [
        f"Read {curve.describe()}.",
        f"RMS error: {rms_w:.4g} W, or {100 * rms_w / fitted.outputs_w.max():.2g}% of the largest output.",
        f"Largest error in efficiency: {100 * efficiency_errors.max():.1f} percentage points, "
        f"at {to_dbm(fitted.inputs_w[efficiency_errors.argmax()]):.1f} dBm.",
    ]
    if curve.strays:
        lines.append("The stray readings are left out of the fit.")
    if fit.model == "linear":
        lines.append("The efficiency is the same at every input, so the linear model is proposed.")
    if fit.is_held_back:
        lines.append(
            "A closer fit would give out more than it takes in, so this one peaks at 100% efficiency."
        )
    return lines


def plot_fit(curve: RectifierCurve, fit: Fit, path: Path) -> None:
    """Output and efficiency against input. The second shows the errors at low power that the first hides."""
    if path.suffix.casefold() not in _FIGURE_SUFFIXES:
        raise InputError(f"--plot {path} must end in {', '.join(_FIGURE_SUFFIXES)}.")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    smooth_w = np.geomspace(curve.inputs_w[0], curve.inputs_w[-1], 400)
    figure = Figure(figsize=(7.16, 2.9), layout="constrained")
    power, efficiency = figure.subplots(1, 2)
    for inputs_w, outputs_w, style, color, label in (
        (curve.inputs_w, curve.outputs_w, ".", "black", "measured"),
        (smooth_w, fit.output_w(smooth_w), "-", "#0072B2", f"{fit.model} fit"),
    ):
        power.plot(1e3 * inputs_w, 1e3 * outputs_w, style, color=color, label=label)
        efficiency.plot(to_dbm(inputs_w), 100 * outputs_w / inputs_w, style, color=color)
    power.set(xlabel="Input power (mW)", ylabel="Output power (mW)")
    efficiency.set(xlabel="Input power (dBm)", ylabel="Efficiency (%)")
    for axes in (power, efficiency):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    try:
        with rc_context({"pdf.fonttype": 42}):
            figure.savefig(path, dpi=200)
    except OSError as error:
        raise InputError(f"--plot {path} cannot be written: {error.strerror}.") from None
