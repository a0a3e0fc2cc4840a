"""Small random problems at the paper's power levels, and feasible points of them."""

import numpy as np

from solvers import Channels, Problem, Scheme
from solvers.paper.start import random_start
from solvers.problem import LINK_AXES
from solvers.scheme import restrict


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw_problem(seed, *, sizes=(3, 8, 2, 3, 2), gain=1.0, blocked=(), **system):
    """`sizes` is (K, M, Nt, Nr, Nd). At `gain` 1 a device receives about 1e-4 W."""
    rng, size = np.random.default_rng(seed), dict(zip(("K", "M", "Nt", "Nr", "Nd"), sizes, strict=True))
    links = {}
    for name, axes in LINK_AXES.items():
        amplitude = 1 if name == "self_interference" else 0.02 * gain**0.5 if "M" in axes else 1e-3 * gain
        links[name] = amplitude * (name not in blocked) * complex_normal(rng, *(size[axis] for axis in axes))
    return Problem(Channels(**links), **system)


def random_point(problem, **scheme):
    return random_start(problem, restrict(problem, Scheme(**scheme)), np.random.default_rng(0))
