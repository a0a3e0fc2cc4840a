"""Families of draws, and the most that a much longer search finds on each draw.

To store those values anew: python -m tests.solvers.joint.longer_search
"""

import json
from dataclasses import replace
from pathlib import Path

from solvers import Joint, LogisticHarvester, MeasuredHarvester, Scheme, solve
from tests.benchmarks.draws import draw_problems

STORED = Path(__file__).with_suffix(".json")
STEEP = LogisticHarvester(a_per_w=1e6, b_w=5e-5, saturation_w=2.5e-5)
RECTIFIER = MeasuredHarvester(
    inputs_w=[1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3], outputs_w=[4e-7, 5e-6, 3.5e-5, 1.5e-4, 6.2e-4, 2e-3]
)
ALL_HARDWARE = {"circuit_power_w": 2e-5, "si_model": "noise", "si_db": -130, "irs_min_amplitude": 0.5}
# The study's [system] keys, a harvester, and the scheme.
FAMILIES = {
    "paper": ({}, None, Scheme()),
    "two devices": ({"devices": 2}, None, Scheme()),
    "few receive antennas": ({"irs_elements": 30, "hap_rx_antennas": 2, "si_db": -90}, None, Scheme()),
    "half duplex": ({}, None, Scheme(duplex="half")),
    "static": ({}, None, Scheme(irs="static")),
    "max-min at equal times": ({"devices": 3}, None, Scheme(objective="max-min", time="equal")),
    "deafening": ({"si_db": -30}, None, Scheme()),
    "steep": ({}, STEEP, Scheme()),
    "measured": ({}, RECTIFIER, Scheme()),
    "circuit power": ({"circuit_power_w": 3e-5}, None, Scheme()),
    "white interference": ({"si_model": "noise"}, None, Scheme()),
    "lossy surface": ({"irs_min_amplitude": 0.2}, None, Scheme()),
    "all hardware": ({"devices": 3, "irs_elements": 40, **ALL_HARDWARE}, None, Scheme()),
}


def reached(family, effort="default", seed=0):
    """The scheme's objective on each draw."""
    system, harvester, scheme = FAMILIES[family]
    values, algorithm = [], Joint(effort=effort)
    for index, problem in enumerate(draw_problems(60 if family == "paper" else 16, **system)):
        problem = replace(problem, harvester=harvester or problem.harvester)
        result = solve(problem, scheme, algorithm=algorithm, seed=seed, realization=index)
        values.append(
            float(result.device_throughput_bits.min())
            if scheme.objective == "max-min"
            else result.throughput_bits
        )
    return values


def main():
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for family in FAMILIES:
        # A stored value was reached once, so it never falls.
        runs = [reached(family, "thorough", seed) for seed in (1, 2, 3)]
        runs += [reached(family, "default", seed) for seed in range(4, 14)]
        runs += [stored[family]] if family in stored else []
        stored[family] = [round(max(values), 5) for values in zip(*runs, strict=True)]
    lines = (f"{json.dumps(family)}: {json.dumps(stored[family])}" for family in FAMILIES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
