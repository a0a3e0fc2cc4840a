"""What a model is written with: the kinds of variable, `Outcome`, and the physics as building blocks.

A model is a class with `variables(problem)` and `evaluate(problem, x)`. Importing this does not import JAX.

>>> import jax.numpy as jnp
>>> from solvers import Channels, LinearHarvester, Problem, solve
>>> class HarvestThenTransmit:
...     def variables(self, problem):
...         return {"time": Shares(2)}
...
...     def evaluate(self, problem, x):
...         charging_s, sending_s = problem.frame_s * x["time"]
...         gain = abs(problem.channels.hap_device[:, 0, 0]) ** 2
...         power_w = charging_s * problem.harvester.output_w(problem.p_max_w * gain) / sending_s
...         return Outcome(sending_s * jnp.log2(1 + power_w * gain / problem.noise_w))
>>> link, no_surface = [[[1e-3]]], {"hap_irs": [[0]], "irs_hap": [[0]], "irs_device": [[[0]]]}
>>> problem = Problem(Channels(hap_device=link, device_hap=link, **no_surface), harvester=LinearHarvester())
>>> round(solve(problem, model=HarvestThenTransmit()).throughput_bits, 2)
1.6
"""

from solvers.arrays import Array
from solvers.models.blocks import covariance, covariance_through, harvest_w, log_det_rate, uplink_signals
from solvers.models.outcome import Outcome
from solvers.models.variables import Ball, Box, Free, Phases, Shares, Sphere, Variable
from solvers.physics import adjoint, cascade, power_through, reflection, total_power, transmit_power_w

__all__ = [
    "Array",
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
    "harvest_w",
    "log_det_rate",
    "power_through",
    "reflection",
    "total_power",
    "transmit_power_w",
    "uplink_signals",
]
