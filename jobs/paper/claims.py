"""The claims in the paper's section of numerical results, by topic."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jobs.paper.readings import ALONG_X, CALIBRATED, PATH_LOSS, RANDOM_START, Reading
from jobs.paper.studies import CLAIM_POINTS
from jobs.paper.verdicts import Claim, Contrast

_VISIBLE, _SAME, _CLOSE = 0.01, 0.02, 0.05
_ALMOST_NO_TIME_S = 0.01
_PLACES = {"p_max_dbm": "{} dBm", "irs_elements": "M = {}", "devices": "K = {}"}

_SIMPLER = ["equal times", "random IRS", "no IRS"]
_OPTIMISED = ["proposed", "no SI", "PDBF 1", "equal times", "linear", "half duplex"]
_ALL = [*_OPTIMISED, "random IRS", "no IRS"]


class _Figure:
    """Words claims about one study, at its claim points."""

    def __init__(self, study: str, *panel: int) -> None:
        self.study, sweep = study, CLAIM_POINTS[study]
        self.values, self.place = next(iter(sweep.values())), _PLACES[next(iter(sweep))].format
        self.panel = panel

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


def _doubted(claim: Claim, *readings: Reading) -> Claim:
    """Has MMSE try further readings: by default, all that bear on every scheme."""
    return replace(claim, doubts=readings or (ALONG_X, PATH_LOSS, RANDOM_START))


def _of_baselines(claim: Claim) -> Claim:
    return _doubted(replace(claim, about_baselines=True))


_POWER, _ELEMENTS, _DEVICES, _PATTERNS = map(_Figure, ("power", "elements", "devices", "irs-patterns"))

Topics = dict[str, list[Claim]]


def _algorithms() -> Topics:
    figure = _Figure("convergence")

    def against_mmse(text: str, *sizes: int) -> Claim:
        return _of_baselines(figure.above(text, "EW", ["MMSE"], sizes))

    small, large = (against_mmse(f"M = {size}: EW ends above MMSE", size) for size in figure.values)
    iterations = "EW needs about as many iterations as MMSE"
    without_si = "Without SI, EW ends above MMSE", "EW, no SI", ["MMSE, no SI"]
    others = [scheme for scheme in _ALL if scheme != "no SI"]
    beats = _ELEMENTS.above("EW without SI beats the schemes with SI", "EW, no SI", others)
    return {
        iterations: [
            replace(
                against_mmse(f"M = {size}: {iterations} (±1)", size), column="iterations", allowed=(-1, 1)
            )
            for size in figure.values
        ],
        "EW ends above MMSE at M = 80": [large],
        "EW ends above MMSE at M = 20": [small],
        "Without SI, EW ends above MMSE at every power and M": [
            _of_baselines(each.above(*without_si)) for each in (_POWER, _ELEMENTS)
        ],
        "The gap between EW and MMSE is small": [_within(_CLOSE, against_mmse("The gap is small"))],
        beats.text: [replace(beats, about_baselines=True)],
    }


def _self_interference() -> Topics:
    none, weak, strong = "no SI", "SI -120 dB", "SI -80 dB"
    little, falling, flat = [], [], []
    for elements in CLAIM_POINTS["self-interference"]["irs_elements"]:
        figure, size = _Figure("self-interference", elements), f"M = {elements}"
        near = figure.above(
            f"{size}: −120 dB is nearly as good as no SI up to 34 dBm", weak, [none], [30, 34]
        )
        small = figure.above(f"{size}: that gap stays small above 34 dBm", weak, [none], [38, 46])
        little += [_within(_CLOSE, near), _within(2 * _CLOSE, small)]
        falls = figure.above(f"{size}: −120 dB is better than −80 dB (by {_VISIBLE:.0%})", weak, [strong])
        falling.append(replace(falls, allowed=(_VISIBLE, math.inf), relative=True))
        flat.append(
            _within(_CLOSE, figure.rising(f"{size}: −80 dB is flat from 38 dBm on", [strong], [38, 46]))
        )
    topics = {
        "SI of −120 dB costs little": little,
        "Throughput falls as the SI grows": falling,
        "At −80 dB, throughput stops rising from 38 dBm on": flat,
    }
    return {
        topic: [_doubted(each, ALONG_X, PATH_LOSS) for each in claims] for topic, claims in topics.items()
    }


def _benchmarks() -> Topics:
    simpler = "The proposed scheme beats equal times, a random IRS and no IRS"
    linear, widens = "The design for a linear harvester is worse", "The gap to half duplex grows with M"
    return {
        "Throughput rises with the power, M and K": [
            _POWER.rising("Every scheme rises with the power", _ALL),
            _ELEMENTS.rising("Every scheme with optimised phases rises with M", _OPTIMISED),
            _DEVICES.rising("Every scheme rises with K", _ALL),
        ],
        simpler: [
            *(figure.above(simpler, "proposed", _SIMPLER) for figure in (_POWER, _ELEMENTS)),
            _DEVICES.above(simpler, "proposed", _SIMPLER, [5, 15]),
        ],
        "Those gaps grow with the power, and the first with K": [
            _POWER.widening("The gaps to them grow with the power", _SIMPLER),
            _DEVICES.widening("The gap to equal times grows with K", ["equal times"]),
        ],
        "Full duplex beats half duplex, and by more without SI": [
            *(
                each.above("Full duplex beats half duplex", "proposed", ["half duplex"])
                for each in (_POWER, _ELEMENTS)
            ),
            _DEVICES.above("Full duplex beats half duplex", "proposed", ["half duplex"], [5, 15]),
            _POWER.above("It does so by more without SI", "no SI", ["proposed"]),
            _ELEMENTS.above("It does so without SI too", "no SI", ["half duplex"]),
        ],
        widens: [_doubted(_ELEMENTS.widening(widens, ["half duplex"]))],
        linear: [
            _doubted(_POWER.above(linear, "proposed", ["linear"]), CALIBRATED),
            _DEVICES.above(linear, "proposed", ["linear"], [5, 15]),
        ],
    }


def _patterns() -> Topics:
    first, second = "PDBF 1 equals DBF, the proposed scheme", "PDBF 2 equals SBF"
    beats = "DBF beats PDBF 2 and SBF"
    return {
        first: [
            *(_within(_SAME, figure.above(first, "PDBF 1", ["proposed"])) for figure in (_POWER, _DEVICES)),
            _within(_SAME, _PATTERNS.above(first, "PDBF 1", ["DBF"])),
        ],
        second: [_doubted(_within(_SAME, _PATTERNS.above(second, "PDBF 2", ["SBF"])))],
        beats: [_doubted(_PATTERNS.above(beats, "DBF", ["PDBF 2", "SBF"]))],
    }


def _downlink_time() -> Topics:
    figure, little = _Figure("downlink-time"), _ALMOST_NO_TIME_S

    def level(text: str, devices: int, allowed: tuple[float, float]) -> Claim:
        return Claim(
            figure.study, text, [Contrast(f"K = {devices}", [("proposed", (devices,))], [])], allowed
        )

    topics = {
        "The downlink time falls with K, to almost zero at K = 15": [
            replace(figure.rising("It falls with K", ["proposed"], [1, 15]), allowed=(-math.inf, 0)),
            replace(
                figure.rising(f"No step of K raises it (by {little} s)", ["proposed"]),
                allowed=(-math.inf, little),
            ),
            level(f"It is almost zero at K = 15 (below {little} s)", 15, (-math.inf, little)),
        ],
        "The downlink time is not zero at K = 5": [
            level(f"It is not zero at K = 5 (above {little} s)", 5, (little, math.inf))
        ],
    }
    return {
        topic: [replace(each, column="downlink_time_s") for each in claims]
        for topic, claims in topics.items()
    }


def all_topics() -> Topics:
    return _algorithms() | _self_interference() | _benchmarks() | _patterns() | _downlink_time()


def all_claims() -> list[Claim]:
    return [claim for claims in all_topics().values() for claim in claims]
