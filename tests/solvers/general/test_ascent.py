"""The climb alone, on functions whose tops are known."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from solvers.general.ascent import advance, blocks_from, climbers


def climb(function, starts, steps, block_of, has_matrix, is_free=True):
    blocks = blocks_from(np.array(block_of), np.array(has_matrix))
    state = climbers(len(starts), blocks, 8, 0, 1)
    state.trials[:], state.is_free[:], merits = starts, is_free, []
    for _ in range(steps):
        evaluated = np.array([np.append(*function(trial)) for trial in state.trials])
        evaluated.setflags(write=False)
        advance(state, evaluated, blocks)
        merits.append(state.readings[:, 0].copy())
    assert (np.array(merits[1:]) >= merits[:-1]).all()
    return state


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("has_matrix", [False, True])
def test_it_follows_rosenbrocks_valley_at_any_scale(scale, has_matrix):
    starts = np.random.default_rng(0).uniform(-2, 2, (8, 2))
    state = climb(lambda x: (-scale * rosen_der(x), -scale * rosen(x)), starts, 200, [0, 0], [has_matrix])
    np.testing.assert_allclose(state.points, 1, atol=1e-4)


def test_interleaved_blocks_of_very_different_curvatures_all_converge():
    block_of, rng = np.arange(30) % 10, np.random.default_rng(1)
    curvatures, top = 10.0**-block_of, rng.normal(size=30)

    def function(x):
        return curvatures * (top - x), -curvatures @ (x - top) ** 2 / 2

    state = climb(function, rng.normal(size=(4, 30)), 60, block_of, [False] * 10)
    np.testing.assert_allclose(state.points, np.tile(top, (4, 1)), atol=1e-3)


def test_matrices_pay_in_narrow_valleys_and_keep_their_inverses():
    rng = np.random.default_rng(2)
    turns = np.linalg.qr(rng.normal(size=(6, 5, 5)))[0]
    hessians, starts = turns * np.geomspace(1, 1e5, 5) @ turns.swapaxes(1, 2), rng.normal(size=(4, 30))

    def function(x):
        gradient = -(hessians @ x.reshape(6, 5, 1)).ravel()
        return gradient, gradient @ x / 2

    plain, learned = (climb(function, starts, 100, np.arange(30) // 5, [flag] * 6) for flag in (False, True))
    assert abs(learned.readings).max() < 1e-3 * abs(plain.readings).min()
    matrices = learned.matrices.reshape(4, 2, 6, 5, 5)
    np.testing.assert_allclose(matrices[:, 0] @ matrices[:, 1] - np.eye(5), 0, atol=1e-6)


def test_it_steps_back_from_nan_and_leaves_held_blocks_alone():
    def function(x):
        with np.errstate(invalid="ignore"):
            return 1 / x - 100, (np.log(x) - 100 * x).sum()

    state = climb(function, np.array([[0.5, 0.5], [-1, 0.5]]), 60, [0, 1], [False] * 2, [True, False])
    np.testing.assert_allclose(state.points[0], [0.01, 0.5], rtol=1e-5)
    assert state.readings[1, 0] == -np.inf
