"""L-BFGS with one trial point for each step, so that no lane waits for another's line search.

A lane that gains moves to its trial. One that loses stays, keeps what it learned of the curvature, and takes
a shorter step next. Each block has a curvature of its own, so a slot that has little time still moves.
Nothing here depends on the size of the merit.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Flags, Integers, Reals
from solvers.compilation import kernel

HISTORY = 8


class Climbers(NamedTuple):
    """The first axis of each is the lane."""

    trials: Reals
    """The free numbers to evaluate next, and then the dials."""
    points: Reals
    gradients: Reals
    readings: Reals
    """At the point; the first is the merit, or minus infinity where that or its gradient is not finite."""
    baselines: Reals
    """The merit when the dials last changed."""
    is_stale: Flags
    """The dials or the point have changed, so the trial is the point itself."""
    is_free: Flags
    curvatures: Reals
    """Of each block; zero where it is not known."""
    strides: Reals
    moves: Reals
    drops: Reals
    """Of the gradient along each move."""
    remembered: Integers


def climbers(lanes: int, size: int, blocks: int, dials: int, readings: int) -> Climbers:
    return Climbers(
        trials=np.zeros((lanes, size + dials)),
        points=np.zeros((lanes, size)),
        gradients=np.zeros((lanes, size)),
        readings=np.zeros((lanes, readings)),
        baselines=np.zeros(lanes),
        is_stale=np.ones(lanes, bool),
        is_free=np.ones((lanes, blocks), bool),
        curvatures=np.zeros((lanes, blocks)),
        strides=np.ones(lanes),
        moves=np.zeros((lanes, HISTORY, size)),
        drops=np.zeros((lanes, HISTORY, size)),
        remembered=np.zeros(lanes, np.int64),
    )


@kernel
def advance(state: Climbers, evaluated: Reals, block_of: Integers, radius: Reals, tune: Reals) -> None:
    """Take in the (gradient, readings) at each lane's trial, and set its next trial."""
    size = len(block_of)
    for lane in range(len(evaluated)):
        found, point, gradient = evaluated[lane], state.points[lane], state.gradients[lane]
        is_finite = math.isfinite(np.dot(found, np.zeros(len(found))))
        gained = is_finite and found[size] >= state.readings[lane, 0]
        if state.is_stale[lane]:
            state.baselines[lane] = state.readings[lane, 0] = found[size] if is_finite else -math.inf
            state.is_stale[lane], gained = False, is_finite
        else:
            if is_finite:
                _learn(state, lane, found, block_of, tune)
            state.strides[lane] = (
                min(2 * state.strides[lane], 1.0) if gained else tune[0] * state.strides[lane]
            )
        if gained:
            for index in range(size):
                point[index], gradient[index] = state.trials[lane, index], found[index]
            for index in range(size, len(found)):
                state.readings[lane, index - size] = found[index]
        if state.readings[lane, 0] > -math.inf:
            _propose(state, lane, block_of, radius, tune)


@kernel
def _norms(vector: Reals, block_of: Integers, blocks: int) -> Reals:
    squares, total, block = np.zeros(blocks), 0.0, 0
    for index in range(len(block_of)):
        if block_of[index] != block:
            squares[block] += total
            total, block = 0.0, block_of[index]
        total += vector[index] ** 2
    for each in range(blocks):
        squares[each] = math.sqrt(squares[each] + (total if each == block else 0.0))
    return squares


@kernel
def _learn(state: Climbers, lane: int, found: Reals, block_of: Integers, tune: Reals) -> None:
    row, curvatures = state.remembered[lane] % HISTORY, state.curvatures[lane]
    move, drop = state.moves[lane, row], state.drops[lane, row]
    for index in range(len(move)):
        move[index] = state.trials[lane, index] - state.points[lane, index]
        drop[index] = (state.gradients[lane, index] - found[index]) * state.is_free[lane, block_of[index]]
    state.remembered[lane] += 1
    lengths, changes = _norms(move, block_of, len(curvatures)), _norms(drop, block_of, len(curvatures))
    for block in range(len(curvatures)):
        if lengths[block] > 0 and curvatures[block] > 0:
            ratio = changes[block] / lengths[block] / curvatures[block]
            curvatures[block] *= min(max(ratio, 1 / tune[2]), tune[2]) ** tune[1]


@kernel
def _propose(state: Climbers, lane: int, block_of: Integers, radius: Reals, tune: Reals) -> None:
    size, blocks, gradient = len(block_of), len(radius), state.gradients[lane]
    slopes, curvatures, inverses = (
        _norms(gradient, block_of, blocks),
        state.curvatures[lane],
        np.zeros(blocks),
    )
    steepest = 0.0
    for block in range(blocks):
        steepest = max(steepest, slopes[block] / radius[block])
    for block in range(blocks):
        least = max(
            slopes[block] / radius[block] * (tune[3] if curvatures[block] else tune[4]), 1e-9 * steepest
        )
        curvatures[block] = max(curvatures[block], least)
        if state.is_free[lane, block] and curvatures[block] > 1e-300:
            inverses[block] = 1 / curvatures[block]
    direction, inverse = np.empty(size), np.empty(size)
    for index in range(size):
        direction[index], inverse[index] = gradient[index], inverses[block_of[index]]

    # The two-loop recursion, which passes over moves along which the merit was not concave.
    newest, factor = state.remembered[lane] - 1, 0.0
    count = min(newest + 1, HISTORY)
    weights, shares, scaled = np.zeros(count), np.zeros(count), np.empty(size)
    for age in range(count):
        move, drop = state.moves[lane, (newest - age) % HISTORY], state.drops[lane, (newest - age) % HISTORY]
        for index in range(size):
            scaled[index] = inverse[index] * drop[index]
        bend, spread = np.dot(move, drop), np.dot(scaled, drop)
        if bend > 1e-4 * spread > 0:
            weights[age] = 1 / bend
            shares[age] = np.dot(move, direction) / bend
            _add(direction, -shares[age], drop)
            factor = factor or min(max(tune[5] * bend / spread, 0.05), 20.0)
    for index in range(size):
        direction[index] *= inverse[index] * (factor or 1.0)
    for age in range(count - 1, -1, -1):
        move, drop = state.moves[lane, (newest - age) % HISTORY], state.drops[lane, (newest - age) % HISTORY]
        _add(direction, shares[age] - weights[age] * np.dot(drop, direction), move)

    # A block's step is cut to its radius; but only by the same share for all, once a step has failed.
    lengths, stride, longest = _norms(direction, block_of, blocks), state.strides[lane], 1.0
    for block in range(blocks):
        lengths[block] = max(lengths[block] / (tune[6] * radius[block]), 1.0)
        longest = max(longest, lengths[block])
    for index in range(size):
        cut = lengths[block_of[index]] if stride >= tune[7] else longest
        state.trials[lane, index] = state.points[lane, index] + direction[index] * (stride / cut)


@kernel
def _add(total: Reals, factor: float, vector: Reals) -> None:
    for index in range(len(total)):
        total[index] += factor * vector[index]
