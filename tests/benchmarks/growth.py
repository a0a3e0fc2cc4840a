"""How a `joint` solve's time grows with the surface and with the devices, and the process's peak memory.

Run: python -m tests.benchmarks.growth
"""

import resource

from tests.benchmarks.draws import draw_problems, milliseconds, solve_all

SIZES = [(5, 10), (5, 60), (5, 100), (5, 300), (5, 1000), (1, 60), (15, 60), (50, 60)]


def main():
    costs = {}
    print("| K | M | ms per solve | Peak memory so far (MB) |\n|---|---|---|---|")
    for devices, elements in SIZES:
        cost = costs[devices, elements] = milliseconds(
            solve_all(draw_problems(40, devices=devices, irs_elements=elements))
        )
        print(
            f"| {devices} | {elements:,} | {cost:.1f} | {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} |"
        )
    print(
        f"\nTen times the elements takes {costs[5, 100] / costs[5, 10]:.1f} times as long from M = 10,",
        end=" ",
    )
    print(f"and {costs[5, 1000] / costs[5, 100]:.1f} from M = 100.")


if __name__ == "__main__":
    main()
