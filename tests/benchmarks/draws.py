"""The product's own default draws, and timing of solves on them."""

import numpy as np

from ray_sim.study import load_study
from solvers import solve


def draw_cases(count, channels=None, **system):
    study = load_study({"seed": 2024, "system": system, "channels": channels or {}})
    setting, names = study.at({}), [study.schemes[0].name]
    return [setting.cases(realization, None, names)[0] for realization in range(count)]


def draw_problems(count, channels=None, **system):
    return [case.problem for case in draw_cases(count, channels, **system)]


def solve_all(problems, scheme=None, **options):
    """The results, after one unrecorded solve that loads the kernels and builds any convex problems."""
    solve(problems[0], scheme, **options)
    return [solve(problem, scheme, realization=index, **options) for index, problem in enumerate(problems)]


def bits(results):
    return np.array([result.throughput_bits for result in results])


def milliseconds(results):
    return 1e3 * np.mean([result.solve_seconds for result in results])
