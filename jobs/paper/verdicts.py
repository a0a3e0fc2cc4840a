"""A claim as paired differences that have to lie in a range, and its verdict."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analysis.statistics import Estimate, mean
from jobs.paper.readings import Reading

Cell = tuple[str, tuple[float, ...]]
Rows = dict[Cell, dict[int, dict[str, Any]]]
"""By scheme and point, then by realization."""
VERDICTS = ("fails", "unclear", "holds")


class Contrast(NamedTuple):
    """The sum of the cells `plus`, less that of `minus`, realization by realization."""

    where: str
    plus: list[Cell]
    minus: list[Cell]


@dataclass(frozen=True)
class Claim:
    study: str
    text: str
    contrasts: list[Contrast]
    allowed: tuple[float, float] = (0, math.inf)
    relative: bool = False
    """Whether `allowed` is in fractions of the mean of the contrast's first subtracted cell."""
    column: str = "throughput_bits"
    about_baselines: bool = False
    """Whether it compares EW with MMSE, which leaves nothing to measure under `joint`."""
    doubts: Sequence[Reading] = ()
    """The readings that are worth MMSE's time. `joint` tries them all."""

    @property
    def schemes(self) -> list[str]:
        cells = (cell for contrast in self.contrasts for cell in contrast.plus + contrast.minus)
        return list(dict.fromkeys(scheme for scheme, _ in cells))

    def is_tried_under(self, reading: Reading) -> bool:
        if reading.algorithm == "joint":
            return not self.about_baselines
        return not reading.choice or reading in self.doubts


class Finding(NamedTuple):
    verdict: str
    difference: Estimate
    pairs: int
    where: str
    room: float
    """How far the mean is inside the allowed range; negative outside."""


def judge(claim: Claim, rows: Rows) -> Finding:
    """The finding of the claim's least favourable contrast."""
    findings = (_judge_contrast(claim, contrast, rows) for contrast in claim.contrasts)
    return min(findings, key=lambda finding: (VERDICTS.index(finding.verdict), finding.room))


def overall(verdicts: Collection[str]) -> str:
    """One verdict from those under each reading. A claim "fails" only if no reading leaves room for it."""
    if "holds" in verdicts:
        return "depends" if "fails" in verdicts else "holds"
    return "unclear" if "unclear" in verdicts else "fails"


def _judge_contrast(claim: Claim, contrast: Contrast, rows: Rows) -> Finding:
    shared = sorted(set.intersection(*(set(rows[cell]) for cell in contrast.plus + contrast.minus)))
    plus, minus = (
        np.array([[rows[cell][n][claim.column] for n in shared] for cell in cells], dtype=float)
        for cells in (contrast.plus, contrast.minus)
    )
    difference = mean(plus.sum(axis=0) - minus.sum(axis=0))
    low, high = np.multiply(claim.allowed, minus[0].mean() if claim.relative else 1)
    if low < difference.low and difference.high < high:
        verdict = "holds"
    elif difference.high <= low or high <= difference.low:
        verdict = "fails"
    else:
        verdict = "unclear"
    room = min(difference.value - low, high - difference.value)
    return Finding(verdict, difference, len(shared), contrast.where, room)
