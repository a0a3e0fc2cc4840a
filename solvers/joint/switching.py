"""Which devices are on, when their circuits cost power.

The search first lets a device pause within its slot, which is smooth and can only overstate the throughput.
If no device then pauses for long, that optimum is a true one. Otherwise the lanes try sets of devices.
"""

import numpy as np

from solvers.joint.search import Search
from solvers.joint.simd import LANES
from solvers.joint.strategy import Effort

_NEGLIGIBLE_PAUSE = 1e-3


def switch_devices(search: Search, effort: Effort) -> None:
    """From a search in which devices may pause, to one in which each is on or off for its whole slot."""
    population, network, devices = search.population, search.network, search.devices
    duties = search.found.duties[:, population.best].copy()
    pauses = search.found.times[:devices, population.best] * (1 - duties)
    # In half duplex a pause earns nothing, so with free times the last step just cuts it off.
    if not pauses.sum() > _NEGLIGIBLE_PAUSE or (network.has_free_times and not network.transmits[0]):
        return
    goal = search.goal
    is_optional = (network.circuit_powers > 0) & (goal.floors == 0) & (goal.fair_shares == 0)
    optional = [device for device in duties.argsort(kind="stable").tolist() if is_optional[device]]
    search.copy_best()
    population.may_pause = False
    # Lane n turns off the n devices that pause the most.
    pausing = [device for device in optional if duties[device] < 1]
    for lane, count in enumerate(
        np.linspace(0, len(pausing), min(len(pausing) + 1, LANES)).round().astype(int)
    ):
        population.is_on[pausing[:count], lane] = 0
    if network.has_free_times:
        _move_pauses(search, duties, pauses)
    search.climb(effort.steps)

    tried = {tuple(np.flatnonzero(column == 0).tolist()) for column in population.is_on.T}
    for _ in range(effort.most_generations):
        off = set(np.flatnonzero(population.is_on[:, population.best] == 0).tolist())
        changes = [{device} for device in optional]
        changes += [{first, second} for first in off for second in optional if second not in off]
        untried = [each for each in (tuple(sorted(off ^ change)) for change in changes) if each not in tried]
        if not untried or (network.has_free_times and _ > 0):
            break
        before = search.value
        search.copy_best()
        for lane, each in enumerate(untried[: LANES - 1], 1):
            tried.add(each)
            population.is_on[:, lane] = 1
            population.is_on[list(each), lane] = 0
        search.climb(effort.steps)
        if population.best == 0 and len(tried) > 4 * LANES and search.value <= before * 1.01:
            break
    search.climb(effort.last_steps, effort.tolerance)


def _move_pauses(search: Search, duties: np.ndarray, pauses: np.ndarray) -> None:
    """Shorten the slots of devices that are on, and let a downlink sub-slot do what each did in its pause."""
    population, starts, owners = search.population, search.network.slot_starts, search.network.phase_owners
    for device in (-pauses).argsort(kind="stable")[: np.count_nonzero(duties < 1)].tolist():
        is_on, spare = population.is_on[device] > 0, population.slots
        root_time = population.points[starts[device]].copy()
        population.points[starts[device], is_on] *= duties[device] ** 0.5
        if spare == 2 * search.devices or pauses[device] < _NEGLIGIBLE_PAUSE:
            continue
        block, elements = population.points[starts[spare] : starts[spare + 1]], search.setup.sizes["M"]
        width = len(block) - elements * (owners[spare] == spare)
        block[:width] = population.points[starts[device] :][:width]
        if owners[spare] == spare and search.network.has_free_phases:
            block[width:] = population.points[starts[owners[device] + 1] - elements :][:elements]
        block[0] = root_time * np.where(is_on, (1 - duties[device]) ** 0.5, 0.01)
        population.slots = spare + 1
