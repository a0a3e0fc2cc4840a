"""Small random problems at the paper's power levels, and feasible points of them."""

import numpy as np

from solvers import Channels, Problem, Scheme
from solvers.contract import sample_problem
from solvers.paper.start import random_start
from solvers.problem import LINK_AXES
from solvers.scheme import restrict


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw_problem(seed, *, sizes=(3, 8, 2, 3, 2), gain=1.0, blocked=(), **system):
    """`sizes` is (K, M, Nt, Nr, Nd). At `gain` 1 a device receives about 1e-4 W."""
    channels, links = sample_problem(seed, sizes=sizes).channels, {}
    for name, axes in LINK_AXES.items():
        scale = 1 if name == "self_interference" else gain**0.5 if "M" in axes else gain
        links[name] = getattr(channels, name) * scale * (name not in blocked)
    return Problem(Channels(**links), **system)


def random_point(problem, **scheme):
    return random_start(problem, restrict(problem, Scheme(**scheme)), np.random.default_rng(0))
