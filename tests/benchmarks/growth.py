"""How a `joint` solve's time grows with the surface and with the devices, and the process's peak memory.

Run: python -m tests.benchmarks.growth
"""

import resource

from tests.benchmarks.draws import draw_problems, milliseconds, solve_all
from tests.benchmarks.tables import print_table

SIZES = [(5, 10), (5, 60), (5, 100), (5, 300), (5, 1000), (1, 60), (15, 60), (50, 60)]


def main():
    rows = []
    for devices, elements in SIZES:
        cost = milliseconds(solve_all(draw_problems(40, devices=devices, irs_elements=elements)))
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        rows.append([devices, f"{elements:,}", f"{cost:.1f}", megabytes])
    print_table(["K", "M", "ms per solve", "Peak memory so far (MB)"], rows)


if __name__ == "__main__":
    main()
