"""Hermitian matrices as real vectors, which CVXPY handles several times as fast as complex variables.

The coordinates of X are the n^2 entries of Re X + Im X. The dot product of two such vectors is tr(X Y).
A CVXPY expression here has one matrix's coordinates in each row.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers.arrays import Complexes, Reals
from solvers.physics import adjoint


def coordinates(matrices: Complexes) -> Reals:
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def matrices(vectors: Reals) -> Complexes:
    size = math.isqrt(vectors.shape[-1])
    square = vectors.reshape(*vectors.shape[:-1], size, size).astype(complex)
    return ((1 + 1j) * square + (1 - 1j) * square.swapaxes(-1, -2)) / 2


def congruence(factors: Complexes) -> Reals:
    """For each A of (count, m, n), the (m^2, n^2) map from the coordinates of X to those of A X A^H."""
    basis = _basis(factors.shape[-1] ** 2)
    return coordinates(factors[:, None] @ basis @ adjoint(factors)[:, None]).swapaxes(1, 2)


def diagonals(rows: Any) -> Any:
    return rows[:, :: math.isqrt(rows.shape[1]) + 1]


def mapped(name: str, rows: Any, outputs: int) -> Any:
    """Each row through a matrix of its own. The parameter `name` holds them: (rows, outputs, columns)."""
    count, columns = rows.shape
    maps = cp.Parameter((count * outputs, columns), name=name)
    # One elementwise product would be shorter, but CVXPY's memory for that grows with the square of its size.
    return cp.vstack([maps[row * outputs : (row + 1) * outputs] @ rows[row] for row in range(count)])


def semidefinite(rows: Any) -> Any:
    """The constraint that every row's matrix is positive semidefinite."""
    return _semidefinite_combination(rows, _basis(rows.shape[1]))


def log_determinants(rows: Any) -> tuple[Any, Any]:
    """Each row's ln det X, as a concave expression to maximise and the constraint that it needs.

    det X is the greatest det D with [[D, Z], [Z^H, X]] semidefinite, for triangular Z of diagonal D. Unlike
    CVXPY's own atom, this takes all the matrices in one constraint, which keeps compilation small.
    """
    factors, basis = cp.Variable(rows.shape), _basis(rows.shape[1])
    triangle, zero = np.triu(basis), np.zeros_like(basis)
    of_factors = np.block([[basis * np.eye(basis.shape[1]), triangle], [adjoint(triangle), zero]])
    of_rows = np.block([[zero, zero], [zero, basis]])
    constraint = _semidefinite_combination(cp.hstack([factors, rows]), np.concatenate([of_factors, of_rows]))
    return cp.sum(cp.log(diagonals(factors)), axis=1), constraint


def _basis(size: int) -> Complexes:
    return matrices(np.eye(size))


def _semidefinite_combination(weights: Any, terms: Complexes) -> Any:
    # [[Re X, -Im X], [Im X, Re X]] has the eigenvalues of X, each twice.
    real = np.block([[terms.real, -terms.imag], [terms.imag, terms.real]])
    entries = weights @ sparse.csr_array(real.reshape(len(terms), -1))
    return cp.PSD(cp.reshape(entries, (weights.shape[0], *real.shape[1:]), order="C"))
