"""The general solver at the paper's size: against plain CVXPY MMSE, against SciPy, and as the surface grows.

Times are the processor's, and the rivals take turns draw by draw, so a busy machine slows them alike.
"""

import contextlib
import importlib
import resource
import sys
import time
from dataclasses import replace
from unittest import mock

import jax
import numpy as np
from scipy.optimize import minimize

from solvers import Scheme, solve
from solvers.general import General, compiler, warm_up
from solvers.general.merit import dial_count, dials_of, merit_function
from solvers.general.program import program_for
from solvers.general.search import Race
from solvers.general.tracing import channel_arrays
from solvers.models.catalogue import BUNDLED, create
from tests.benchmarks.draws import draw_problems
from tests.benchmarks.plain_mmse import PlainMmse
from tests.benchmarks.tables import print_table

DRAWS = 8
LIMITED = ("active-irs", "least-energy")
PATIENCE_S = 2.0


def timed(function, *arguments, **keywords):
    began = time.process_time()
    result = function(*arguments, **keywords)
    return time.process_time() - began, result


def posed(name, problem):
    return replace(problem, min_throughput_bits=0.5) if name == "least-energy" else problem


def against_plain_mmse(problems):
    General.load()
    with mock.patch.object(compiler, "_load", return_value=None):
        compiling = {
            name: timed(warm_up, create(name), posed(name, problems[0]), Scheme())[0] for name in BUNDLED
        }
    seconds, shares = {name: [] for name in ("plain", *BUNDLED)}, []
    for problem in problems:
        seconds["plain"].append(timed(solve, problem, algorithm=PlainMmse())[0])
        for name in BUNDLED:
            spent, result = timed(solve, posed(name, problem), model=create(name))
            seconds[name].append(spent)
            if name == "tdma":
                shares.append(result.throughput_bits / solve(problem).throughput_bits)
    plain = np.mean(seconds["plain"])
    rows = [
        [
            f"`{name}`",
            "yes" if name in LIMITED else "no",
            f"{1e3 * np.mean(seconds[name]):.0f}",
            f"{plain / np.mean(seconds[name]):.0f}×",
            f"{compiling[name]:.1f}",
        ]
        for name in BUNDLED
    ]
    print_table(
        ["Model", "Limits or floors", "ms per realization", "As fast as plain MMSE", "Compiling, s"], rows
    )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print_table(
        ["Plain MMSE, s per realization", "`tdma` over `joint`", "Peak memory with all seven models, MB"],
        [[f"{plain:.1f}", f"{np.mean(shares):.4f}", f"{megabytes:.0f}"]],
    )


class _StopError(Exception):
    pass


def time_to_reach(target, evaluate, size, search):
    """Until `search` has `evaluate` show a point of that value, or at most `PATIENCE_S`."""
    began = time.process_time()

    def watched(rows):
        found = evaluate(rows)
        if found[:, size + 1].max() >= target or time.process_time() - began > PATIENCE_S:
            raise _StopError
        return found

    with contextlib.suppress(_StopError):
        while True:
            search(watched)
    return time.process_time() - began


def one_lane(program):
    """The general solver's own value and gradient, compiled for a single point."""
    maps = jax.make_jaxpr(program.layout.unpack)(np.zeros(program.layout.size))
    function, numbers = jax.jit(merit_function(program.trace, maps, max_min=False)), program._merit[1]

    def on(channels):
        given = [*numbers, *jax.device_put(jax.tree.leaves(channel_arrays(channels)), compiler.device())]
        return lambda rows: np.asarray(function(rows, *given))

    return on


def scipy_search(program, rng, scales):
    size, dials = program.layout.size, np.zeros(dial_count(program.devices, program.devices))
    dials_of(dials, program.devices).penalties[:] = 1

    def search(evaluate):
        def loss(free):
            found = evaluate(np.concatenate([free * scales, dials])[None])[0]
            return -found[size], -found[:size] * scales

        start = program.layout.draw(rng, 1)[0] / scales
        minimize(loss, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6})

    return search


def times_to_target(name, problems):
    """The mean seconds to 0.99 of the best: ours, SciPy's, and SciPy's with scaled phases."""
    model, rng, seconds = create(name), np.random.default_rng(0), []
    program = program_for(model, problems[0], Scheme())
    layout, single_on = program.layout, one_lane(program)
    scaled = np.ones(layout.size)
    scaled[next(part.numbers for part in layout.parts if part.name == "phases")] = np.sqrt(60 / 2)

    def ours(evaluate):
        with np.errstate(all="ignore"):
            Race(program, evaluate, np.zeros(layout.blocks, bool), rng).run(*General().allowance)

    for problem in problems:
        target = 0.99 * solve(problem, model=model).throughput_bits
        lanes, single = program.merit_on(problem.channels), single_on(problem.channels)
        rivals = [(lanes, ours), *((single, scipy_search(program, rng, scales)) for scales in (1, scaled))]
        time_to_reach(0, single, layout.size, rivals[1][1])  # compiles
        for _ in range(3):
            seconds.append([time_to_reach(target, each, layout.size, search) for each, search in rivals])
    return np.mean(seconds, axis=0)


def against_scipy(problems):
    rows = []
    for name in ("tdma", "noma", "star-irs"):
        with compiler.our_settings():
            ours, *theirs = times_to_target(name, problems)
        rows.append(
            [f"`{name}`", f"{1e3 * ours:.0f}", *(f"{1e3 * each:.0f} ({each / ours:.1f}×)" for each in theirs)]
        )
    print_table(
        ["ms to 0.99 of the best", "General solver", "SciPy's L-BFGS-B", "With phases scaled by hand"], rows
    )


def growth(problems):
    large, rows = draw_problems(len(problems), irs_elements=600), []
    for name in ("tdma", "active-irs"):
        model = create(name)
        warm_up(model, large[0], Scheme())
        pairs = [
            [timed(solve, each, model=model)[0] for each in pair]
            for pair in zip(problems, large, strict=True)
        ]
        few, many = 1e3 * np.mean(pairs, axis=0)
        rows.append([f"`{name}`", f"{few:.0f}", f"{many:.0f}", f"{many / few:.1f}×"])
    print_table(["ms per realization", "M = 60", "M = 600", "Ratio"], rows)


def main():
    # So that the memory counts all that a worker loads.
    for module in ("ray", "ray_sim.workers.worker"):
        importlib.import_module(module)
    problems = draw_problems(DRAWS)
    against_plain_mmse(problems)
    against_scipy(problems)
    growth(problems[:4])


if __name__ == "__main__":
    main()
