"""The generated parts of the manual: the paper's figures, and the verdicts in short and in full."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import analysis
from jobs.paper.claims import all_claims, all_topics
from jobs.paper.parts import figure_folders, read_rows, readings_of
from jobs.paper.readings import READINGS, Reading, name_briefly
from jobs.paper.studies import CLAIM_POINTS, ROWS_FROM, STUDIES, bundled
from jobs.paper.verdicts import VERDICTS, Claim, Finding, judge, overall
from ray_sim.errors import InputError

BEGIN, END = "<!-- claims: written by `python -m jobs.paper page` -->", "<!-- end of claims -->"
LONG_PAGE = "paper-claims.md"

_WORDS = {
    "holds": "holds",
    "depends": "**depends**",
    "unclear": "**unclear**",
    "fails": "**fails under all**",
}
# The readings that the short table names beside each verdict.
_NAMED = {"holds": ["unclear"], "depends": ["holds", "fails"], "unclear": ["fails"], "fails": []}
_INTRODUCTION = """\
# The paper's claims, reading by reading

`python -m jobs.paper page` writes this page; [paper.md](paper.md#claims) has the summary and the readings.

A claim is a set of differences between schemes or sweep points, paired on the same n realizations. Each line
gives the least favourable of them: its mean, half of its 95% interval, and its place. Differences are in
bit/s/Hz, or in iterations or seconds where the claim is about those. The paper gives no margins for words
such as "equal" or "small"; ours are in brackets. A reading that would judge the same rows as an earlier one
is left out.

A claim **holds** under a reading if every interval lies inside what it says, and **fails** if one lies wholly
outside. Otherwise it is **unclear**. The intervals are not corrected for the number of comparisons.
"""


def copy_figures(folders: Sequence[Path], targets: Mapping[str, Path], **options: Any) -> None:
    """Reports on the folders, and keeps the PNG of each figure that has a target."""
    with tempfile.TemporaryDirectory() as report:
        analysis.report(folders, out=report, **options)
        for figure, target in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(report, f"{figure}.png"), target)


def write_figures(root: Path, target: Path) -> None:
    for name in STUDIES:
        study, figure = bundled(name), "convergence" if name == "convergence" else "curves"
        schemes = [scheme["name"] for scheme in study["schemes"]]
        borrowed = study["plot"] if name in ROWS_FROM else {}
        copy_figures(
            figure_folders(root, name), {figure: target / f"paper-{name}.png"}, schemes=schemes, **borrowed
        )


def write_tables(root: Path, docs: Path) -> None:
    """Replaces what stands between the two markers of paper.md, and the whole of the long page."""
    page = docs / "paper.md"
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    before, _, rest = text.partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise InputError(f"{page} is not the page on the paper. Give the repository's docs folder as --docs.")
    short, long = "\n".join(_summary(root)), "\n".join(_details(root))
    page.write_text(f"{before}{BEGIN}\n\n{short}\n\n{END}{after}", encoding="utf-8")
    (docs / LONG_PAGE).write_text(f"{_INTRODUCTION}{long}\n", encoding="utf-8")


def _summary(root: Path) -> Iterator[str]:
    lines = []
    for topic, claims in all_topics().items():
        verdicts = _verdicts(root, claims)
        word = overall(verdicts.values())
        under = {kind: [each for each in verdicts if verdicts[each] == kind] for kind in _NAMED[word]}
        listed = [
            f"{kind.capitalize()}: {'; '.join(name_briefly(readings, verdicts))}."
            for kind, readings in under.items()
            if readings
        ]
        lines.append((word, f"| {topic} | {_WORDS[word]} | {' '.join(listed)} |"))
    yield from ("| The paper says | Verdict | Readings |", "|---|---|---|")
    yield from (line for wanted in _WORDS for word, line in lines if word == wanted)


def _verdicts(root: Path, claims: Sequence[Claim]) -> dict[Reading, str]:
    """Under each reading that bears on one of the claims, the worst verdict of those that it is tried on."""
    bearing = [reading for claim in claims for reading in readings_of(claim)]
    return {
        reading: min(
            (_find(root, claim, reading).verdict for claim in claims if claim.is_tried_under(reading)),
            key=VERDICTS.index,
        )
        for reading in READINGS
        if reading in bearing
    }


def _details(root: Path) -> Iterator[str]:
    for name in STUDIES:
        points = (f"`{key}` = {', '.join(map(str, values))}" for key, values in CLAIM_POINTS[name].items())
        yield from (
            f"\n## `{name}`\n\nAt {' and '.join(points)}.\n",
            "| Claim | Reading | Verdict | Difference | Where | n |",
            "|---" * 6 + "|",
        )
        for claim in (claim for claim in all_claims() if claim.study == name):
            for index, reading in enumerate(readings_of(claim)):
                cells = [
                    "" if index else claim.text,
                    reading.title,
                    *_cells(claim, _find(root, claim, reading)),
                ]
                yield f"| {' | '.join(cells)} |"


def _find(root: Path, claim: Claim, reading: Reading) -> Finding:
    return judge(claim, read_rows(root, claim, reading))


def _cells(claim: Claim, finding: Finding) -> list[str]:
    verdict = finding.verdict if finding.verdict == "holds" else f"**{finding.verdict}**"
    digits = 1 if claim.column == "iterations" else 3
    value, margin = finding.difference.value, finding.difference.high - finding.difference.value
    difference = f"{value:+z.{digits}f} ± {margin:.{digits}f}".replace("-", "−")
    return [verdict, difference, finding.where, str(finding.pairs)]
