"""L-BFGS with one trial point for each step, so that no lane waits for another's line search.

A lane that gains moves to its trial. One that loses stays, keeps what it learned of the curvature, and takes
a shorter step next. Nothing here depends on the size of the merit.

Optimistix's ends lower after as many steps and takes over twice as long to compile. Here each block has a
curvature of its own, so a slot that has little time still moves; and a small block has a matrix too, which
learns narrow valleys such as a beam's null.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Integers, Reals
from solvers.compilation import inner, vectorized_kernel

_MOST_CONDITION = 1e8


class Blocks(NamedTuple):
    members: Integers
    """The indices of the free numbers, block after block."""
    starts: Integers
    """Of each block in `members`, and then the end."""
    corners: Integers
    """Likewise of each block's matrix, row after row. A block without one takes no room."""


class Climbers(NamedTuple):
    """The first axis of each is the lane."""

    trials: Reals
    """The free numbers to evaluate next, and then the dials."""
    points: Reals
    gradients: Reals
    readings: Reals
    """At the point; the first is the merit, or minus infinity where that or its gradient is not finite."""
    is_stale: Flags
    """The dials or the point have changed, so the trial is the point itself."""
    is_free: Flags
    radii: Reals
    """The longest step of each block."""
    curvatures: Reals
    """Of each block; zero where it is not known."""
    matrices: Reals
    """The blocks' Hessians over their curvatures, each of determinant one; and then the inverses."""
    strides: Reals
    moves: Reals
    drops: Reals
    """Of the gradient along each move."""
    bends: Reals
    """The product of each move and its drop; zero where the merit was not concave."""
    remembered: Integers


def blocks_from(block_of: Integers, has_matrix: Flags) -> Blocks:
    sizes = np.bincount(block_of, minlength=len(has_matrix))
    starts, corners = (np.r_[0, np.cumsum(lengths)] for lengths in (sizes, has_matrix * sizes**2))
    return Blocks(np.argsort(block_of, kind="stable"), starts, corners)


def identities(blocks: Blocks) -> Reals:
    pairs = zip(np.diff(blocks.starts), np.diff(blocks.corners), strict=True)
    return np.concatenate([np.zeros(0), *(np.eye(size).ravel() for size, room in pairs if room)])


def climbers(lanes: int, blocks: Blocks, history: int, dials: int, readings: int) -> Climbers:
    size, count = len(blocks.members), len(blocks.starts) - 1
    return Climbers(
        trials=np.zeros((lanes, size + dials)),
        points=np.zeros((lanes, size)),
        gradients=np.zeros((lanes, size)),
        readings=np.zeros((lanes, readings)),
        is_stale=np.ones(lanes, bool),
        is_free=np.ones((lanes, count), bool),
        radii=np.ones((lanes, count)),
        curvatures=np.zeros((lanes, count)),
        matrices=np.tile(identities(blocks), (lanes, 2, 1)),
        strides=np.ones(lanes),
        moves=np.zeros((lanes, history, size)),
        drops=np.zeros((lanes, history, size)),
        bends=np.zeros((lanes, history)),
        remembered=np.zeros(lanes, np.int64),
    )


@vectorized_kernel
def advance(state: Climbers, evaluated: Reals, blocks: Blocks) -> None:
    """Take in the (gradient, readings) at each lane's trial, and set its next trial.

    Gradients, moves and drops are kept in the order of `blocks.members`.
    """
    size = len(blocks.members)
    gradient, scratch = np.empty(size), np.empty((4, max(size, state.bends.shape[1])))
    for lane in range(len(evaluated)):
        found, is_finite = evaluated[lane], True
        for number in found:
            is_finite &= math.isfinite(number)
        for index in range(size):
            gradient[index] = found[blocks.members[index]]
        # Level ground counts, since a young start has a slope there.
        gained = is_finite and found[size] >= state.readings[lane, 0]
        factor = 1.0
        if state.is_stale[lane]:
            state.readings[lane, 0], state.is_stale[lane], gained = -math.inf, False, is_finite
        else:
            if is_finite:
                factor = _learn(state, lane, gradient, blocks, scratch)
            state.strides[lane] = min(2 * state.strides[lane], 1.0) if gained else 0.35 * state.strides[lane]
        if gained:
            for index in range(size):
                state.points[lane, index] = state.trials[lane, index]
                state.gradients[lane, index] = gradient[index]
            for index in range(size, len(found)):
                state.readings[lane, index - size] = found[index]
        if state.readings[lane, 0] > -math.inf:
            _propose(state, lane, factor, blocks, scratch)


