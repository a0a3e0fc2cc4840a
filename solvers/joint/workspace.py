"""Where an evaluation keeps its results, and where a slot's variables lie in a point."""

from typing import NamedTuple

from solvers.compilation import inner
from solvers.joint.model import Layout, Model
from solvers.joint.simd import Grid, carve, carve_complex, sub_grid


class Survey(NamedTuple):
    """What an evaluation finds on its way, as far as the search wants to know it."""

    throughputs: Grid
    """(K,)"""
    weights: Grid
    """(K,): the goal's slope with respect to each throughput."""
    prices: Grid
    """(K,): the goal's slope with respect to each device's energy."""
    multipliers: Grid
    """(2, K): for the next climb."""
    gains: Grid
    """(K, Nd)"""
    times: Grid
    """(slots,)"""
    harvests: Grid
    """(slots, K)"""


class Workspace(NamedTuple):
    """What the way back needs of the way forward, and scratch memory. `carve_workspace` has the shapes."""

    reflections: Grid
    pulls: Grid
    beams: Grid
    beam_scales: Grid
    reflected: Grid
    signals: Grid
    harvest_slopes: Grid
    columns: Grid
    mirrors: Grid
    rotations: Grid
    powers: Grid
    time_slopes: Grid
    scratch: Grid
    channel_slope: Grid
    beam_slopes: Grid


@inner
def carve_survey(memory: Grid, at: int, model: Model, slots: int) -> tuple[Survey, int]:
    devices, antennas, _ = model.uplink.direct.shape
    throughputs, at = carve(memory, at, (devices,))
    weights, at = carve(memory, at, (devices,))
    prices, at = carve(memory, at, (devices,))
    multipliers, at = carve(memory, at, (2, devices))
    gains, at = carve(memory, at, (devices, antennas))
    times, at = carve(memory, at, (slots,))
    harvests, at = carve(memory, at, (slots, devices))
    return Survey(throughputs, weights, prices, multipliers, gains, times, harvests), at


@inner
def carve_workspace(memory: Grid, at: int, model: Model, slots: int) -> tuple[Workspace, int]:
    devices, antennas, rx_antennas = model.uplink.direct.shape
    count, tx_antennas, elements = model.layout.beams, model.layout.tx_antennas, model.layout.elements
    reflections, at = carve_complex(memory, at, (slots, elements))
    pulls, at = carve_complex(memory, at, (slots, elements))
    beams, at = carve_complex(memory, at, (slots, count, tx_antennas))
    beam_scales, at = carve(memory, at, (slots,))
    reflected, at = carve_complex(memory, at, (slots, count, elements))
    signals, at = carve_complex(memory, at, (slots, count, devices * antennas))
    harvest_slopes, at = carve(memory, at, (slots, devices))
    columns, at = carve_complex(memory, at, (devices, antennas + count, rx_antennas))
    mirrors, at = carve_complex(memory, at, (devices, count, rx_antennas))
    rotations, at = carve_complex(memory, at, (devices, antennas, antennas))
    powers, at = carve(memory, at, (devices, antennas))
    time_slopes, at = carve(memory, at, (slots,))
    scratch, at = carve_complex(memory, at, (elements,))
    channel_slope, at = carve_complex(memory, at, (antennas + 1, rx_antennas))
    beam_slopes, at = carve_complex(memory, at, (count, tx_antennas))
    return Workspace(
        reflections, pulls, beams, beam_scales, reflected, signals, harvest_slopes, columns,
        mirrors, rotations, powers, time_slopes, scratch, channel_slope, beam_slopes,
    ), at  # fmt: skip


@inner
def beam_variables(layout: Layout, vector: Grid, slot: int) -> Grid:
    """(beams, Nt + 1), complex."""
    return carve_complex(vector, layout.slot_start[slot] + 1, (layout.beams, layout.tx_antennas + 1))[0]


@inner
def phase_variables(layout: Layout, vector: Grid, owner: int) -> Grid:
    return sub_grid(vector, layout.slot_start[owner + 1] - layout.elements, layout.elements)
