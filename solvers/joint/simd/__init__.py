"""Sixteen numbers that compute as one.

The joint solver climbs from 16 starts at once, one in each lane of a single-precision SIMD vector. These
Numba types let its kernels read as if they handled one start: `a * b` is one instruction on all lanes, and a
plain number stands for itself in every lane. A lane never affects another, and no sum is reordered.
"""

from solvers.joint.simd.functions import cis, exp, expm1, log, log1p, rough_angle
from solvers.joint.simd.grids import Grid, carve, carve_complex, fill, lanes_of, sub_grid
from solvers.joint.simd.values import (
    LANES,
    ComplexLanes,
    Lanes,
    Mask,
    any_lane,
    compose,
    conj,
    maximum,
    minimum,
    multiply_add,
    power_of,
    select,
    splat,
    sqrt,
    with_lane,
)

__all__ = [
    "LANES",
    "ComplexLanes",
    "Grid",
    "Lanes",
    "Mask",
    "any_lane",
    "carve",
    "carve_complex",
    "cis",
    "compose",
    "conj",
    "exp",
    "expm1",
    "fill",
    "lanes_of",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "multiply_add",
    "power_of",
    "rough_angle",
    "select",
    "splat",
    "sqrt",
    "sub_grid",
    "with_lane",
]
