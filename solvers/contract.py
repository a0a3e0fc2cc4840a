"""The test that every algorithm has to pass, ours and yours."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from solvers.features import PAPER_FEATURES, unsupported
from solvers.harvesters import LinearHarvester, MeasuredHarvester
from solvers.pipeline import solve
from solvers.problem import LINK_AXES, Channels, Problem
from solvers.scheme import Scheme
from solvers.solution import Algorithm, Result

_SCHEMES = (
    Scheme(),
    Scheme(duplex="half"),
    Scheme(time="equal"),
    Scheme(irs="pdbf1"),
    Scheme(irs="pdbf2", duplex="half"),
    Scheme(irs="static", time="equal"),
    Scheme(irs="random"),
    Scheme(irs="none"),
    Scheme(objective="max-min"),
)


def sample_problem(seed: int, *, sizes: tuple[int, ...] = (2, 6, 2, 2, 2), **system: Any) -> Problem:
    """Rayleigh links with gains like the paper's. `sizes` is (K, M, Nt, Nr, Nd)."""
    from solvers.streams import complex_normal

    lengths = dict(zip(("K", "M", "Nt", "Nr", "Nd"), sizes, strict=True))
    amplitudes = {"hap_device": 1e-3, "device_hap": 1e-3, "self_interference": 1.0}
    links: dict[str, Any] = {
        name: amplitudes.get(name, 2e-2)
        * complex_normal(seed, 0, name, tuple(lengths[axis] for axis in axes))
        for name, axes in LINK_AXES.items()
    }
    return Problem(Channels(**links), **system)


def check_algorithm(algorithm: Algorithm, *, schemes: Iterable[Scheme] | None = None) -> None:
    """Raise `AssertionError`, saying where and why, unless the algorithm keeps the contract.

    On small problems of several shapes, under each scheme, its solutions have to meet every constraint and
    carry some data, and none may depend on what the instance solved before.

    Only what the algorithm says it supports is tried: the features in its `supports`, such as
    `{"duplex", "phase_bits"}`, or else the given `schemes` on the paper's hardware. With neither, that is
    every scheme of the paper, and discrete phases.
    """
    supports = getattr(algorithm, "supports", None)
    if supports is None:
        supports = PAPER_FEATURES if schemes is None else {"duplex", "irs", "time", "objective"}
    problems = {
        "K = 2, M = 6 and two antennas everywhere": sample_problem(1),
        "one device, one element and single antennas": sample_problem(2, sizes=(1, 1, 1, 1, 1)),
        "uneven sizes, weights, a linear harvester and a frame of 2 s": sample_problem(
            3, sizes=(3, 5, 3, 1, 2), weights=[1, 0.5, 2], harvester=LinearHarvester(), frame_s=2.0
        ),
        "no self-interference": sample_problem(4, si_gain=0.0),
    }
    problems |= {name: sample_problem(5, **system) for name, system in _systems().items()}
    cases = [
        (f"{name}, under {scheme}", problem, scheme)
        for scheme in (_SCHEMES if schemes is None else schemes)
        for name, problem in problems.items()
        # A feature that this scheme leaves idle is tried under the others.
        if not unsupported(supports, problem, scheme) and not unsupported(supports, problem, Scheme())
    ]
    if not cases:
        raise AssertionError(f"The algorithm supports {sorted(supports)}, and so none of the given schemes.")
    first = [_solve(algorithm, *case) for case in cases]
    for case, before in zip(cases[: len(problems)], first, strict=False):
        after = _solve(algorithm, *case)
        if not np.array_equal(before.device_throughput_bits, after.device_throughput_bits):
            raise AssertionError(
                f"With {case[0]}: a second solve gave another result. Keep no state between solves, "
                "and draw random numbers only from `rng`."
            )


def _systems() -> dict[str, dict[str, Any]]:
    """One for each feature of a system."""
    return {
        "phases of 2 bits": {"phase_bits": 2},
        "floors": {"min_throughput_bits": 0.01},
        "a measured harvester": {
            "harvester": MeasuredHarvester(inputs_w=[1e-6, 1e-2], outputs_w=[2e-7, 5e-3])
        },
        "circuit power": {"circuit_power_w": 1e-6},
        "self-interference as noise": {"si_model": "noise"},
        "a surface whose amplitude depends on its phase": {"irs_min_amplitude": 0.3},
    }


def _solve(algorithm: Algorithm, description: str, problem: Problem, scheme: Scheme) -> Result:
    try:
        result = solve(problem, scheme, algorithm=algorithm)
    except Exception as error:
        raise AssertionError(f"With {description}: {type(error).__name__}: {error}") from error
    if not result.throughput_bits > 0:
        raise AssertionError(f"With {description}: the solution carries no data.")
    return result
