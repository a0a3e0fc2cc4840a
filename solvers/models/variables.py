"""The kinds of variable. Each is a smooth map from free numbers onto its set, so a climb needs no bounds.

The free numbers of a variable form rows: one for each vector along its last axis.
"""

import math
import operator
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Array, Reals, namespace

_LEAST_SHARE = 1e-14
_MOST_ENTRIES = 10**7


class Variable(ABC):
    """An array of a given shape, whose values the solver chooses from a set."""

    dtype: type = float
    domain: str
    """What its values have to be, in words."""
    extent: ArrayLike = 1.0
    """The size of its set."""
    _advice = ""

    def __init__(self, *shape: int) -> None:
        lengths = shape[0] if len(shape) == 1 and isinstance(shape[0], tuple | list) else shape
        try:
            self.shape = tuple(map(operator.index, lengths))
        except TypeError:
            self.shape = (-1,)
        if min(self.shape, default=0) < 0:
            raise ValueError(
                f"{type(self).__name__} takes its shape as whole numbers; got {shape}{self._advice}"
            )
        if math.prod(self.shape) > _MOST_ENTRIES:
            raise ValueError(
                f"{self!r} has more than {_MOST_ENTRIES:,} entries. Is that the shape you meant?"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self.shape))})"

    @property
    def free_shape(self) -> tuple[int, ...]:
        return self.shape

    @abstractmethod
    def value(self, free: Array) -> Array:
        """The variable, from free numbers in NumPy or JAX."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        """The free numbers of `count` random starts."""

    def nearest(self, value: np.ndarray) -> np.ndarray:
        """A value of its set, close to this one if that is close to the set."""
        return value


class Phases(Variable):
    """Angles in radians, of any shape, and not wrapped to one turn.

    >>> Phases(2, 60).shape  # A surface of 60 elements, in each of two slots.
    (2, 60)
    """

    domain = "real"

    def value(self, free: Array) -> Array:
        return free

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        return rng.uniform(-np.pi, np.pi, (count, *self.shape))


class Free(Variable):
    """Real numbers of order one, of any shape. Multiply them by their typical size in `evaluate`.

    >>> Free(3).shape
    (3,)
    """

    domain = "real"

    def value(self, free: Array) -> Array:
        return free

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        return rng.standard_normal((count, *self.shape))


class Box(Variable):
    """Real numbers from `low` to `high`, which broadcast to the shape.

    >>> Box(2, low=1, high=[2, 5]).high.tolist()
    [2.0, 5.0]
    """

    domain = "between its bounds"
    _advice = ". Name the bounds, as in Box(3, low=0.1, high=2)"

    def __init__(self, *shape: int, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        super().__init__(*shape)
        ends = np.asarray(low, float), np.asarray(high, float)
        try:
            self.low, self.high = (np.broadcast_to(end, self.shape) for end in ends)
        except ValueError:
            raise ValueError(
                f"{self!r} has bounds of shapes {ends[0].shape} and {ends[1].shape}. Give one number for "
                "each bound, or one for each entry"
            ) from None
        if not np.all(np.isfinite(self.low) & np.isfinite(self.high) & (self.low <= self.high)):
            raise ValueError(f"a Box needs finite bounds with low <= high; got low={low!s}, high={high!s}")
        self.extent = np.maximum(self.high - self.low, 1e-300)

    def value(self, free: Array) -> Array:
        return self.low + (self.high - self.low) * namespace(free).sin(free) ** 2

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        # Some starts have every entry near one bound, where a limit on their sum may be met.
        bias = rng.choice([0.25, 1, 1, 1, 4], (count, *(1 for _ in self.shape)))
        return np.pi / 2 * rng.uniform(0.1, 0.9, (count, *self.shape)) ** bias

    def nearest(self, value: np.ndarray) -> np.ndarray:
        return np.clip(value, self.low, self.high)


class Normalized(Variable):
    """A variable that depends only on the direction of each row of its free numbers."""

    def __init__(self, *shape: int) -> None:
        super().__init__(*shape)
        if not self.shape:
            raise ValueError(f"{self!r} needs a shape, such as {type(self).__name__}(2)")


class Shares(Normalized):
    """Positive numbers that sum to one along the last axis, such as the parts of a frame.

    >>> Shares(5, 2).shape  # Each of five devices splits its energy in two.
    (5, 2)
    """

    domain = "positive, and sum to one along its last axis"

    def value(self, free: Array) -> Array:
        squares = free**2 + _LEAST_SHARE
        return squares / squares.sum(axis=-1, keepdims=True)

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        return _unit(rng.uniform(0.6, 1.4, (count, *self.shape)))

    def nearest(self, value: np.ndarray) -> np.ndarray:
        shares = np.maximum(value, _LEAST_SHARE)
        return shares / shares.sum(axis=-1, keepdims=True)


class Sphere(Normalized):
    """Complex vectors of norm one along the last axis, such as beams that use all their power.

    >>> Sphere(5, 4).shape  # Five beams of four antennas.
    (5, 4)
    """

    dtype = complex
    domain = "of norm one along its last axis"

    @property
    def free_shape(self) -> tuple[int, ...]:
        return (*self.shape[:-1], 2 * self.shape[-1])

    def value(self, free: Array) -> Array:
        unit, length = _unit(free), self.shape[-1]
        return unit[..., :length] + 1j * unit[..., length : 2 * length]

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        return _unit(rng.standard_normal((count, *self.free_shape)))

    def nearest(self, value: np.ndarray) -> np.ndarray:
        norm = np.linalg.norm(value, axis=-1, keepdims=True)
        return value / np.where(norm > 0, norm, np.nan)


class Ball(Sphere):
    """Complex vectors of norm at most one along the last axis, such as beams that may hold power back.

    >>> Ball(60, 1).shape  # Sixty coefficients, each of amplitude at most one.
    (60, 1)
    """

    domain = "of norm at most one along its last axis"

    @property
    def free_shape(self) -> tuple[int, ...]:
        # A sphere with a spare entry, which holds the norm that is not used.
        return (*self.shape[:-1], 2 * self.shape[-1] + 1)

    def draw(self, rng: np.random.Generator, count: int) -> Reals:
        rows = (count, *self.shape[:-1], 1)
        is_small = rng.random(rows) < rng.choice([0, 0, 0.3, 1], (count, *(1 for _ in self.shape)))
        norm = np.where(is_small, np.exp(rng.uniform(math.log(0.01), math.log(0.3), rows)), 0.95)
        direction = _unit(rng.standard_normal((*rows[:-1], 2 * self.shape[-1])))
        return np.concatenate([norm * direction, np.sqrt(1 - norm**2)], axis=-1)

    def nearest(self, value: np.ndarray) -> np.ndarray:
        return value / np.maximum(np.linalg.norm(value, axis=-1, keepdims=True), 1)


def _unit(rows: Array) -> Array:
    return rows / namespace(rows).sqrt((rows**2).sum(axis=-1, keepdims=True))
