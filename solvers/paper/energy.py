"""The HAP's side of the covariance step, shared by both algorithms: its power limit and the devices' energy.

The paper replaces 1 / (1 + z) by its tangent, with z >= exp(-a (p - b)). Eliminating z leaves, around a
received power p0, the concave bound

    harvest(p) >= harvest(p0) + harvest'(p0) (1 - exp(-a (p - p0))) / a.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Integers, Reals
from solvers.harvesters import LogisticHarvester
from solvers.paper import hermitian
from solvers.paper.iterate import Iterate, square_root, squared_norms

# While a p is below this, 1 - exp(-a (p - p0)) cancels inside an exponential cone. Its second-order series,
# whose relative error is then about 0.2% at most, takes its place.
_SERIES_LIMIT = 0.1
_LEAST_WEIGHT = 1e-12


class SupplyShape(NamedTuple):
    senders: int
    slots: int
    antennas: int
    exponential: bool


class SupplyModel:
    """CVXPY terms: the scaled covariances, their cost, and each sender's energy over its present energy."""

    def __init__(self, shape: SupplyShape) -> None:
        pairs, size = (shape.slots, shape.senders), shape.antennas**2
        self.covariances = cp.Variable((shape.slots, size))
        self.cost = cp.sum(cp.multiply(cp.Parameter((shape.slots, size), name="cost"), self.covariances))
        diagonals = hermitian.diagonals(self.covariances)
        powers = cp.multiply(cp.Parameter(diagonals.shape, name="power_weights"), diagonals)
        self.constraints: list[Any] = [cp.sum(powers, axis=1) <= 1, hermitian.semidefinite(self.covariances)]

        rise = hermitian.mapped("gains", self.covariances, shape.senders) - cp.Parameter(
            pairs, name="offsets"
        )
        if shape.exponential:
            self.energy = cp.Parameter(shape.senders, name="ceiling") - cp.sum(cp.exp(-rise), axis=0)
        else:
            # A variable of its own, because a parameter may not multiply another.
            change = cp.Variable(pairs)
            self.constraints.append(change == rise)
            linear = cp.sum(cp.multiply(cp.Parameter(pairs, name="slopes"), change), axis=0)
            bent = cp.multiply(cp.Parameter(pairs, name="bends"), change)
            self.energy = 1 + linear - cp.sum_squares(bent, axis=0)


class Supply:
    """The numbers that fill a `SupplyModel` at one iterate.

    `prices` (senders, Nt, Nt) is what self-interference costs each sender's rate, in nats per watt of
    covariance. Each covariance is `basis X basis^H`, with a basis that shrinks the costly directions, so that
    the variable X and its cost stay of order one under strong self-interference.
    """

    def __init__(self, point: Iterate, senders: Integers, prices: Complexes) -> None:
        problem, may_transmit = point.problem, point.restrictions.hap_may_transmit
        self._point, self._senders = point, senders
        # The senders' own slots come first, in order, so that a program can pair them with the senders.
        own = point.devices + senders if may_transmit[point.devices + senders].any() else senders[:0]
        others = np.setdiff1d(np.flatnonzero(may_transmit & (point.tau_s > 0)), own)
        self._slots = np.concatenate([own, others])
        self.interferes = bool(len(own) and point.leak.any())

        antennas = problem.channels.hap_tx_antennas
        slot_prices = np.zeros((len(self._slots), antennas, antennas), dtype=complex)
        slot_prices[: len(own)] = prices[: len(own)]
        full_power_prices, directions = np.linalg.eigh(slot_prices * problem.p_max_w)
        shrink = 1 / (1 + np.maximum(full_power_prices, 0))
        self.basis = directions * np.sqrt(shrink * problem.p_max_w * may_transmit[self._slots, None])[:, None]
        cost = hermitian.coordinates(physics.adjoint(self.basis) @ slot_prices @ self.basis)
        cost[: len(own)] *= point.importance[own - point.devices, None]

        self.power_w = point.energy_j[senders] / point.sending_s[senders]
        """What each sender can afford now: the unit of its power in the program."""
        self.values = {"cost": cost, "power_weights": shrink} | self._energy_values()
        self.shape = SupplyShape(len(senders), len(self._slots), antennas, "ceiling" in self.values)

    def _energy_values(self) -> dict[str, Reals]:
        point, harvester = self._point, self._point.problem.harvester
        pairs = np.ix_(self._slots, self._senders)
        listening = point.listening[pairs]
        received_w = point.received_w[pairs] * listening
        downlink = (
            physics.downlink_channels(point.problem.channels, point.reflection)[pairs] @ self.basis[:, None]
        )
        gains = hermitian.coordinates(physics.adjoint(downlink) @ downlink) * listening[..., None]
        slopes = (point.tau_s[:, None] * harvester.slope(point.received_w))[pairs] * listening
        slopes /= point.energy_j[self._senders]
        steepness = harvester.parameters[0] if isinstance(harvester, LogisticHarvester) else 0.0
        a = np.broadcast_to(steepness, point.devices)[self._senders]

        if (a * received_w).max() >= _SERIES_LIMIT:
            # The weights go into the exponent, where a saturated harvester's tiny slope does no harm.
            weights = np.maximum(slopes / a, _LEAST_WEIGHT)
            offsets = a * received_w + np.log(weights)
            return {"gains": gains * a[:, None], "offsets": offsets, "ceiling": 1 + weights.sum(axis=0)}
        unit_w = received_w.max(axis=0)
        return {
            "gains": gains / unit_w[:, None],
            "offsets": received_w / unit_w,
            "slopes": slopes * unit_w,
            "bends": np.sqrt(slopes * a / 2) * unit_w,
        }

    def improved(self, covariances: Reals, precoders: Complexes) -> Iterate:
        """The iterate with a solver's answer, projected onto the constraints, unless that is worse."""
        point, limit_w = self._point, self._point.problem.p_max_w
        beams = self.basis @ square_root(hermitian.matrices(covariances))
        beams *= np.sqrt(limit_w / np.maximum(squared_norms(beams), limit_w))[:, None, None]
        hap_cov, all_precoders = point.hap_cov.copy(), point.precoders.copy()
        hap_cov[self._slots] = beams @ physics.adjoint(beams)
        all_precoders[self._senders] = precoders * np.sqrt(self.power_w)[:, None, None]
        return point.improved(hap_cov=hap_cov, precoders=all_precoders)
