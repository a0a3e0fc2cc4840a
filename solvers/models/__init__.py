"""What a model is written with: the kinds of variable, `Outcome`, and the physics as building blocks.

A model is a class with `variables(problem)` and `evaluate(problem, x)`. Importing this does not import JAX.
"""

from solvers.models.blocks import covariance, covariance_through, log_det_rate
from solvers.models.outcome import Outcome
from solvers.models.variables import Ball, Box, Free, Phases, Shares, Sphere, Variable
from solvers.physics import adjoint, cascade, power_through, reflection, total_power, transmit_power_w

__all__ = [
    "Ball",
    "Box",
    "Free",
    "Outcome",
    "Phases",
    "Shares",
    "Sphere",
    "Variable",
    "adjoint",
    "cascade",
    "covariance",
    "covariance_through",
    "log_det_rate",
    "power_through",
    "reflection",
    "total_power",
    "transmit_power_w",
]
