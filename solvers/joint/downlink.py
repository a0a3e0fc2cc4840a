"""From one slot's beams and phases to the power that each device harvests, and the derivatives back."""

import numpy as np

from solvers.compilation import inner
from solvers.joint.model import LINEAR, LOGISTIC, Link, Rectifier, SingleComplexes
from solvers.joint.simd import (
    LANES,
    Grid,
    Lanes,
    conj,
    exp,
    expm1,
    maximum,
    multiply_add,
    splat,
    with_lane,
)


@inner
def _product(matrix: SingleComplexes, vector: Grid, result: Grid, adds: bool) -> None:
    """Nearly all of the solver's arithmetic happens here."""
    rows, columns = matrix.shape
    # Unsigned indices spare the test for a negative one.
    one, two, three, zero = np.uint64(1), np.uint64(2), np.uint64(3), splat(0j)
    # Several rows at a time, so that each sum's latency hides behind the others.
    for block in range(rows >> 2):
        row = np.uint64(4 * block)
        first = second = third = fourth = zero
        if adds:
            first, second, third, fourth = (
                result[row],
                result[row + one],
                result[row + two],
                result[row + three],
            )
        for column in range(columns):
            entry = vector[column]
            first = multiply_add(matrix[row, column], entry, first)
            second = multiply_add(matrix[row + one, column], entry, second)
            third = multiply_add(matrix[row + two, column], entry, third)
            fourth = multiply_add(matrix[row + three, column], entry, fourth)
        result[row], result[row + one], result[row + two], result[row + three] = first, second, third, fourth
    for tail in range(rows - (rows & 3), rows, 2):
        partner = min(tail + 1, rows - 1)
        first, second = (result[tail], result[partner]) if adds else (zero, zero)
        for column in range(columns):
            first = multiply_add(matrix[tail, column], vector[column], first)
            second = multiply_add(matrix[partner, column], vector[column], second)
        result[tail], result[partner] = first, second


@inner
def add_product(matrix: SingleComplexes, vector: Grid, result: Grid) -> None:
    """result += matrix @ vector."""
    _product(matrix, vector, result, True)


@inner
def set_product(matrix: SingleComplexes, vector: Grid, result: Grid) -> None:
    """result = matrix @ vector."""
    _product(matrix, vector, result, False)


@inner
def propagate(link: Link, beam: Grid, reflection: Grid, reflected: Grid, signal: Grid) -> None:
    """signal = (hap_device + irs_device diag(reflection) hap_irs) beam; `reflected` leaves the surface."""
    set_product(link.to_surface, beam, reflected)
    for element in range(reflected.shape[0]):
        reflected[element] *= reflection[element]
    set_product(link.direct, beam, signal)
    add_product(link.from_surface, reflected, signal)


@inner
def propagate_back(
    link: Link,
    signal_slope: Grid,
    reflection: Grid,
    reflected: Grid,
    scratch: Grid,
    pull: Grid,
    beam_slope: Grid,
) -> None:
    """The adjoint of `propagate`: adds to the phases' pull, and sets the slope with respect to the beam."""
    set_product(link.from_surface_adjoint, signal_slope, scratch)
    for element in range(reflected.shape[0]):
        pull[element] = multiply_add(scratch[element], conj(reflected[element]), pull[element])
        scratch[element] *= conj(reflection[element])
    set_product(link.direct_adjoint, signal_slope, beam_slope)
    add_product(link.to_surface_adjoint, scratch, beam_slope)


@inner
def harvest(rectifier: Rectifier, device: int, received: Lanes) -> tuple[Lanes, Lanes]:
    """(harvested power, its slope), as in `solvers.harvesters`."""
    table = rectifier.table
    if rectifier.kind == LINEAR:
        return received * table[device, 0], splat(table[device, 0])
    if rectifier.kind == LOGISTIC:
        a, b, saturation = table[device, 0], table[device, 1], table[device, 2]
        onset, rise = 0.0 - expm1(received * -a), 1.0 / (1.0 + exp((b - received) * a))
        return onset * rise * saturation, rise * (1.0 - onset * rise) * (saturation * a)
    output = slope = splat(0.0)
    for lane in range(LANES):
        piece, above = 0, len(table)
        while above - piece > 1:
            middle = (piece + above) // 2
            piece, above = (middle, above) if table[middle, 0] <= received[lane] else (piece, middle)
        excess = received[lane] - table[piece, 0]
        constant, linear, square, cube = table[piece, 1], table[piece, 2], table[piece, 3], table[piece, 4]
        output = with_lane(output, lane, constant + excess * (linear + excess * (square + excess * cube)))
        slope = with_lane(slope, lane, linear + excess * (2 * square + 3 * excess * cube))
    return maximum(output, 0.0), slope
