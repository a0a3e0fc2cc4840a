"""Throughput against time for every algorithm, on the same default draws and on one core.

Run: python -m tests.benchmarks --only frontier
The best known for a draw is the most that any contestant, or `thorough` under four seeds, reached on it.
The general optimisers are stopped at each moment; to match, `joint` is also stopped after each of its steps.
"""

import argparse
import itertools
from collections import defaultdict

import numpy as np

from solvers import ElementWise, Joint, Mmse, solve
from solvers.joint.search import Budget
from tests.benchmarks import general
from tests.benchmarks.draws import bits, draw_problems, milliseconds, solve_all
from tests.benchmarks.plain_mmse import PlainMmse
from tests.benchmarks.tables import print_table

SECONDS = np.geomspace(3e-4, 0.5, 250)
TARGET = 0.99
CUT_SHORT = "joint, cut short"
OPTIMISERS = {"SciPy": general.climb_with_scipy, "pymanopt": general.climb_with_pymanopt}
GRADIENTS = {"our": general.compiled_objective, "NumPy": general.numpy_objective}


def cut_short(problem, seed):
    """As `general.best_so_far`, from whole solves whose first climb ends after 1, 2, ... steps."""
    algorithm, found = Joint(), np.zeros(len(SECONDS))
    for steps in range(1, 31):
        algorithm._budget = Budget(first_steps=steps, rounds=0, round_steps=0, last_steps=0, tolerance=-1.0)
        result = solve(problem, algorithm=algorithm, seed=seed)
        found = np.maximum(found, result.throughput_bits * (result.solve_seconds <= SECONDS))
    return found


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
        traces[CUT_SHORT].append(cut_short(problem, seed))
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
    ours = reached[CUT_SHORT], points["joint, default"][0]
    print_table(
        ["Optimiser", f"ms until the mean share is {TARGET}", "Over joint's", "Over a whole default solve"],
        [
            [name, *(f"{cost / unit:.1f}" if cost < np.inf else "not reached" for unit in (1, *ours))]
            for name, cost in sorted(reached.items(), key=lambda item: item[1])
        ],
    )


def draw_figure(points, curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for (name, shares), style in zip(curves.items(), ("k-", "C0-", "C0--", "C1-.", "C1:"), strict=True):
        # The first climb alone says nothing of what joint does with more time.
        shown = (points["joint, default"][0] if name == CUT_SHORT else np.inf) >= 1e3 * SECONDS
        axes.plot(1e3 * SECONDS[shown], shares[shown], style, label=name)
    for (name, (cost, shares)), marker in zip(points.items(), "vo^sDX", strict=True):
        colour = "black" if name.startswith("joint") else "tab:purple"
        axes.plot(cost, shares.mean(), marker, color=colour, label=name)
    axes.set(xscale="log", ylim=(0.75, 1.01), xlabel="Time per realization (ms)")
    axes.set_ylabel("Throughput over the best known")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, fontsize=8)
    figure.savefig(path, dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--figure")
    options = parser.parse_args()
    points, curves = measure(draw_problems(options.draws))
    print_tables(points, curves)
    if options.figure:
        draw_figure(points, curves, options.figure)


if __name__ == "__main__":
    main()
