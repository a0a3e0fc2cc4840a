"""Rectifier models: harvested power against received power, both in watts, on NumPy or JAX arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Array, Reals, namespace


def _positive(name: str, value: ArrayLike) -> None:
    values = np.asarray(value, dtype=float)
    if values.ndim > 1 or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"{name} must be a positive number, or one per device; got {value!r}")


def _sigmoid(x: Array) -> Array:
    xp = namespace(x)
    return 1 / (1 + xp.exp(xp.minimum(-x, 700.0)))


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

    def output_w(self, input_w: Array) -> Array:
        """Harvested power. The last axis of `input_w` is the device."""
        a, b, saturation = self.parameters
        # The paper's X / (1 + z) - Y of (2), rearranged so that nothing cancels at small powers.
        return saturation * -namespace(input_w, a).expm1(-a * input_w) * _sigmoid(a * (input_w - b))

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

    def output_w(self, input_w: Array) -> Array:
        """Harvested power. The last axis of `input_w` is the device."""
        return namespace(self.efficiency).asarray(self.efficiency, float) * input_w

    def slope(self, input_w: Reals) -> Reals:
        """Derivative of `output_w`."""
        return np.asarray(self.efficiency, float) * np.ones_like(input_w)


class _Piecewise:
    """A shape-preserving cubic through points, with a diode's square law below them and a level above."""

    pieces: Reals
    """One row per piece: its first input, then its four coefficients in rising powers of the excess."""

    def _locate(self, input_w: Array) -> tuple[Array, Array]:
        xp = namespace(input_w, self.pieces)
        pieces = xp.asarray(self.pieces)
        index = xp.maximum(xp.searchsorted(pieces[:, 0], input_w, side="right") - 1, 0)
        piece = xp.moveaxis(pieces[index], -1, 0)
        return input_w - piece[0], piece[1:]

    def output_w(self, input_w: Array) -> Array:
        """Harvested power."""
        excess, (constant, linear, square, cube) = self._locate(input_w)
        return namespace(excess).maximum(constant + excess * (linear + excess * (square + excess * cube)), 0)

    def slope(self, input_w: Array) -> Array:
        """Derivative of `output_w`."""
        excess, (_, linear, square, cube) = self._locate(input_w)
        return linear + excess * (2 * square + 3 * excess * cube)


def _pieces(inputs: Reals, outputs: Reals) -> Reals:
    from scipy.interpolate import PchipInterpolator

    between = np.column_stack([inputs[:-1], PchipInterpolator(inputs, outputs).c[::-1].T])
    below, above = [0, 0, 0, outputs[0] / inputs[0] ** 2, 0], [inputs[-1], outputs[-1], 0, 0, 0]
    return np.ascontiguousarray(np.vstack([below, between, above]))


@dataclass(frozen=True, kw_only=True, eq=False)
class MeasuredHarvester(_Piecewise):
    """A curve through measured points, shared by all devices.

    Between points it is a shape-preserving cubic with a continuous slope. Negative readings count as zero.
    Below the first point the output follows a diode's square law down to zero; above the last it stays level.
    """

    inputs_w: ArrayLike
    outputs_w: ArrayLike
    pieces: Reals = field(init=False, repr=False)

    def __post_init__(self) -> None:
        inputs, outputs = np.asarray(self.inputs_w, float), np.maximum(np.asarray(self.outputs_w, float), 0)
        if inputs.ndim != 1 or inputs.shape != outputs.shape or len(inputs) < 2:
            raise ValueError("inputs_w and outputs_w must be two lists of one length, with at least 2 points")
        if not (np.isfinite(inputs + outputs).all() and inputs[0] > 0 and (np.diff(inputs) > 0).all()):
            raise ValueError("inputs_w must be positive and rising, and every point must be finite")
        if (outputs > inputs).any():
            raise ValueError("outputs_w exceeds inputs_w: a harvester cannot give out more than it takes in")
        object.__setattr__(self, "pieces", _pieces(inputs, outputs))

    def output_w(self, input_w: Array) -> Array:
        """Harvested power."""
        output_w = super().output_w(input_w)
        return namespace(output_w).minimum(output_w, input_w)


class CustomHarvester(_Piecewise):
    """A user's object with `output_w(received_w)`. Solvers climb on a table of it; the scorer asks it."""

    def __init__(self, model: Any) -> None:
        if not callable(getattr(model, "output_w", None)):
            raise ValueError(f"a harvester needs a method output_w(received_w); {model!r} has none")
        self.model = model

    def __getattr__(self, name: str) -> Any:
        if name in ("model", "pieces") or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def output_w(self, input_w: Array) -> Array:
        """Harvested power. It is zero where nothing is received, and where the model gives less."""
        if namespace(input_w) is not np:
            return super().output_w(input_w)
        input_w = np.asarray(input_w, float)
        output_w = self._ask(input_w)
        if not np.isfinite(output_w).all():
            raise ValueError(
                f"the harvester gives NaN or infinity at {input_w[~np.isfinite(output_w)][0]:.3g} W"
            )
        return output_w

    def _ask(self, input_w: Reals) -> Reals:
        with np.errstate(all="ignore"):
            output_w = np.asarray(self.model.output_w(input_w.copy()))
        if output_w.shape != input_w.shape or output_w.dtype.kind not in "fiu":
            raise ValueError(
                f"the harvester's output_w gave {output_w.dtype} of shape {output_w.shape} for the shape "
                f"{input_w.shape}. It has to give one real number for each, by one curve for all devices"
            )
        return np.where(input_w > 0, np.maximum(output_w, 0.0), 0.0)

    @cached_property
    def pieces(self) -> Reals:  # type: ignore[override]
        """From 1 fW to 1 kW, halving each interval in whose middle the table is still off."""
        inputs, table = np.geomspace(1e-15, 1e3, 73), _Piecewise()
        for _ in range(_MOST_HALVINGS):
            inputs = inputs[np.isfinite(self._ask(inputs[:, None])[:, 0])]
            if len(inputs) < 2:
                raise ValueError("the harvester gives NaN or infinity at every power from 1 fW to 1 kW")
            table.pieces = _pieces(inputs, self._ask(inputs[:, None])[:, 0])
            middles = np.sqrt(inputs[:-1] * inputs[1:])
            wanted = self._ask(middles[:, None])[:, 0]
            # The second term passes over the rounding of formulas that cancel at small powers.
            is_off = np.abs(table.output_w(middles) - wanted) > 1e-5 * wanted + 1e-9 * middles + 1e-17
            if not is_off.any() or len(inputs) > _MOST_POINTS:
                break
            inputs = np.sort(np.r_[inputs, middles[is_off]])
        return table.pieces


_MOST_HALVINGS, _MOST_POINTS = 20, 2000

Harvester = LogisticHarvester | LinearHarvester | MeasuredHarvester | CustomHarvester


def as_harvester(model: Any) -> Harvester:
    return model if isinstance(model, Harvester) else CustomHarvester(model)
