"""Throughput against time for every algorithm, on the same default draws and on one core.

Run: python -m tests.benchmarks.frontier
The best known for a draw is the most that any contestant, or `thorough` under four seeds, reached on it.
The general optimisers are stopped at each moment, and keep the best that they have seen.
"""

import argparse
import itertools
from collections import defaultdict

import numpy as np

from solvers import ElementWise, Joint, Mmse, solve
from tests.benchmarks import general
from tests.benchmarks.draws import bits, draw_problems, milliseconds, solve_all
from tests.benchmarks.plain_mmse import PlainMmse
from tests.benchmarks.tables import print_table

SECONDS = np.geomspace(3e-4, 0.4, 250)
TARGET = 0.98
OPTIMISERS = {"SciPy": general.climb_with_scipy, "pymanopt": general.climb_with_pymanopt}
GRADIENTS = {"our": general.compiled_objective, "NumPy": general.numpy_objective}


def measure(problems):
    """({name: (ms, share of each draw)}, {name: mean share at each of SECONDS})."""
    algorithms = {f"joint, {effort}": Joint(effort=effort) for effort in ("fast", "default", "thorough")}
    algorithms |= {"ew": ElementWise(), "mmse": Mmse(), "MMSE in plain CVXPY": PlainMmse()}
    general.check_objectives_agree(problems[0])
    for algorithm in algorithms.values():
        solve(problems[0], algorithm=algorithm)
    results, traces = defaultdict(list), defaultdict(list)
    # All take each draw in turn, so that a slow spell of the machine slows them all.
    for seed, problem in enumerate(problems):
        # As in a run, the first to be timed finds its code in the processor's caches.
        solve(problem)
        for name, algorithm in algorithms.items():
            results[name].append(solve(problem, algorithm=algorithm, seed=seed))
        for (optimiser, climb), (kind, objective) in itertools.product(OPTIMISERS.items(), GRADIENTS.items()):
            trace = general.best_so_far(problem, objective, climb, SECONDS, seed)
            traces[f"{optimiser}, {kind} gradient"].append(trace)
    more = [bits(solve_all(problems, algorithm=Joint(effort="thorough"), seed=seed)) for seed in (1, 2, 3)]
    ends = (np.array(trace)[:, -1] for trace in traces.values())
    best = np.max([*more, *map(bits, results.values()), *ends], axis=0)
    points = {name: (milliseconds(found), bits(found) / best) for name, found in results.items()}
    return points, {name: (trace / best[:, None]).mean(axis=0) for name, trace in traces.items()}


def print_tables(points, curves):
    plain = points["MMSE in plain CVXPY"][0]
    print_table(
        ["Algorithm", "ms per solve", "Times as fast as plain CVXPY", "Mean share of the best", "Worst"],
        [
            [name, f"{cost:,.2f}", f"{plain / cost:,.0f}", f"{shares.mean():.4f}", f"{shares.min():.4f}"]
            for name, (cost, shares) in points.items()
        ],
    )
    reached = {name: 1e3 * SECONDS[shares >= TARGET].min(initial=np.inf) for name, shares in curves.items()}
    ours = points["joint, fast"][0], points["joint, default"][0]
    print_table(
        ["Optimiser", f"ms until the mean share is {TARGET}", "Over a `fast` solve", "Over a default solve"],
        [
            [name, *(f"{cost / unit:.1f}" if cost < np.inf else "not reached" for unit in (1, *ours))]
            for name, cost in sorted(reached.items(), key=lambda item: item[1])
        ],
    )


def draw_figure(points, curves, path):
    from matplotlib.figure import Figure

    from analysis.figures.layout import PAGE_INCHES, paper_style
    from analysis.figures.styles import style_at

    with paper_style():
        figure = Figure(figsize=(PAGE_INCHES, 2.9), layout="constrained")
        axes = figure.subplots()
        for place, (name, (cost, shares)) in enumerate(points.items()):
            look = style_at(place).line() | {"linestyle": "none", "markersize": 6, "markeredgewidth": 1.1}
            if name.startswith("joint"):
                look |= dict.fromkeys(("color", "markerfacecolor"), style_at(0).colour)
            axes.plot(cost, shares.mean(), label=name, **look)
        for place, (name, shares) in enumerate(curves.items(), len(points) + 1):
            axes.plot(1e3 * SECONDS, shares, label=name, **style_at(place).line() | {"marker": "none"})
        lowest = min(shares.mean() for _, shares in points.values())
        axes.set(xscale="log", xlabel="Time per realization (ms)", ylim=(min(0.8, lowest - 0.02), 1.01))
        axes.set_ylabel("Throughput over the best known")
        figure.legend(loc="outside right center", frameon=False)
        figure.savefig(path, dpi=300)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=16)
    parser.add_argument("--figure")
    options = parser.parse_args()
    points, curves = measure(draw_problems(options.draws))
    print_tables(points, curves)
    if options.figure:
        draw_figure(points, curves, options.figure)


if __name__ == "__main__":
    main()
