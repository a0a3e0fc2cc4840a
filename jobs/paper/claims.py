"""The claims in the paper's section of numerical results, in its order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jobs.paper.parts import CLAIM_POINTS, bundled
from jobs.paper.verdicts import Claim, Contrast

_SAME, _CLOSE = 0.02, 0.05
_ALMOST_NO_TIME_S = 0.01
_PLACES = {"p_max_dbm": "{} dBm", "irs_elements": "M = {}", "devices": "K = {}"}

_SIMPLER = ["equal times", "random IRS", "no IRS"]
_OPTIMISED = ["proposed", "no SI", "PDBF 1", "equal times", "linear", "half duplex"]
_ALL = [*_OPTIMISED, "random IRS", "no IRS"]


class _Figure:
    """Words claims about one study, at its claim points or else at all of its points."""

    def __init__(self, study: str) -> None:
        self.study, sweep = study, CLAIM_POINTS[study] or bundled(study)["sweep"]
        self.values, self.place = next(iter(sweep.values())), _PLACES[next(iter(sweep))].format
        self.panel: tuple[int, ...] = ()

    def at(self, value: int) -> tuple[int, ...]:
        return (value, *self.panel)

    def above(self, text: str, scheme: str, others: Sequence[str], values: Sequence[int] = ()) -> Claim:
        contrasts = [
            Contrast(
                f"{other}, {self.place(value)}" if len(others) > 1 else self.place(value),
                [(scheme, self.at(value))],
                [(other, self.at(value))],
            )
            for other in others
            for value in values or self.values
        ]
        return Claim(self.study, text, contrasts)

    def rising(self, text: str, schemes: Sequence[str], values: Sequence[int] = ()) -> Claim:
        contrasts = [
            Contrast(
                (f"{scheme}, " if len(schemes) > 1 else "") + self.place(f"{low} to {high}"),
                [(scheme, self.at(high))],
                [(scheme, self.at(low))],
            )
            for scheme in schemes
            for low, high in pairwise(values or self.values)
        ]
        return Claim(self.study, text, contrasts)

    def widening(self, text: str, others: Sequence[str]) -> Claim:
        first, last = self.at(self.values[0]), self.at(self.values[-1])
        contrasts = [
            Contrast(
                (f"{other}, " if len(others) > 1 else "") + self.place(f"{first[0]} to {last[0]}"),
                [("proposed", last), (other, first)],
                [("proposed", first), (other, last)],
            )
            for other in others
        ]
        return Claim(self.study, text, contrasts)


def _within(fraction: float, claim: Claim) -> Claim:
    return replace(
        claim, text=f"{claim.text} (±{fraction:.0%})", allowed=(-fraction, fraction), relative=True
    )


def _convergence() -> list[Claim]:
    higher = replace(_Figure("convergence").above("EW ends above MMSE", "EW", ["MMSE"]), about_baselines=True)
    iterations = "EW needs about as many iterations as MMSE (±1)"
    return [
        replace(higher, text=iterations, column="iterations", allowed=(-1, 1)),
        higher,
        _within(_CLOSE, replace(higher, text="The gap between them is small")),
    ]


def _self_interference(elements: int) -> list[Claim]:
    figure, size = _Figure("self-interference"), f"M = {elements}"
    figure.panel = (elements,)
    levels = ["no SI", "SI -120 dB", "SI -100 dB", "SI -80 dB"]
    steps = [
        contrast._replace(where=f"{weaker} over {stronger}, {contrast.where}")
        for weaker, stronger in pairwise(levels)
        for contrast in figure.above("", weaker, [stronger]).contrasts
    ]
    return [
        _within(
            _CLOSE,
            figure.above(
                f"{size}: −120 dB is nearly as good as no SI up to 34 dBm", levels[1], levels[:1], [30, 34]
            ),
        ),
        _within(
            2 * _CLOSE,
            figure.above(f"{size}: the gap stays small above 34 dBm", levels[1], levels[:1], [38, 46]),
        ),
        Claim(figure.study, f"{size}: throughput falls as γ grows", steps),
        _within(_CLOSE, figure.rising(f"{size}: at −80 dB it is flat from 38 dBm on", levels[3:], [38, 46])),
    ]


def _power() -> list[Claim]:
    figure = _Figure("power")
    return [
        replace(
            figure.above("Without SI, EW is above MMSE", "EW, no SI", ["MMSE, no SI"]), about_baselines=True
        ),
        figure.rising("Every scheme rises with the power", _ALL),
        figure.above("The proposed scheme beats equal times, a random IRS and no IRS", "proposed", _SIMPLER),
        figure.widening("Those gaps grow with the power", _SIMPLER),
        figure.above("Full duplex beats half duplex", "proposed", ["half duplex"]),
        figure.above("It does so by more without SI", "no SI", ["proposed"]),
        figure.above("The proposed scheme beats the design for a linear harvester", "proposed", ["linear"]),
        _within(_SAME, figure.above("PDBF 1 equals the proposed scheme", "PDBF 1", ["proposed"])),
    ]


def _elements() -> list[Claim]:
    figure = _Figure("elements")
    return [
        figure.rising("Every scheme with optimised phases rises with M", _OPTIMISED),
        figure.above("EW without SI beats every other scheme", "EW, no SI", _ALL),
        figure.above("The proposed scheme beats equal times, a random IRS and no IRS", "proposed", _SIMPLER),
        figure.above("Full duplex beats half duplex at −120 dB", "proposed", ["half duplex"]),
        figure.above("Full duplex beats half duplex without SI", "no SI", ["half duplex"]),
        figure.widening("The gap to half duplex grows with M", ["half duplex"]),
    ]


def _devices() -> list[Claim]:
    figure, benchmarks = _Figure("devices"), [*_SIMPLER, "linear", "half duplex"]
    return [
        figure.rising("Every scheme rises with K", _ALL),
        figure.widening("The gap to equal times grows with K", ["equal times"]),
        figure.above(
            "The proposed scheme beats the benchmarks at K = 5 and 15", "proposed", benchmarks, [5, 15]
        ),
        figure.above("It beats them at K = 1", "proposed", benchmarks, [1]),
        _within(_SAME, figure.above("PDBF 1 equals the proposed scheme", "PDBF 1", ["proposed"])),
    ]


def _irs_patterns() -> list[Claim]:
    figure = _Figure("irs-patterns")
    return [
        _within(_SAME, figure.above("PDBF 1 equals DBF", "PDBF 1", ["DBF"])),
        _within(_SAME, figure.above("PDBF 2 equals SBF", "PDBF 2", ["SBF"])),
        figure.above("DBF beats PDBF 2 and SBF", "DBF", ["PDBF 2", "SBF"]),
    ]


def _downlink_time() -> list[Claim]:
    figure, little = _Figure("downlink-time"), _ALMOST_NO_TIME_S

    def level(text: str, devices: int, allowed: tuple[float, float]) -> Claim:
        return Claim(
            figure.study, text, [Contrast(f"K = {devices}", [("proposed", (devices,))], [])], allowed
        )

    claims = [
        replace(figure.rising("Downlink time falls with K", ["proposed"], [1, 15]), allowed=(-math.inf, 0)),
        replace(
            figure.rising(f"No step of K raises it (by {little} s)", ["proposed"]),
            allowed=(-math.inf, little),
        ),
        level(f"It is not zero at K = 5 (above {little} s)", 5, (little, math.inf)),
        level(f"It is almost zero at K = 15 (below {little} s)", 15, (-math.inf, little)),
    ]
    return [replace(claim, column="downlink_time_s") for claim in claims]


def all_claims() -> list[Claim]:
    return [
        *_convergence(),
        *_self_interference(20),
        *_self_interference(80),
        *_power(),
        *_elements(),
        *_devices(),
        *_irs_patterns(),
        *_downlink_time(),
    ]
