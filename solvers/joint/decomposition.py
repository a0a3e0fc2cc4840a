"""Singular vectors of small matrices. At these sizes a call into LAPACK costs more than the arithmetic."""

import math

import numpy as np

from solvers.arrays import Complexes
from solvers.compilation import inner, kernel
from solvers.compiled_physics import triangularize
from solvers.joint.simd import Struct, View, field, fill, flat

_MOST_SWEEPS = 30
_MOST_ANTENNAS_BY_JACOBI = 8


class Diagonalization(Struct):
    """left @ matrix @ right is diagonal, with the falling `values` on it."""

    left = field("complex", "Nr Nr")
    values = field("real", "Nt")
    right = field("complex", "Nt Nt")
    blocks = field("complex", "Nr Nt+Nr")


def diagonalize(matrix: Complexes, result: Diagonalization) -> None:
    if max(matrix.shape) <= _MOST_ANTENNAS_BY_JACOBI:
        result.blocks[:, : matrix.shape[1]] = matrix
        _diagonalize(result)
        return
    left, values, right = np.linalg.svd(matrix)
    result.left, result.values, result.right = left.conj().T, 0, right.conj().T
    result.values[: len(values)] = values


@kernel
def _diagonalize(result: Diagonalization) -> None:
    blocks, rows, columns = result.blocks, len(result.left), len(result.right)
    orthogonalize(blocks, result.right, result.values)
    # Whatever turns the rows of the left block is recorded in the right block.
    for row in range(rows):
        for column in range(rows):
            blocks[row, columns + column] = 1.0 * (row == column)
    triangularize(blocks, columns)
    fill(result.values, 0.0)
    for row in range(rows):
        turn = 1 + 0j
        if row < columns and abs(blocks[row, row]) > 1e-300:
            result.values[row] = abs(blocks[row, row])
            turn = blocks[row, row].conjugate() * (1 / result.values[row])
        for column in range(rows):
            result.left[row, column] = blocks[row, columns + column] * turn


@inner
def orthogonalize(matrix: View, rotation: View, gains: View) -> None:
    """One-sided Jacobi: turn the leading columns, by `rotation`, into orthogonal ones of falling `gains`."""
    columns, total = len(rotation), 0.0
    fill(flat(rotation), 0j)
    for column in range(columns):
        rotation[column, column] = 1
        total += _overlap(matrix, column, column).real
    for _ in range(_MOST_SWEEPS):
        settled = True
        for first in range(columns):
            gains[first] = _overlap(matrix, first, first).real
            for second in range(first + 1, columns):
                other, overlap = _overlap(matrix, second, second).real, _overlap(matrix, first, second)
                gap, size = (gains[first] - other) / 2, abs(overlap)
                # Columns that hold only rounding would shrink with every sweep, until they underflow.
                if (gap >= 0 and size <= 1e-14 * gains[first]) or gains[
                    first
                ] + other <= 1e-34 * total + 1e-290:
                    continue
                # Of the two rotations that would do, this one puts the longer column first.
                root = math.hypot(gap, size)
                keep, take = (
                    (gap + root + 0j, overlap.conjugate()) if gap >= 0 else (overlap, root - gap + 0j)
                )
                scale = 1 / math.hypot(abs(gap) + root, size)
                _rotate(matrix, first, second, keep * scale, take * scale)
                _rotate(rotation, first, second, keep * scale, take * scale)
                settled, gains[first] = False, gains[first] - gap + root
        if settled:
            break


@inner
def _overlap(matrix: View, first: int, second: int) -> complex:
    total = 0j
    for row in range(len(matrix)):
        total += matrix[row, first].conjugate() * matrix[row, second]
    return total


@inner
def _rotate(matrix: View, first: int, second: int, keep: complex, take: complex) -> None:
    for row in range(len(matrix)):
        a, b = matrix[row, first], matrix[row, second]
        matrix[row, first] = a * keep + b * take
        matrix[row, second] = b * keep.conjugate() - a * take.conjugate()
