"""Singular vectors of small matrices. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compilation import inner, kernel
from solvers.links import triangularize

_MOST_SWEEPS = 30


@kernel
def singular_modes(matrices: Complexes) -> tuple[Reals, Complexes]:
    """For each matrix: its squared singular values, falling, and its right singular vectors, as columns."""
    count, rows, columns = matrices.shape
    gains, directions = np.empty((count, columns)), np.empty((count, columns, columns), np.complex128)
    scratch = np.empty((rows, columns), np.complex128)
    for index in range(count):
        _orthogonalize(matrices[index], scratch, directions[index], gains[index])
    return gains, directions


@kernel
def diagonalize(matrix: Complexes) -> tuple[Complexes, Reals, Complexes]:
    """(L, s, R), with L and R unitary and L @ matrix @ R = diag(s). `s` is padded to the longer side."""
    rows, columns = matrix.shape
    right, values = np.empty((columns, columns), np.complex128), np.zeros(max(rows, columns))
    # Whatever turns the rows of the left block is recorded in the right block.
    blocks, left = np.zeros((rows, columns + rows), np.complex128), np.empty((rows, rows), np.complex128)
    _orthogonalize(matrix, blocks, right, values)
    for row in range(rows):
        blocks[row, columns + row] = 1
    triangularize(blocks, columns)
    for row in range(len(values)):
        pivot = blocks[row, row] if row < min(rows, columns) else 0j
        values[row] = abs(pivot)
        for column in range(rows * (row < rows)):
            left[row, column] = blocks[row, columns + column] * (abs(pivot) / pivot if pivot else 1)
    return left, values, right


@inner
def _orthogonalize(matrix: Complexes, product: Complexes, rotation: Complexes, gains: Reals) -> None:
    """One-sided Jacobi: product = matrix @ rotation gets orthogonal columns, of falling squared norm."""
    rows, columns = matrix.shape
    for column in range(columns):
        for row in range(rows):
            product[row, column] = matrix[row, column]
        for row in range(columns):
            rotation[row, column] = row == column
    for _ in range(_MOST_SWEEPS):
        settled = True
        for first in range(columns):
            gains[first] = _overlap(product, first, first).real
            for second in range(first + 1, columns):
                other, overlap = _overlap(product, second, second).real, _overlap(product, first, second)
                gap, size = (gains[first] - other) / 2, abs(overlap)
                if gap >= 0 and size <= 1e-14 * gains[first]:
                    continue
                # Of the two rotations that would do, this one puts the longer column first.
                root = math.hypot(gap, size)
                keep, take = (
                    (gap + root + 0j, overlap.conjugate()) if gap >= 0 else (overlap, root - gap + 0j)
                )
                scale = 1 / math.hypot(abs(gap) + root, size)
                _rotate(product, first, second, keep * scale, take * scale)
                _rotate(rotation, first, second, keep * scale, take * scale)
                settled, gains[first] = False, gains[first] - gap + root
        if settled:
            break


@inner
def _overlap(matrix: Complexes, first: int, second: int) -> complex:
    total = 0j
    for row in range(len(matrix)):
        total += matrix[row, first].conjugate() * matrix[row, second]
    return total


@inner
def _rotate(matrix: Complexes, first: int, second: int, keep: complex, take: complex) -> None:
    for row in range(len(matrix)):
        a, b = matrix[row, first], matrix[row, second]
        matrix[row, first], matrix[row, second] = (
            a * keep + b * take,
            b * keep.conjugate() - a * take.conjugate(),
        )
