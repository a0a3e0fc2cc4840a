"""What a model makes of one choice of its variables."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field

from solvers.arrays import Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """The value of `evaluate`. Every array in it is real.

    >>> import numpy as np
    >>> bits, spent_j = np.array([1.5, 2.0]), np.array([0.1, 0.3])
    >>> outcome = Outcome(bits, at_most={"battery": (spent_j, 0.25)}, metrics={"spent_j": spent_j.sum()})
    >>> outcome.objective is None  # So the scheme's applies.
    True
    """

    device_throughput_bits: Array
    """(K,), in bit/Hz per frame. Weights, floors and max-min apply to these."""
    objective: Array | None = None
    """One number to maximise, in place of the scheme's objective."""
    at_most: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """`(value, limit)` by name: arrays that broadcast, with positive limits."""
    metrics: Mapping[str, Array] = field(default_factory=dict)
    """Single numbers, each stored as a column. `harvested_energy_j` and `device_time_s` are (K,)."""

    def __post_init__(self) -> None:
        # For messages about its contents: the file and line that made it.
        caller = sys._getframe(2)
        vars(self)["origin"] = caller.f_code.co_filename, caller.f_lineno
