"""The small-matrix decompositions against LAPACK."""

import itertools

import numpy as np
import pytest

from solvers.joint.rotation import diagonalize, singular_modes
from tests.solvers.paper.draws import complex_normal


def matrices(rows, columns):
    random = complex_normal(np.random.default_rng([rows, columns]), rows, columns)
    plain = [np.zeros((rows, columns)), np.ones((rows, columns)), 1j * np.eye(rows, columns)[::-1]]
    return np.array([random, 1e-60 * random, 1e60 * random, random * 1e3 ** np.arange(columns), *plain])


@pytest.mark.parametrize(("rows", "columns"), [*itertools.product((1, 2, 4), repeat=2), (3, 9), (16, 12)])
def test_decompositions_agree_with_lapack(rows, columns):
    stack = matrices(rows, columns)
    for matrix, gains, directions in zip(stack, *singular_modes(stack), strict=True):
        expected = np.zeros(max(rows, columns))
        expected[: min(rows, columns)] = np.linalg.svd(matrix, compute_uv=False)
        close = {"rtol": 0, "atol": 1e-12 * expected[0]}
        left, values, right = diagonalize(matrix)

        np.testing.assert_allclose(values, expected, **close)
        np.testing.assert_allclose(left @ matrix @ right, np.diag(expected)[:rows, :columns], **close)
        np.testing.assert_allclose(np.sqrt(gains), expected[:columns], **close)
        np.testing.assert_allclose(np.linalg.norm(matrix @ directions, axis=0), expected[:columns], **close)
        for unitary in (left, right, directions):
            np.testing.assert_allclose(unitary @ unitary.conj().T, np.eye(len(unitary)), atol=1e-13)
