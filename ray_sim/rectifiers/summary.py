"""How well a fit follows its curve, in words and in a figure."""

from pathlib import Path

import numpy as np

from ray_sim.errors import InputError
from ray_sim.rectifiers.curve import Curve
from ray_sim.rectifiers.fit import Fit
from solvers.arrays import Reals

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_POOR_EFFICIENCY_ERROR = 0.1


def _dbm(power_w: Reals) -> Reals:
    return 10 * np.log10(power_w) + 30


def describe_fit(curve: Curve, fit: Fit) -> list[str]:
    errors_w, inputs_dbm = fit.output_w(curve.inputs_w) - curve.outputs_w, _dbm(curve.inputs_w)
    rms_w, efficiency_errors = np.sqrt(np.mean(errors_w**2)), np.abs(errors_w / curve.inputs_w)
    lines = [
        *(f"Warning: {warning}" for warning in curve.warnings),
        f"Read {len(errors_w)} points from {inputs_dbm[0]:.1f} to {inputs_dbm[-1]:.1f} dBm: {curve.reading}.",
        f"RMS error: {rms_w:.4g} W, or {100 * rms_w / curve.outputs_w.max():.2g}% of the largest output.",
        f"Largest error in efficiency: {100 * efficiency_errors.max():.1f} percentage points, "
        f"at {inputs_dbm[efficiency_errors.argmax()]:.1f} dBm.",
    ]
    if fit.is_held_back:
        lines.append(
            "A closer fit would give out more than it takes in, so this one peaks at 100% efficiency."
        )
    if efficiency_errors.max() > _POOR_EFFICIENCY_ERROR:
        lines.append(
            'If your devices work near that power, model = "measured" follows the points themselves.'
        )
    return lines


def plot_fit(curve: Curve, fit: Fit, path: Path) -> None:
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
        (smooth_w, fit.output_w(smooth_w), "-", "#0072B2", "logistic fit"),
    ):
        power.plot(1e3 * inputs_w, 1e3 * outputs_w, style, color=color, label=label)
        efficiency.plot(_dbm(inputs_w), 100 * outputs_w / inputs_w, style, color=color)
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
