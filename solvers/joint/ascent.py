"""Preconditioned L-BFGS in every lane at once.

Lanes cannot wait for each other's line searches. So each step tries one point: a lane that gains moves there,
and a lane that loses stays, keeps what it learned of the curvature, and takes a shorter step next.
"""

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.lanes import Evaluation, Population, Workspace
from solvers.joint.network import ScaledNetwork
from solvers.joint.objective import evaluate
from solvers.joint.simd import (
    Lanes,
    Mask,
    View,
    best_lane,
    flat,
    magnitude,
    maximum,
    minimum,
    multiply_add,
    part,
    select,
    splat,
)

_BOLDNESS = 1.5
"""The usual scale of L-BFGS follows the most curved directions, and is short for the rest."""


@kernel
def climb(
    network: ScaledNetwork,
    population: Population,
    work: Workspace,
    trial: Evaluation,
    kept: Evaluation,
    least_steps: int,
    most_steps: int,
    tolerance: float,
) -> tuple[int, float, bool]:
    """Move the points uphill, with `kept` following. Returns (steps taken, best value, whether it converged).

    From `least_steps` on, it stops once the best lane gains less than `tolerance` of its value per step.
    """
    length, history = network.slot_starts[population.slots], len(work.moves)
    for index in range(length):
        work.trial[index] = population.points[index]
    value, gain, stride, scale, step = splat(-np.inf), splat(0.0), splat(1.0), splat(1.0), 0
    while True:
        trial_value = maximum(evaluate(network, population, work, trial), -np.inf)
        gained, row = trial_value > value if step else stride > 0.0, (step + history - 1) % history
        curvature, spread = _move(gained, population, work, part(work.moves[row], 0, length), work.drops[row])
        _keep_evaluation(gained, trial, kept)
        if step:
            usable = curvature > 1e-4 * spread + 1e-30
            work.move_factors[0, row] = select(usable, 1.0 / curvature, 0.0)
            scale = select(usable, minimum(maximum(_BOLDNESS * curvature / spread, 0.05), 5.0), scale)
            stride = select(gained, minimum(stride * 2.0, 1.0), stride * 0.4)
            change = magnitude(trial_value - value)
            gain = change if step == 1 else (gain + change) * 0.5
        value, total = select(gained, trial_value, value), splat(0.0)
        best = best_lane(value)
        for device in range(len(population.weights)):
            total += kept.throughputs[device] * population.weights[device]
        population.trace[step] = total[best]
        has_converged = step > 0 and gain[best] <= tolerance * abs(value[best])
        if (has_converged and step >= least_steps) or step == most_steps or step + 1 == len(population.trace):
            break
        _propose(population, work, part(work.trial, 0, length), scale, stride, step)
        step += 1
    population.values, population.best = value, best
    return step, float(value[best]), has_converged


@inner
def _move(
    gained: Mask, population: Population, work: Workspace, move: View, drop: View
) -> tuple[Lanes, Lanes]:
    """Record the trial step, and take it where it gained. Returns move . drop, and the drop's square."""
    point, gradient, inverses = population.points, population.gradients, work.inverse_curvatures
    curvature = spread = splat(0.0)
    for index in range(len(move)):
        trial, trial_gradient = work.trial[index], work.trial_gradient[index]
        moved, dropped = trial - point[index], gradient[index] - trial_gradient
        inverse = select(
            gained, work.trial_inverse_curvatures[index] * population.freedoms[index], inverses[index]
        )
        point[index], gradient[index] = (
            select(gained, trial, point[index]),
            select(gained, trial_gradient, gradient[index]),
        )
        move[index], drop[index], inverses[index] = moved, dropped, inverse
        curvature, spread = (
            multiply_add(moved, dropped, curvature),
            multiply_add(dropped * inverse, dropped, spread),
        )
    return curvature, spread


@inner
def _keep(mask: Mask, new: View, kept: View) -> None:
    for index in range(len(kept)):
        kept[index] = select(mask, new[index], kept[index])


@inner
def _keep_evaluation(mask: Mask, new: Evaluation, kept: Evaluation) -> None:
    _keep(mask, new.throughputs, kept.throughputs)
    _keep(mask, new.weights, kept.weights)
    _keep(mask, new.prices, kept.prices)
    _keep(mask, new.duties, kept.duties)
    _keep(mask, new.times, kept.times)
    _keep(mask, flat(new.multipliers), flat(kept.multipliers))
    _keep(mask, flat(new.gains), flat(kept.gains))
    _keep(mask, flat(new.harvests), flat(kept.harvests))


@inner
def _add_then_dot(start: View, factor: Lanes, vector: View, total: View, probe: View) -> Lanes:
    """total = start + factor * vector; returns total . probe. One pass, as these outgrow the L1 cache."""
    product = splat(0.0)
    for index in range(len(total)):
        total[index] = entry = multiply_add(factor, vector[index], start[index])
        product = multiply_add(entry, probe[index], product)
    return product


@inner
def _propose(
    population: Population, work: Workspace, trial: View, scale: Lanes, stride: Lanes, step: int
) -> None:
    """The two-loop recursion over the last moves and the drops of the gradient along them.

    Each loop's update is left pending, as `factor` times `vector`, until the next pass over the direction.
    """
    history, reciprocals, shares = len(work.moves), work.move_factors[0], work.move_factors[1]
    remembered = min(step, history)
    direction, factor, vector = population.gradients, splat(0.0), population.gradients
    for age in range(remembered):
        row = (step - 1 - age) % history
        shares[row] = reciprocals[row] * _add_then_dot(direction, factor, vector, trial, work.moves[row])
        direction, factor, vector = trial, 0.0 - shares[row], work.drops[row]
    product = splat(0.0)
    for index in range(len(trial)):
        entry = multiply_add(factor, vector[index], direction[index]) * (
            work.inverse_curvatures[index] * scale
        )
        trial[index], product = entry, multiply_add(entry, vector[index], product)
    factor = splat(0.0)
    for past in range(remembered):
        row = (step - remembered + past) % history
        if past:
            product = _add_then_dot(trial, factor, vector, trial, work.drops[row])
        factor, vector = shares[row] - reciprocals[row] * product, work.moves[row]
    for index in range(len(trial)):
        move = multiply_add(factor, vector[index], trial[index]) * stride
        trial[index] = population.points[index] + minimum(maximum(move, -1.0), 1.0)
