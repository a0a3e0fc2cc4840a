"""Eight numbers that compute as one.

The joint solver climbs from eight starts at once, one in each lane of a single-precision SIMD vector. These
Numba types let its kernels read as if they handled one start: `a * b` is one instruction on all lanes, and a
plain number stands for itself in every lane. A lane never affects another, and no sum is reordered.
"""

from solvers.joint.simd.functions import best_lane, cis, exp, expm1, log, log1p, rough_angle
from solvers.joint.simd.structs import Struct, field
from solvers.joint.simd.values import (
    LANES,
    ComplexLanes,
    Lanes,
    Mask,
    any_lane,
    compose,
    conj,
    lane_numbers,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    power_of,
    select,
    shuffle,
    splat,
    sqrt,
    with_lane,
)
from solvers.joint.simd.views import View, by_lane, complex_rows, fill, flat, part

__all__ = [
    "LANES",
    "ComplexLanes",
    "Lanes",
    "Mask",
    "Struct",
    "View",
    "any_lane",
    "best_lane",
    "by_lane",
    "cis",
    "complex_rows",
    "compose",
    "conj",
    "exp",
    "expm1",
    "field",
    "fill",
    "flat",
    "lane_numbers",
    "log",
    "log1p",
    "magnitude",
    "maximum",
    "minimum",
    "multiply_add",
    "part",
    "power_of",
    "rough_angle",
    "select",
    "shuffle",
    "splat",
    "sqrt",
    "with_lane",
]
