"""What each extension costs and achieves, and whether freer schemes stay above stricter ones.

Run: python -m tests.benchmarks --only variants
"""

import argparse
from dataclasses import replace

import numpy as np

from solvers import Scheme, solve
from tests.benchmarks.draws import bits, draw_cases, draw_problems, milliseconds, solve_all
from tests.benchmarks.tables import print_table

PATTERNS = ("dynamic", "pdbf1", "pdbf2", "static")
SYSTEMS = {
    "defaults": {},
    "K = 2": {"devices": 2},
    "M = 20, γ = −80 dB": {"irs_elements": 20, "si_db": -80},
    "Nr = 2, γ = −90 dB": {"hap_rx_antennas": 2, "si_db": -90},
    "γ = −100 dB": {"si_db": -100},
    "single antennas": {"hap_tx_antennas": 1, "hap_rx_antennas": 1, "device_antennas": 1, "si_db": -115},
    "Pmax = 20 dBm": {"p_max_dbm": 20},
}


def with_floors(problems, floors):
    return [
        replace(problem, min_throughput_bits=floor) for problem, floor in zip(problems, floors, strict=True)
    ]


def print_extensions(draws):
    problems = draw_problems(draws)
    plain, fair = solve_all(problems), solve_all(problems, Scheme(objective="max-min"))
    variants = {
        f"`phase_bits = {count}`": solve_all([replace(problem, phase_bits=count) for problem in problems])
        for count in (1, 2, 3)
    }
    variants["max-min"] = fair
    floors = [0.9 * result.device_throughput_bits.min() for result in fair]
    variants["floors at 0.9 of the max-min value"] = solve_all(with_floors(problems, floors))
    floors = [0.999 * result.device_throughput_bits for result in plain]
    variants["floors that the optimum meets anyway"] = solve_all(with_floors(problems, floors))
    for error_db in (-60, -40, -30, -20, -10, 0):
        variants[f"`csi_error_db = {error_db}`"] = [
            solve(case.problem, estimates=case.estimates, realization=index)
            for index, case in enumerate(draw_cases(draws, csi_error_db=error_db))
        ]
    variants["two surfaces"] = solve_all(draw_problems(draws, {"irs_positions_m": [[10, 2, 2], [10, -2, 2]]}))
    rows = []
    for name, results in variants.items():
        share, cost = bits(results).sum() / bits(plain).sum(), milliseconds(results) / milliseconds(plain)
        rows.append(
            [name, f"{share:.4f}", f"{cost:.1f}", sum(result.status == "infeasible" for result in results)]
        )
    print_table(
        ["Variant", "Throughput over a plain solve's", "Time over a plain solve's", "Infeasible"], rows
    )


def print_orderings(draws):
    rows = []
    for name, system in SYSTEMS.items():
        problems = draw_problems(draws, **system)
        chain = np.array([bits(solve_all(problems, Scheme(irs=pattern))) for pattern in PATTERNS])
        duplex = (chain[0] / bits(solve_all(problems, Scheme(duplex="half")))).min()
        pattern = min((chain[index] / chain[index + 1 :]).min() for index in range(len(PATTERNS) - 1))
        rows.append([name, f"{duplex:.4f}", f"{pattern:.4f}"])
    print_table(
        ["System", "Least of full over half duplex", "Least of a freer IRS pattern over a stricter"], rows
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    draws = parser.parse_args().draws
    print_extensions(draws)
    print_orderings(draws)


if __name__ == "__main__":
    main()
