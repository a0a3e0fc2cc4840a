"""Preconditioned BFGS in every lane at once. It remembers only one step, since more gain nothing here.

Lanes cannot wait for each other's line searches. So each step tries one point: a lane that gains moves there,
and a lane that loses stays, keeps what it learned of the curvature, and takes a shorter step next.
"""

import numpy as np

from solvers.compilation import inner, kernel
from solvers.joint.lanes import Evaluation, Population, Workspace, is_elsewhere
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
    select,
    splat,
)

_BOLDNESS = 1.5
"""The usual scale of BFGS follows the most curved directions, and is short for the rest."""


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
    length = network.slot_starts[population.slots]
    for index in range(length):
        work.trial[index], population.gradients[index] = population.points[index], splat(0.0)
    value, gain, stride, scale, step = splat(-np.inf), splat(0.0), splat(1.0), splat(1.0), 0
    while True:
        is_last = step == most_steps or step + 1 == len(population.trace)
        trial_value = maximum(evaluate(network, population, work, trial, not (is_last and step)), -np.inf)
        gained = trial_value > value if step else stride > 0.0
        curvature, spread, along, across = _move(gained, population, work, length)
        _keep_evaluation(gained, trial, kept)
        usable = curvature > 1e-4 * spread + 1e-30
        if step:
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
        if (has_converged and step >= least_steps) or is_last:
            break
        # The two-loop recursion, for one remembered step.
        first = select(usable, along / curvature, 0.0)
        second = select(usable, first - scale * (across - first * spread) / curvature, 0.0)
        for index in range(length):
            corrected = (population.gradients[index] - first * work.drop[index]) * (scale * stride)
            move = multiply_add(
                corrected, work.inverse_curvatures[index], work.move[index] * (second * stride)
            )
            work.trial[index] = population.points[index] + minimum(maximum(move, -1.0), 1.0)
        step += 1
    rivals = select(is_elsewhere(kept, population.slots, best), value, -np.inf)
    population.values, population.best, population.lead = value, best, value[best] - rivals[best_lane(rivals)]
    return step, float(value[best]), has_converged


@inner
def _move(
    gained: Mask, population: Population, work: Workspace, length: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Record the trial step s and the gradient's drop y along it, and take the step where it gained.

    Returns s.y, y.Py, s.g and y.Pg, with g the gradient and P the inverse curvatures.
    """
    point, gradient, inverses = population.points, population.gradients, work.inverse_curvatures
    curvature = spread = along = across = splat(0.0)
    for index in range(length):
        trial, trial_gradient = work.trial[index], work.trial_gradient[index]
        move, drop = trial - point[index], gradient[index] - trial_gradient
        inverse = work.trial_inverse_curvatures[index] * population.freedoms[index]
        inverse, slope = (
            select(gained, inverse, inverses[index]),
            select(gained, trial_gradient, gradient[index]),
        )
        point[index], gradient[index], inverses[index] = select(gained, trial, point[index]), slope, inverse
        work.move[index], work.drop[index] = move, drop
        curvature, along = multiply_add(move, drop, curvature), multiply_add(move, slope, along)
        spread, across = (
            multiply_add(drop * inverse, drop, spread),
            multiply_add(drop * inverse, slope, across),
        )
    return curvature, spread, along, across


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
