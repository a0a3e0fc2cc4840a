"""The small-matrix decompositions against LAPACK."""

import itertools

import numpy as np
import pytest

from solvers.joint.decomposition import Diagonalization, diagonalize
from tests.solvers.paper.draws import complex_normal


def matrices(rows, columns):
    random = complex_normal(np.random.default_rng([rows, columns]), rows, columns)
    plain = [np.zeros((rows, columns)), np.ones((rows, columns)), 1j * np.eye(rows, columns)[::-1]]
    return np.array(
        [random, 1e-60 * random, 1e60 * random, random * 1e3 ** np.linspace(0, 4, columns), *plain]
    )


@pytest.mark.parametrize(("rows", "columns"), [*itertools.product((1, 2, 4, 8), repeat=2), (4, 48), (16, 12)])
def test_diagonalization_agrees_with_lapack(rows, columns):
    found = Diagonalization({"Nr": rows, "Nt": columns, "Nt+Nr": rows + columns})
    for matrix in matrices(rows, columns):
        expected = np.zeros(max(rows, columns))
        expected[: min(rows, columns)] = np.linalg.svd(matrix, compute_uv=False)
        close = {"rtol": 0, "atol": 1e-12 * expected[0]}
        diagonalize(matrix, found)

        np.testing.assert_allclose(found.values, expected[:columns], **close)
        np.testing.assert_allclose(
            found.left @ matrix @ found.right, np.diag(expected)[:rows, :columns], **close
        )
        for unitary in (found.left, found.right):
            np.testing.assert_allclose(unitary @ unitary.conj().T, np.eye(len(unitary)), atol=1e-13)
