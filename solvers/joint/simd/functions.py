"""Elementary functions on lanes, to single precision: reduce the argument, then sum a short series."""

import math

from solvers.compilation import inner
from solvers.joint.simd.values import (
    LANES,
    ComplexLanes,
    Lanes,
    binary_exponent,
    compose,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    nearest_integer,
    polynomial,
    select,
    two_to_the,
)

_LN2 = math.log(2)
# Coefficients, highest power first.
_EXPM1 = tuple(1 / math.factorial(n) for n in range(7, 0, -1))
_ATANH = tuple(2 / n for n in range(9, 0, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(11, 0, -2))
_COSINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(12, -1, -2))


@inner
def best_lane(values: Lanes) -> int:
    """The first of those with the largest value."""
    best = 0
    for lane in range(LANES):
        best = lane if values[lane] > values[best] else best
    return best


@inner
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """(2^n, r) with exp(x) = 2^n (1 + r). The argument is held to ±60, clear of overflow and subnormals."""
    x = minimum(maximum(x, -60.0), 60.0)
    doublings = nearest_integer(x * (1 / _LN2))
    rest = multiply_add(doublings, -_LN2, x)
    return two_to_the(doublings), rest * polynomial(_EXPM1, rest)


@inner
def exp(x: Lanes) -> Lanes:
    scale, excess = _exp_parts(x)
    return multiply_add(scale, excess, scale)


@inner
def expm1(x: Lanes) -> Lanes:
    scale, excess = _exp_parts(x)
    return multiply_add(scale, excess, scale - 1.0)


@inner
def _log_of_sum(base: float, x: Lanes) -> Lanes:
    """log(base + x), through log(m) = 2 atanh((m - 1) / (m + 1)) with m near 1."""
    doublings = binary_exponent((x + base) * math.sqrt(2))
    scale = two_to_the(doublings)
    ratio = (x + (base - scale)) / (x + (base + scale))
    return multiply_add(doublings, _LN2, ratio * polynomial(_ATANH, ratio * ratio))


@inner
def log(x: Lanes) -> Lanes:
    return _log_of_sum(0.0, x)


@inner
def log1p(x: Lanes) -> Lanes:
    return _log_of_sum(1.0, x)


@inner
def cis(angle: Lanes) -> ComplexLanes:
    """exp(j angle)."""
    half_turns = nearest_integer(angle * (1 / math.pi))
    rest = multiply_add(half_turns, -math.pi, angle)
    parity = multiply_add(nearest_integer(half_turns * 0.5), -2.0, half_turns)
    sign, square = multiply_add(parity * parity, -2.0, 1.0), rest * rest
    return compose(sign * polynomial(_COSINE, square), sign * rest * polynomial(_SINE, square))


@inner
def rough_angle(value: ComplexLanes) -> Lanes:
    """The argument, to within 0.08 rad: enough for a starting point."""
    across, up = magnitude(value.real), magnitude(value.imag)
    in_quadrant = up / (across + up + 1e-30) * (math.pi / 2)
    in_half = select(value.real < 0.0, math.pi - in_quadrant, in_quadrant)
    return select(value.imag < 0.0, 0.0 - in_half, in_half)
