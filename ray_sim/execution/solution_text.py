"""A solution as `replay` prints it. Devices and slots count from 1."""

from collections.abc import Iterator

import numpy as np

from ray_sim.messages import columns
from solvers import Result
from solvers.physics import total_power
from solvers.solution import ModelSolution

_MOST_SHOWN = 8


def describe_solution(result: Result) -> Iterator[str]:
    yield f"{result.solution.iterations} iterations in {result.solve_seconds * 1e3:,.1f} ms\n"
    yield from _variables(result) if isinstance(result.solution, ModelSolution) else _slots(result)
    if result.metrics:
        yield "\nMetrics:"
        yield from columns([[name, f"{value:.6g}"] for name, value in result.metrics.items()])


def _slots(result: Result) -> Iterator[str]:
    solution, devices = result.solution, len(result.device_throughput_bits)
    hap_w, device_w = total_power(solution.hap_cov), total_power(solution.device_cov)
    table = [["slot", "time (s)", "HAP (W)", "device (W)", "bit/Hz"]]
    names = [f"{direction} {device + 1}" for direction in ("downlink", "uplink") for device in range(devices)]
    for slot, name in enumerate(names):
        sender = slot - devices
        uplink = [device_w[sender], result.device_throughput_bits[sender]] if sender >= 0 else []
        table.append([name, *(f"{value:.6g}" for value in (solution.tau_s[slot], hap_w[slot], *uplink))])
    yield from columns(table)
    if elements := solution.phases_rad.shape[1]:
        shown = min(elements, _MOST_SHOWN)
        yield f"\nPhases (rad), {shown} of {elements} elements:"
        phases = solution.phases_rad[:, :shown] % (2 * np.pi)
        yield from columns(
            [[name, *map("{:.3f}".format, row)] for name, row in zip(names, phases, strict=True)]
        )


def _variables(result: Result) -> Iterator[str]:
    rows = [[f"device {index}", f"{bits:.6g}"] for index, bits in enumerate(result.device_throughput_bits, 1)]
    yield from columns([["", "bit/Hz"], *rows])
    for name, array in result.solution.variables.items():
        yield f"\n{name}, of shape {array.shape}:"
        yield np.array2string(array, precision=4, threshold=4 * _MOST_SHOWN, max_line_width=110)
