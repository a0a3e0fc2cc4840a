"""What a problem uses beyond the paper's proposed scheme, so that an algorithm is refused what it lacks.

A feature has the name of its study key, and an algorithm or a model lists those it honours in `supports`.
"""

from collections.abc import Collection

from solvers.harvesters import LinearHarvester, LogisticHarvester, MeasuredHarvester
from solvers.problem import Problem
from solvers.scheme import Restrictions, Scheme, assume_harvester, assume_surface

PAPER_FEATURES = frozenset({"duplex", "irs", "time", "phase_bits"})
"""Those that leave the method of the paper's algorithms unchanged."""
FEATURES = PAPER_FEATURES | {
    "objective",
    "min_throughput_bits",
    "harvester",
    "circuit_power_w",
    "si_model",
    "irs_min_amplitude",
}


def features_used(problem: Problem, scheme: Scheme) -> dict[str, str]:
    """Each feature that an algorithm meets under this scheme, with the words of the key that brings it."""
    keys = ("duplex", "irs", "time", "objective")
    used = {
        key: f'{key} = "{getattr(scheme, key)}"'
        for key in keys
        if getattr(scheme, key) != getattr(Scheme, key)
    }
    assumed = assume_harvester(assume_surface(problem, scheme), scheme)
    return used | _of_system(
        assumed, full_duplex=scheme.duplex == "full", free_phases=scheme.irs not in ("none", "random")
    )


def features_of(problem: Problem, restrictions: Restrictions) -> dict[str, str]:
    """As far as the arguments of `Algorithm.solve` tell them: those of the system, and the objective."""
    used = _of_system(
        problem,
        full_duplex=bool(restrictions.hap_may_transmit.all()),
        free_phases=restrictions.fixed_phases_rad is None and problem.channels.irs_elements > 0,
    )
    if restrictions.objective != "sum":
        used["objective"] = f'objective = "{restrictions.objective}"'
    return used


def unsupported(supports: Collection[str], problem: Problem, scheme: Scheme) -> str | None:
    """The first key, with its value, that is not among those supported."""
    if isinstance(supports, str) or not FEATURES.issuperset(supports):
        raise ValueError(
            f"supports must be a set of names from {', '.join(sorted(FEATURES))}; got {supports!r}"
        )
    return next((key for name, key in features_used(problem, scheme).items() if name not in supports), None)


def _of_system(problem: Problem, *, full_duplex: bool, free_phases: bool) -> dict[str, str]:
    used = {}
    if problem.min_throughput_bits.any():
        used["min_throughput_bits"] = "min_throughput_bits above 0"
    if not isinstance(problem.harvester, LogisticHarvester | LinearHarvester):
        is_measured = isinstance(problem.harvester, MeasuredHarvester)
        used["harvester"] = 'harvester.model = "measured"' if is_measured else "a plug-in as harvester.model"
    if problem.circuit_power_w.any():
        used["circuit_power_w"] = "circuit_power_w above 0"
    if problem.si_model != "channel" and problem.si_gain and full_duplex:
        used["si_model"] = f'si_model = "{problem.si_model}"'
    if problem.phase_bits and free_phases:
        used["phase_bits"] = f"phase_bits = {problem.phase_bits}"
    if problem.irs_min_amplitude < 1 and free_phases:
        used["irs_min_amplitude"] = f"irs_min_amplitude = {problem.irs_min_amplitude:g}"
    return used