@inner
def _learn(state: Climbers, lane: int, gradient: Reals, blocks: Blocks, scratch: Reals) -> float:
    """Returns the factor by which the newest move says that all steps should grow."""
    row, spread = state.remembered[lane] % state.bends.shape[1], 0.0
    moves, drops = state.moves[lane, row], state.drops[lane, row]
    for block in range(state.radii.shape[1]):
        start, end, is_free = blocks.starts[block], blocks.starts[block + 1], state.is_free[lane, block]
        for index in range(start, end):
            moves[index] = (
                state.trials[lane, blocks.members[index]] - state.points[lane, blocks.members[index]]
            )
            drops[index] = (state.gradients[lane, index] - gradient[index]) * is_free
        move, drop, image = moves[start:end], drops[start:end], scratch[0, start:end]
        hessian = state.matrices[lane, 0, blocks.corners[block] : blocks.corners[block + 1]]
        inverse = state.matrices[lane, 1, blocks.corners[block] : blocks.corners[block + 1]]
        length, change = _apply(hessian, move, image), _apply(inverse, drop, image)
        curvature = state.curvatures[lane, block]
        if length > 0 and change > 0 and curvature > 0:
            # A running mean of the logarithm, since other blocks' moves disturb each reading.
            curvature *= min(max(math.sqrt(change / length) / curvature, 0.1), 10.0) ** 0.3
            state.curvatures[lane, block] = curvature
            spread += change / curvature
            # Steps shrink along the drop and grow along the move. For a true Hessian the two cancel.
            if (
                len(hessian)
                and _largest(hessian, len(move) + 1) * _largest(inverse, len(move) + 1) < _MOST_CONDITION
            ):
                _halve(inverse, hessian, drop, image, change)
                _halve(hessian, inverse, move, image, _apply(hessian, move, image))
    bend = _dot(moves, drops)
    state.bends[lane, row] = bend if bend > 1e-4 * spread > 0 else 0.0
    state.remembered[lane] += 1
    return min(max(1.2 * bend / spread, 0.05), 20.0) if state.bends[lane, row] else 1.0


@inner
def _propose(state: Climbers, lane: int, factor: float, blocks: Blocks, scratch: Reals) -> None:
    count, curvatures, gradient = state.radii.shape[1], state.curvatures[lane], state.gradients[lane]
    lengths, rest, direction = scratch[2, :count], scratch[0, : len(gradient)], scratch[1, : len(gradient)]
    inverses = state.matrices[lane, 1]

    # The two-loop recursion.
    newest, shares = state.remembered[lane] - 1, scratch[3]
    history = state.bends.shape[1]
    kept = min(newest + 1, history)
    for index in range(len(rest)):
        rest[index] = gradient[index]
    for age in range(kept):
        row = (newest - age) % history
        if state.bends[lane, row]:
            shares[row] = _dot(state.moves[lane, row], rest) / state.bends[lane, row]
            _add(rest, -shares[row], state.drops[lane, row])
    for block in range(count):
        start, end = blocks.starts[block], blocks.starts[block + 1]
        inverse, step = inverses[blocks.corners[block] : blocks.corners[block + 1]], direction[start:end]
        _apply(inverse, gradient[start:end], step)
        lengths[block] = math.sqrt(_dot(step, step)) / state.radii[lane, block]
        _apply(inverse, rest[start:end], step)
    steepest = _largest(lengths, 1)
    for block in range(count):
        # No curvature is so low that the gradient alone would lead far beyond the radius.
        least = max(lengths[block] * (0.5 if curvatures[block] else 1.0), 1e-9 * steepest)
        curvatures[block] = max(curvatures[block], least)
        gain = (
            factor / curvatures[block] if state.is_free[lane, block] and curvatures[block] > 1e-300 else 0.0
        )
        for index in range(blocks.starts[block], blocks.starts[block + 1]):
            direction[index] *= gain
    for age in range(kept - 1, -1, -1):
        row = (newest - age) % history
        if state.bends[lane, row]:
            back = _dot(state.drops[lane, row], direction) / state.bends[lane, row]
            _add(direction, shares[row] - back, state.moves[lane, row])

    # A block's step is cut to its radius; but only by the same share for all, once a step has failed.
    for block in range(count):
        step = direction[blocks.starts[block] : blocks.starts[block + 1]]
        lengths[block] = max(math.sqrt(_dot(step, step)) / state.radii[lane, block], 1.0)
    stride, longest = state.strides[lane], _largest(lengths, 1)
    for block in range(count):
        share = stride / (lengths[block] if stride >= 0.3 else longest)
        for index in range(blocks.starts[block], blocks.starts[block + 1]):
            member = blocks.members[index]
            state.trials[lane, member] = state.points[lane, member] + share * direction[index]


@inner
def _halve(matrix: Reals, inverse: Reals, vector: Reals, image: Reals, form: float) -> None:
    """Halve a matrix's form at this vector, and keep its inverse in step. The last two are from `_apply`."""
    size = np.uint64(len(vector))
    if 1e-290 < form < 1e290:
        for row in range(size):
            less, more = -0.5 / form * image[row], 1 / form * vector[row]
            for column in range(size):
                matrix[row * size + column] += less * image[column]
                inverse[row * size + column] += more * vector[column]


@inner
def _apply(matrix: Reals, vector: Reals, image: Reals) -> float:
    """Sets the vector's image, and returns the product of the two. An empty matrix is the identity."""
    size = np.uint64(len(vector))  # an index with a sign has to be checked for it
    for row in range(size):
        image[row] = vector[row]
    if len(matrix):
        for row in range(size):
            total = 0.0
            for column in range(size):
                total += matrix[row * size + column] * vector[column]
            image[row] = total
    return _dot(vector, image)


@inner
def _dot(a: Reals, b: Reals) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@inner
def _largest(numbers: Reals, step: int) -> float:
    most = 0.0
    for index in range(0, len(numbers), step):
        most = max(most, numbers[index])
    return most


@inner
def _add(total: Reals, factor: float, vector: Reals) -> None:
    for index in range(len(total)):
        total[index] += factor * vector[index]
