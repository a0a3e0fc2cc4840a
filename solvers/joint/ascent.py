"""Preconditioned L-BFGS in every lane at once.

Lanes cannot wait for each other's line searches. So each step tries one point: a lane that gains moves there,
and a lane that loses stays, keeps what it learned of the curvature, and takes a shorter step next.
"""

import numpy as np

from solvers.arrays import Reals
from solvers.compilation import inner, kernel
from solvers.joint.landscape import evaluate
from solvers.joint.model import Goal, Model, Singles
from solvers.joint.simd import (
    LANES,
    Grid,
    Lanes,
    Mask,
    carve,
    fill,
    lanes_of,
    maximum,
    minimum,
    multiply_add,
    select,
    splat,
    sub_grid,
)
from solvers.joint.workspace import carve_survey, carve_workspace

VALUE, GAIN = range(2)
"""The rows of a climb's outcome: the value, and the recent gain per step."""

_HISTORY = 3
"""Moves remembered. With the preconditioner, more cost time and gain nothing."""

_BOLDNESS = 1.5
"""The usual scale of L-BFGS follows the stiffest directions, and is short for the rest."""


@inner
def _add_then_dot(start: Grid, factor: Lanes, vector: Grid, total: Grid, probe: Grid) -> Lanes:
    """total = start + factor * vector; returns total . probe. One pass, as these outgrow the L1 cache."""
    product = splat(0.0)
    for index in range(total.shape[0]):
        total[index] = entry = multiply_add(factor, vector[index], start[index])
        product = multiply_add(entry, probe[index], product)
    return product


@inner
def _keep(mask: Mask, new: Grid, kept: Grid) -> None:
    for index in range(kept.shape[0]):
        kept[index] = select(mask, new[index], kept[index])


@inner
def _propose(
    point: Grid,
    gradient: Grid,
    compliance: Grid,
    scale: Lanes,
    stride: Lanes,
    moves: Grid,
    drops: Grid,
    factors: Grid,
    step: int,
    trial: Grid,
) -> None:
    """The two-loop recursion over the last moves and the drops of the gradient along them.

    Each loop's update is left pending, as `factor` times `vector`, until the next pass over the direction.
    """
    inverse_curvatures, shares, oldest = factors[0], factors[1], max(step - _HISTORY, 0)
    direction, factor, vector = gradient, splat(0.0), gradient
    for past in range(step - 1, oldest - 1, -1):
        row = past % _HISTORY
        shares[row] = inverse_curvatures[row] * _add_then_dot(direction, factor, vector, trial, moves[row])
        direction, factor, vector = trial, 0.0 - shares[row], drops[row]
    product = splat(0.0)
    for index in range(trial.shape[0]):
        trial[index] = multiply_add(factor, vector[index], direction[index]) * (compliance[index] * scale)
        product = multiply_add(trial[index], vector[index], product)
    factor = splat(0.0)
    for past in range(oldest, step):
        row = past % _HISTORY
        if past > oldest:
            product = _add_then_dot(trial, factor, vector, trial, drops[row])
        factor, vector = shares[row] - inverse_curvatures[row] * product, moves[row]
    for index in range(trial.shape[0]):
        move = multiply_add(factor, vector[index], trial[index]) * stride
        trial[index] = point[index] + minimum(maximum(move, -1.0), 1.0)


@kernel
def climb(
    model: Model,
    goal: Goal,
    slots: int,
    points: Singles,
    gradients: Singles,
    freedoms: Singles,
    multipliers: Singles,
    surveys: Singles,
    outcome: Singles,
    memory_array: Singles,
    trace: Reals,
    tolerance: float,
    least_steps: int,
) -> int:
    """Climb from `points`, in place, along the variables whose freedom is 1; `gradients` follow the points.

    `trace` gets the best lane's weighted sum at the start and after each step; its length limits the steps.
    From `least_steps` on, it stops once the best lane gains less than `tolerance` of its value per step.
    Returns the steps taken, or, negated, the rows of memory that it needs if `memory_array` has too few.
    """
    length, memory = model.layout.slot_start[slots], lanes_of(memory_array)
    survey, survey_length = carve_survey(memory, 0, model, slots)
    work, at = carve_workspace(memory, survey_length, model, slots)
    vectors, at = carve(memory, at, (4, length))
    moves, at = carve(memory, at, (_HISTORY, length))
    drops, at = carve(memory, at, (_HISTORY, length))
    factors, at = carve(memory, at, (2, _HISTORY))
    if at > len(memory_array):
        return -at
    point, freedom = sub_grid(lanes_of(points), 0, length), lanes_of(freedoms)
    gradient = sub_grid(lanes_of(gradients), 0, length)
    compliance, trial, trial_gradient, trial_compliance = vectors[0], vectors[1], vectors[2], vectors[3]
    fill(sub_grid(memory, 0, survey_length), splat(0.0))
    fill(gradient, splat(0.0))
    fill(compliance, splat(0.0))
    for index in range(length):
        trial[index] = point[index]
    value, gain, stride, scale, step = splat(-np.inf), splat(0.0), splat(1.0), splat(1.0), 0
    while True:
        trial_value = evaluate(
            model, goal, lanes_of(multipliers), trial, work, survey, trial_gradient, trial_compliance
        )
        gained = trial_value > value
        move, drop = moves[(step - 1) % _HISTORY], drops[(step - 1) % _HISTORY]
        curvature, spread = splat(0.0), splat(0.0)
        for index in range(length):
            move[index], drop[index] = trial[index] - point[index], gradient[index] - trial_gradient[index]
            point[index] = select(gained, trial[index], point[index])
            gradient[index] = select(gained, trial_gradient[index], gradient[index])
            compliance[index] = select(gained, trial_compliance[index] * freedom[index], compliance[index])
            curvature = multiply_add(move[index], drop[index], curvature)
            spread = multiply_add(drop[index] * drop[index], compliance[index], spread)
        _keep(gained, memory, sub_grid(lanes_of(surveys), 0, survey_length))
        if step:
            usable = curvature > 1e-4 * spread + 1e-30
            factors[0, (step - 1) % _HISTORY] = select(usable, 1.0 / curvature, 0.0)
            scale = select(usable, minimum(maximum(_BOLDNESS * curvature / spread, 0.05), 5.0), scale)
            stride = select(gained, minimum(stride * 2.0, 1.0), stride * 0.4)
            change = trial_value - value
            change = maximum(change, 0.0 - change)
            gain = change if step == 1 else (gain + change) * 0.5
        value = select(gained, trial_value, value)
        best = 0
        for lane in range(LANES):
            best = lane if value[lane] > value[best] else best
        trace[step] = 0
        for device in range(len(goal.weights)):
            trace[step] += goal.weights[device] * surveys[device, best]
        if step + 1 == len(trace) or (step >= least_steps and gain[best] <= tolerance * abs(value[best])):
            break
        _propose(point, gradient, compliance, scale, stride, moves, drops, factors, step, trial)
        step += 1
    lanes_of(outcome)[VALUE], lanes_of(outcome)[GAIN] = value, gain
    return step
