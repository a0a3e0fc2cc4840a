"""Rectifier models: harvested power against received power, both in watts."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Reals


def _positive(name: str, value: ArrayLike) -> None:
    values = np.asarray(value, dtype=float)
    if values.ndim > 1 or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"{name} must be a positive number, or one per device; got {value!r}")


def _sigmoid(x: Reals) -> Reals:
    return 1 / (1 + np.exp(np.minimum(-x, 700.0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class LogisticHarvester:
    """The paper's non-linear model. Each parameter is one number, or one per device."""

    a_per_w: ArrayLike = 150.0
    b_w: ArrayLike = 0.014
    saturation_w: ArrayLike = 0.024

    def __post_init__(self) -> None:
        _positive("a_per_w", self.a_per_w)
        _positive("saturation_w", self.saturation_w)
        if not np.all(np.isfinite(self.b_w)):
            raise ValueError(f"b_w must be finite; got {self.b_w!r}")

    @cached_property
    def parameters(self) -> tuple[Reals, Reals, Reals]:
        """(a, b, saturation) as arrays."""
        return (
            np.asarray(self.a_per_w, float),
            np.asarray(self.b_w, float),
            np.asarray(self.saturation_w, float),
        )

    def output_w(self, input_w: Reals) -> Reals:
        """Harvested power. The last axis of `input_w` is the device."""
        a, b, saturation = self.parameters
        # The paper's X / (1 + z) - Y, rearranged so that nothing cancels at small powers.
        return saturation * -np.expm1(-a * input_w) * _sigmoid(a * (input_w - b))

    def slope(self, input_w: Reals) -> Reals:
        """Derivative of `output_w`."""
        a, b, saturation = self.parameters
        rise = _sigmoid(a * (input_w - b))
        return saturation * a * rise * (np.exp(-a * input_w) - np.expm1(-a * input_w) * (1 - rise))


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearHarvester:
    """A fixed share of the received power: one number, or one per device."""

    efficiency: ArrayLike = 0.8

    def __post_init__(self) -> None:
        _positive("efficiency", self.efficiency)
        if np.max(np.asarray(self.efficiency)) > 1:
            raise ValueError(f"efficiency must be at most 1; got {self.efficiency!r}")

    def output_w(self, input_w: Reals) -> Reals:
        """Harvested power. The last axis of `input_w` is the device."""
        return np.asarray(self.efficiency, float) * input_w

    def slope(self, input_w: Reals) -> Reals:
        """Derivative of `output_w`."""
        return np.asarray(self.efficiency, float) * np.ones_like(input_w)


@dataclass(frozen=True, kw_only=True, eq=False)
class MeasuredHarvester:
    """A curve through measured points, shared by all devices.

    Between points it is a shape-preserving cubic with a continuous slope. Negative readings count as zero.
    Below the first point the output follows a diode's square law down to zero; above the last it stays level.
    """

    inputs_w: ArrayLike
    outputs_w: ArrayLike
    pieces: Reals = field(init=False, repr=False)
    """One row per piece: its first input, then its four coefficients in rising powers of the excess."""

    def __post_init__(self) -> None:
        from scipy.interpolate import PchipInterpolator

        inputs, outputs = np.asarray(self.inputs_w, float), np.maximum(np.asarray(self.outputs_w, float), 0)
        if inputs.ndim != 1 or inputs.shape != outputs.shape or len(inputs) < 2:
            raise ValueError("inputs_w and outputs_w must be two lists of one length, with at least 2 points")
        if not (np.isfinite(inputs + outputs).all() and inputs[0] > 0 and (np.diff(inputs) > 0).all()):
            raise ValueError("inputs_w must be positive and rising, and every point must be finite")
        if (outputs > inputs).any():
            raise ValueError("outputs_w exceeds inputs_w: a harvester cannot give out more than it takes in")
        between = np.column_stack([inputs[:-1], PchipInterpolator(inputs, outputs).c[::-1].T])
        below, above = [0, 0, 0, outputs[0] / inputs[0] ** 2, 0], [inputs[-1], outputs[-1], 0, 0, 0]
        object.__setattr__(self, "pieces", np.ascontiguousarray(np.vstack([below, between, above])))

    def _locate(self, input_w: Reals) -> tuple[Reals, Reals]:
        index = np.maximum(np.searchsorted(self.pieces[:, 0], input_w, side="right") - 1, 0)
        piece = np.moveaxis(self.pieces[index], -1, 0)
        return input_w - piece[0], piece[1:]

    def output_w(self, input_w: Reals) -> Reals:
        """Harvested power."""
        excess, (constant, linear, square, cube) = self._locate(input_w)
        return np.clip(constant + excess * (linear + excess * (square + excess * cube)), 0, input_w)

    def slope(self, input_w: Reals) -> Reals:
        """Derivative of `output_w`."""
        excess, (_, linear, square, cube) = self._locate(input_w)
        return linear + excess * (2 * square + 3 * excess * cube)


Harvester = LogisticHarvester | LinearHarvester | MeasuredHarvester
