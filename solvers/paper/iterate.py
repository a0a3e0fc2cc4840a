"""A feasible point of the relaxed problem, and the rule that keeps the objective from falling."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers import physics
from solvers.arrays import Complexes, Flags, Integers, Reals
from solvers.problem import Problem
from solvers.scheme import Restrictions


def square_root(covariances: Complexes) -> Complexes:
    """R with R R^H equal to each covariance, once its negative eigenvalues are set to zero."""
    powers, directions = np.linalg.eigh(covariances)
    return directions * np.sqrt(np.maximum(powers, 0))[..., None, :]


def squared_norms(matrices: Complexes) -> Reals:
    return (matrices.real**2 + matrices.imag**2).sum(axis=(-2, -1))


@dataclass(frozen=True)
class PhaseGroup:
    """The slots that share one phase vector, and what the phase step has to know of them."""

    slots: Integers
    senders: Integers
    """The devices whose rates depend on this vector."""
    harvesting: tuple[Integers, Integers]
    """(slots, devices): the pairs whose received power may not fall."""


class Iterate:
    """Times, reflection coefficients of modulus at most 1, HAP covariances and device precoders.

    A precoder that would spend more than its device harvests is scaled down, so every iterate is feasible
    whatever a convex solver answered.
    """

    def __init__(
        self,
        problem: Problem,
        restrictions: Restrictions,
        *,
        tau_s: Reals,
        reflection: Complexes,
        hap_cov: Complexes,
        precoders: Complexes,
    ) -> None:
        self.problem, self.restrictions = problem, restrictions
        self.tau_s, self.reflection, self.hap_cov = tau_s, reflection, hap_cov
        self.devices = problem.channels.devices
        self.sending_s = tau_s[self.devices :]
        self.listening = physics.listening(self.devices)
        self.received_w = physics.received_power_w(problem.channels, reflection, hap_cov)
        self.harvested_w = problem.harvester.output_w(self.received_w) * self.listening
        self.energy_j = tau_s @ self.harvested_w
        spent_j = self.sending_s * squared_norms(precoders)
        affordable = np.divide(
            self.energy_j, spent_j, out=np.ones(self.devices), where=spent_j > self.energy_j
        )
        self.precoders = precoders * np.sqrt(affordable)[:, None, None]
        self.device_cov = self.precoders @ physics.adjoint(self.precoders)
        self.rates_bits = physics.rates_bits(problem, reflection, hap_cov, self.device_cov)
        self.objective_bits = float(problem.weights @ (self.sending_s * self.rates_bits))

    def moved(self, **changes: np.ndarray) -> "Iterate":
        """This point with some of its four arrays replaced."""
        arrays = {name: getattr(self, name) for name in ("tau_s", "reflection", "hap_cov", "precoders")}
        return Iterate(self.problem, self.restrictions, **(arrays | changes))

    def improved(self, **changes: np.ndarray) -> "Iterate":
        """The moved point, unless its true objective is lower than this one's."""
        if not all(np.isfinite(array).all() for array in changes.values()):
            return self
        candidate = self.moved(**changes)
        return candidate if candidate.objective_bits >= self.objective_bits else self

    def improved_phases(self, group: PhaseGroup, coefficients: Complexes) -> "Iterate":
        """`improved`, for one group's vector, pulled back into the unit disc."""
        reflection = self.reflection.copy()
        reflection[group.slots] = coefficients / np.maximum(np.abs(coefficients), 1)
        return self.improved(reflection=reflection)

    @cached_property
    def uplink(self) -> Complexes:
        """(K, Nr, Nd), over the noise amplitude."""
        return physics.uplink_channels(self.problem.channels, self.reflection) / np.sqrt(self.problem.noise_w)

    @cached_property
    def disturbance(self) -> Complexes:
        """(K, Nr, Nr), over the noise power."""
        return physics.disturbance(self.problem, self.hap_cov)

    @property
    def leak(self) -> Complexes:
        """(Nr, Nt): the self-interference channel, over the noise amplitude."""
        return self.problem.channels.self_interference * np.sqrt(self.problem.si_gain / self.problem.noise_w)

    @property
    def sending(self) -> Flags:
        """(K,): the devices that count in the objective."""
        return (self.sending_s > 0) & (self.problem.weights > 0) & (self.energy_j > 0)

    @property
    def importance(self) -> Reals:
        """(K,): the weight of each rate, in nats, in an objective that is scaled to about one."""
        weighted_s = self.problem.weights * self.sending_s
        return weighted_s / max(self.objective_bits * np.log(2), 1e-6 * weighted_s.sum(), 1e-300)

    def phase_groups(self) -> Iterator[PhaseGroup]:
        """The groups that matter. A slot without time is in neither the objective nor anyone's energy."""
        numbers = self.restrictions.phase_groups
        harvesting = (self.tau_s[:, None] > 0) & self.listening & (self.received_w > 0)
        for number in range(numbers.max() + 1):
            member = numbers == number
            senders = np.flatnonzero(member[self.devices :] & self.sending)
            slots, devices = np.nonzero(harvesting & member[:, None])
            if len(senders) or len(slots):
                yield PhaseGroup(np.flatnonzero(member), senders, (slots, devices))
