"""What each extension costs and achieves, and whether freer schemes stay above stricter ones.

Run: python -m tests.benchmarks.variants
"""

import argparse
import json
import time
from dataclasses import replace

import numpy as np

from solvers import Scheme, solve
from tests.benchmarks.draws import bits, draw_cases, draw_problems, solve_all
from tests.benchmarks.tables import print_table

PATTERNS = ("dynamic", "pdbf1", "pdbf2", "static")
SYSTEMS = {
    "defaults": {},
    "K = 2": {"devices": 2},
    "M = 20, γ = −80 dB": {"irs_elements": 20, "si_db": -80},
    "Nr = 2, γ = −90 dB": {"hap_rx_antennas": 2, "si_db": -90},
    "γ = −100 dB": {"si_db": -100},
    "single antennas": {"hap_tx_antennas": 1, "hap_rx_antennas": 1, "device_antennas": 1, "si_db": -115},
    "self-interference as noise": {"si_model": "noise"},
    "Pmax = 20 dBm": {"p_max_dbm": 20},
}
KEYS = [
    {"circuit_power_w": 3e-5},
    {"si_model": "noise"},
    {"irs_min_amplitude": 0.2},
    *({"phase_bits": count} for count in (1, 2, 3)),
    *({"csi_error_db": error_db} for error_db in (-40, -20, -10)),
]
LAYOUTS = {
    "two surfaces": {"irs_positions_m": [[10, 2, 2], [10, -2, 2]]},
    "`receiver_position_m = [15, 0, 0]`": {"receiver_position_m": [15, 0, 0]},
    "`reciprocal = true`": {"reciprocal": True},
    '`hap_array_axis = "x"`': {"hap_array_axis": "x"},
}


def draw_variants(draws):
    """For each variant, the arguments of `solve` on each draw."""
    cases = {
        f"`{key} = {json.dumps(value)}`": draw_cases(draws, **system)
        for system in KEYS
        for key, value in system.items()
    }
    cases |= {name: draw_cases(draws, channels) for name, channels in LAYOUTS.items()}
    variants = {
        name: [{"problem": case.problem, "estimates": case.estimates} for case in drawn]
        for name, drawn in cases.items()
    }
    problems, max_min = draw_problems(draws), Scheme(objective="max-min")
    variants["max-min"] = [{"problem": problem, "scheme": max_min} for problem in problems]
    floors = {
        "floors at 0.9 of the max-min value": [
            0.9 * result.device_throughput_bits.min() for result in solve_all(problems, max_min)
        ],
        "floors that the optimum meets anyway": [
            0.999 * result.device_throughput_bits for result in solve_all(problems)
        ],
    }
    for name, each in floors.items():
        variants[name] = [
            {"problem": replace(problem, min_throughput_bits=floor)}
            for problem, floor in zip(problems, each, strict=True)
        ]
    return problems, variants


def print_extensions(draws):
    problems, variants = draw_variants(draws)
    rows = []
    for name, arguments in variants.items():
        plain, varied, seconds = [], [], np.zeros(2)
        # In turns, so that a slow spell of the machine slows both.
        for index, (problem, given) in enumerate(zip(problems, arguments, strict=True)):
            began = time.process_time()
            plain.append(solve(problem, realization=index))
            middle = time.process_time()
            varied.append(solve(**given, realization=index))
            seconds += middle - began, time.process_time() - middle
        share, infeasible = (
            bits(varied).sum() / bits(plain).sum(),
            sum(each.status == "infeasible" for each in varied),
        )
        rows.append([name, f"{share:.3f}", f"{seconds[1] / seconds[0]:.1f}", infeasible])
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
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    print_extensions(draws)
    print_orderings(draws)


if __name__ == "__main__":
    main()
