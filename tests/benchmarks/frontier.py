"""Throughput against time for every algorithm, on the same default draws and on one core.

Run: python -m tests.benchmarks --only frontier
The best known for a draw is the most that any contestant, or `thorough` under four seeds, reached on it.
"""

import argparse

import numpy as np

from solvers import ElementWise, Joint, Mmse
from tests.benchmarks import general
from tests.benchmarks.draws import bits, draw_problems, milliseconds, solve_all
from tests.benchmarks.plain_mmse import PlainMmse
from tests.benchmarks.tables import print_table

SECONDS = np.geomspace(5e-4, 0.4, 120)
TARGET = 0.99


def measure(problems):
    """({name: (ms, share of each draw)}, {name: mean share at each of SECONDS})."""
    algorithms = {f"joint, {effort}": Joint(effort=effort) for effort in ("fast", "default", "thorough")}
    algorithms |= {"ew": ElementWise(), "mmse": Mmse(), "MMSE in plain CVXPY": PlainMmse()}
    results = {name: solve_all(problems, algorithm=algorithm) for name, algorithm in algorithms.items()}
    general.check_objectives_agree(problems[0])
    traces = {
        f"{optimiser}, {kind} gradient": np.array(
            [
                general.best_so_far(problem, objective, climb, SECONDS, seed)
                for seed, problem in enumerate(problems)
            ]
        )
        for optimiser, climb in (
            ("SciPy", general.climb_with_scipy),
            ("pymanopt", general.climb_with_pymanopt),
        )
        for kind, objective in (("our", general.compiled_objective), ("NumPy", general.numpy_objective))
    }
    more = [bits(solve_all(problems, algorithm=Joint(effort="thorough"), seed=seed)) for seed in (1, 2, 3)]
    best = np.max([*more, *map(bits, results.values()), *(trace[:, -1] for trace in traces.values())], axis=0)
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
    ours, our_name = min((cost, name) for name, (cost, shares) in points.items() if shares.mean() >= TARGET)
    rows = []
    for name, shares in curves.items():
        reached = 1e3 * SECONDS[shares >= TARGET]
        cost, prefix = (reached[0], "") if len(reached) else (1e3 * SECONDS[-1], "over ")
        rows.append([name, f"{prefix}{cost:.1f}", f"{prefix}{cost / ours:.1f}"])
    print_table(["Optimiser", f"ms until the mean share is {TARGET}", f"Times as long as {our_name}"], rows)


def draw_figure(points, curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for (name, shares), style in zip(curves.items(), ("-", "--", "-.", ":"), strict=True):
        axes.plot(1e3 * SECONDS, shares, style, label=name)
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
