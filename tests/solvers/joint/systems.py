"""Random legal systems, each with a scheme. To solve 5,000 of them: python -m tests.solvers.joint.systems

System 1999 is max-min over 668 devices, and takes longer than all the others together.
"""

import argparse
import math
from dataclasses import replace
from typing import get_args

import numpy as np

from ray_sim import limits
from solvers import Channels, Joint, LinearHarvester, LogisticHarvester, MeasuredHarvester, Problem, Scheme
from solvers.problem import LINK_AXES
from solvers.scheme import IrsPattern, restrict
from solvers.scorer import score

MOST = {"K": limits.MOST_DEVICES, "M": limits.MOST_IRS_ELEMENTS} | dict.fromkeys(
    ("Nt", "Nr", "Nd"), limits.MOST_ANTENNAS
)
CURVE = MeasuredHarvester(inputs_w=[1e-4, 3e-4, 1e-3, 1e-2, 1e-1], outputs_w=[-1e-9, 1e-5, 5e-4, 4e-3, 3e-3])


def spread(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def draw_sizes(rng, is_large):
    """Small, but for one or two axes. A large system has one axis anywhere up to its limit."""
    sizes = {axis: int(rng.integers(1, 13 if axis == "M" else 5)) for axis in MOST}
    if is_large:
        axis = rng.choice(list(MOST))
        return {axis: min(size, 2) for axis, size in sizes.items()} | {
            axis: round(spread(rng, MOST[axis] / 8, MOST[axis]))
        }
    for axis in rng.choice(list(MOST), rng.integers(3)):
        sizes[axis] = round(spread(rng, 1, {"K": 12, "M": 200, "Nd": 8}.get(axis, 96)))
    return sizes


def draw_channels(rng, sizes, is_extreme):
    links = {}
    for name, axes in LINK_AXES.items():
        shape = [sizes[axis] for axis in axes]
        link = rng.standard_normal([*shape, 2]).view(complex)[..., 0] * 0.5**0.5
        if rng.random() < 0.2:
            link = link[..., :1] * link[..., :1, :]  # A line of sight alone has rank one.
        if name != "self_interference":
            usual = 1e-3 if "irs" not in name else 1e-2
            link = link * (spread(rng, 1e-15, 1) if is_extreme else usual * spread(rng, 0.1, 5))
        if axes[0] == "K":
            link = link * spread(rng, 1e-3 if is_extreme else 0.3, 1, (shape[0], 1, 1))
        links[name] = link * (rng.random() > 0.04)
    return Channels(**links)


def draw_harvester(rng, is_extreme):
    kind = rng.random()
    if kind < 0.15:
        return CURVE
    if kind < 0.35:
        return LinearHarvester(efficiency=spread(rng, 1e-12 if is_extreme else 0.1, 1))
    if is_extreme:
        b_w = rng.choice([-1, 0, 1, 1]) * spread(rng, 1e-18, 1e15)
        return LogisticHarvester(
            a_per_w=spread(rng, 1e-15, 1e18), b_w=b_w, saturation_w=spread(rng, 1e-18, 1e15)
        )
    b_w = spread(rng, 1e-5, 1e-2)
    steep = LogisticHarvester(a_per_w=spread(rng, 1, 50) / b_w, b_w=b_w, saturation_w=b_w / 2)
    return steep if kind < 0.55 else LogisticHarvester()


def draw_system(index, *, is_large=False):
    """Every third has powers and gains anywhere in the study keys' ranges; the others are plausible."""
    rng, is_extreme = np.random.default_rng([11, index]), index % 3 == 2
    sizes = draw_sizes(rng, is_large)

    def sometimes(value, default, chance=0.2):
        return value if rng.random() < chance else default

    problem = Problem(
        draw_channels(rng, sizes, is_extreme),
        p_max_w=spread(rng, 1e-23, 1e17) if is_extreme else spread(rng, 1e-3, 1e3),
        noise_w=spread(rng, 1e-33, 1e17) if is_extreme else 1e-12,
        si_gain=sometimes(spread(rng, 1e-100, 1e20) if is_extreme else spread(rng, 1e-15, 1), 0.0, 0.9),
        frame_s=spread(rng, 1e-9, 1e9) if is_extreme else 1.0,
        harvester=draw_harvester(rng, is_extreme),
        weights=sometimes(
            spread(rng, 1e-12 if is_extreme else 0.1, 1e12 if is_extreme else 10, sizes["K"])
            * (rng.random(sizes["K"]) > 0.1),
            1.0,
        ),
        min_throughput_bits=sometimes(
            spread(rng, 1e-12, 1e12) if is_extreme else spread(rng, 1e-3, 1), 0.0, 0.1
        ),
        phase_bits=sometimes(rng.choice([1, 2, 3, 16]), 0, 0.1),
        circuit_power_w=sometimes(spread(rng, 1e-20, 1e3) if is_extreme else spread(rng, 1e-8, 1e-3), 0.0),
        si_model=sometimes("noise", "channel"),
        irs_min_amplitude=sometimes(rng.choice([0, 0.2, 0.9]), 1.0),
        irs_amplitude_steepness=sometimes(spread(rng, 0.1, 10), 1.6),
    )
    scheme = Scheme(
        duplex=sometimes("half", "full"),
        irs=sometimes(rng.choice(get_args(IrsPattern)), "dynamic", 0.6),
        time=sometimes("equal", "optimized"),
        objective=sometimes("max-min", "sum"),
    )
    if scheme.irs == "none":
        problem = replace(problem, channels=problem.channels.without_surface())
    return problem, scheme


def draw_corner(index):
    """A small system with each power and gain at one end of its key's range, or at its usual value."""
    rng = np.random.default_rng([12, index])
    problem, scheme = draw_system(3 * index)

    def ends(**ranges):
        return {name: pair[rng.integers(2)] for name, pair in ranges.items() if rng.random() < 0.6}

    gains = ends(**dict.fromkeys(LINK_AXES, (1e-30, 1e29)))
    links = {name: getattr(problem.channels, name) * gains.get(name, 1) for name in LINK_AXES}
    logistic = LogisticHarvester(**ends(a_per_w=(1e-15, 1e18), b_w=(-1e15, 1e15), saturation_w=(1e-18, 1e15)))
    system = ends(
        p_max_w=(1e-23, 1e17),
        noise_w=(1e-33, 1e17),
        si_gain=(1e-100, 1e20),
        frame_s=(1e-9, 1e9),
        weights=(1e-12, 1e12),
        irs_amplitude_steepness=(1e-3, 1e3),
    )
    if problem.circuit_power_w.any():
        system |= ends(circuit_power_w=(1e-30, 1e12))
    harvester = logistic if isinstance(problem.harvester, LogisticHarvester) else problem.harvester
    return replace(problem, channels=Channels(**links), harvester=harvester, **system), scheme


def reached(problem, scheme, effort="default"):
    """The scheme's objective, or 0 under a floor. The scorer raises an error for any broken constraint."""
    restrictions = restrict(problem, scheme)
    solution = Joint(effort=effort).solve(problem, restrictions, np.random.default_rng(0))
    bits = score(problem, restrictions, solution)
    assert np.isfinite(bits).all()
    assert np.isfinite(solution.trace_bits).all()
    return (bits >= problem.min_throughput_bits).all() * (
        bits.min() if scheme.objective == "max-min" else problem.weights @ bits
    )


def check_system(index, *, is_large=False, is_corner=False):
    problem, scheme = draw_corner(index) if is_corner else draw_system(index, is_large=is_large)
    value = reached(problem, scheme, "fast" if is_large else "default")
    if scheme.duplex == "full" and not is_large:
        half = reached(problem, replace(scheme, duplex="half"))
        assert value >= 0.99 * half, f"full duplex reaches {value / half:.4f} of half duplex"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--corners", action="store_true", help="the ends of the ranges instead")
    options, failures = parser.parse_args(), 0
    for index in range(options.first, options.first + options.count):
        try:
            check_system(index, is_large=index % 250 == 249, is_corner=options.corners)
        except Exception as error:
            failures += 1
            print(f"System {index}: {error!r}", flush=True)
    print(f"{failures} of {options.count} systems failed.")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
