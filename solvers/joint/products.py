"""Linear algebra on lanes. Nearly all of the solver's arithmetic happens here."""

from solvers.compilation import inner
from solvers.joint.simd import ComplexLanes, Lanes, View, conj, multiply_add, power_of, splat


@inner
def multiply(matrix: View, vector: View, result: View, keeps: bool) -> None:
    """result = matrix @ vector, added to what it holds if it `keeps` that. All lanes share the matrix."""
    (rows, columns), zero = matrix.shape, splat(0j)
    # Several rows at a time, so that each sum's latency hides behind the others.
    for block in range(rows >> 2):
        row = 4 * block
        first = second = third = fourth = zero
        if keeps:
            first, second, third, fourth = result[row], result[row + 1], result[row + 2], result[row + 3]
        for column in range(columns):
            entry = vector[column]
            first = multiply_add(matrix[row, column], entry, first)
            second = multiply_add(matrix[row + 1, column], entry, second)
            third = multiply_add(matrix[row + 2, column], entry, third)
            fourth = multiply_add(matrix[row + 3, column], entry, fourth)
        result[row], result[row + 1], result[row + 2], result[row + 3] = first, second, third, fourth
    for pair in range(((rows & 3) + 1) >> 1):
        row = (rows & ~3) + 2 * pair
        partner = row + (row + 1 < rows)
        first = second = zero
        if keeps:
            first, second = result[row], result[partner]
        for column in range(columns):
            first = multiply_add(matrix[row, column], vector[column], first)
            second = multiply_add(matrix[partner, column], vector[column], second)
        result[row], result[partner] = first, second


@inner
def inner_product(left: View, right: View) -> ComplexLanes:
    total = splat(0j)
    for index in range(len(left)):
        total = multiply_add(conj(left[index]), right[index], total)
    return total


@inner
def squared_norm(vector: View) -> Lanes:
    total = splat(0.0)
    for index in range(len(vector)):
        total += power_of(vector[index])
    return total
