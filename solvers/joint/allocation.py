"""The last step: for one lane's beams and phases, the times and the uplinks solved exactly."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Complexes, Reals
from solvers.compiled_physics import measure_links
from solvers.harvesters import CustomHarvester, MeasuredHarvester
from solvers.joint.goals import Goal
from solvers.joint.network import LINEAR
from solvers.joint.readout import fill_device_cov, pose_times, read_lane
from solvers.joint.search import Search
from solvers.joint.times import TimeProblem, assess, optimize_times
from solvers.scheme import round_phases

_MOST_SHORTENINGS = 30


class Allocation(NamedTuple):
    shares: Reals
    """(2K,): of the frame, in the problem's order."""
    phases_rad: Reals
    hap_cov: Complexes
    device_cov: Complexes
    throughputs: Reals
    """(K,), in nats per unit of time."""

    def meets(self, floors: Reals) -> bool:
        return not np.count_nonzero(self.throughputs < floors)

    def value(self, goal: Goal) -> float:
        counted = goal.fair_shares > 0
        if counted.any():
            return float((self.throughputs[counted] / goal.fair_shares[counted]).min())
        return float(goal.weights @ self.throughputs)


def allocate(search: Search, lane: int, goal: Goal) -> Allocation:
    """The goal's floors are met if any times can meet them; otherwise this comes as close as it can."""
    (problem, restrictions, network, charging, *_), readout, times = (
        search.setup,
        search.readout,
        search.times,
    )
    # A plan for a linear harvester may be repaired for the real one, which needs sub-slots to lengthen.
    is_plain = goal.is_plain_sum and not (search.has_circuits or network.harvester_kind == LINEAR)
    read_lane(
        network,
        charging,
        search.population,
        search.seeding,
        search.found,
        lane,
        problem.p_max_w,
        is_plain,
        readout,
    )
    fixed_phases, hap_cov = restrictions.fixed_phases_rad, readout.hap_cov.copy()
    phases = np.array(
        round_phases(readout.phases_rad, problem.phase_bits) if fixed_phases is None else fixed_phases
    )
    links = measure_links(problem, phases, hap_cov, readout.in_use > 0)
    # The kernels' table of such a curve is not the last word on it.
    asks = isinstance(problem.harvester, CustomHarvester | MeasuredHarvester)
    readout.uplinks = links.uplinks
    times.harvests = problem.harvester.output_w(links.received_w) if asks else links.received_w
    pose_times(network, readout, asks, times)
    times.circuit_powers, times.is_on, shares = problem.circuit_power_w, 1, times.unknowns[:-1]
    if restrictions.fixed_tau_s is None:
        if any(problem.circuit_power_w.tolist()):
            times.is_on = search.population.is_on[:, lane]
            _pay_circuits(times)
        _allot_times(times, goal)
    else:
        shares[:] = restrictions.fixed_tau_s / problem.frame_s
        assess(times)
    fill_device_cov(times, readout)
    return Allocation(shares.copy(), phases, hap_cov, readout.device_cov.copy(), times.throughputs.copy())


def _pay_circuits(times: TimeProblem) -> None:
    """Shorten the slots of devices that cannot pay for their circuits, and turn off those that never can."""
    shares, circuits = times.unknowns[:-1], times.circuit_powers
    times.is_on[(circuits > 0) & (shares @ times.harvests < 1e-30 * circuits)] = 0
    for _ in range(_MOST_SHORTENINGS):
        assess(times)
        is_short = (times.is_on > 0) & (times.powers < 1e-3 * circuits)
        if not is_short.any():
            return
        shares[len(circuits) :][is_short] *= (
            0.8 * (shares @ times.harvests / shares[len(circuits) :])[is_short] / circuits[is_short]
        )
        shares /= shares.sum()
    assess(times)
    times.is_on[times.powers < 1e-3 * circuits] = 0


def _allot_times(times: TimeProblem, goal: Goal) -> None:
    times.weights, shares = goal.weights, times.unknowns[:-1]
    if goal.has_floors:
        start, has_floor = shares.copy(), goal.floors > 0
        times.fair_shares, times.floors = goal.floors, 0
        optimize_times(times)
        reserve = (times.throughputs[has_floor] / goal.floors[has_floor]).min()
        if reserve <= 1:
            return
        # Throughput is concave, so this blend still exceeds the floors, and it starves no other device.
        shares += (start - shares) * (1 - 1 / reserve) / 2
    times.fair_shares, times.floors = goal.fair_shares, goal.floors
    optimize_times(times)
