"""The generated parts of docs/paper.md."""

import shutil
from pathlib import Path

import analysis
from jobs.paper.claims import all_claims
from jobs.paper.parts import STUDIES, folders, read_rows
from jobs.paper.verdicts import Claim, Finding, judge
from ray_sim.errors import InputError

BEGIN, END = "<!-- claims: written by `python -m jobs.paper page` -->", "<!-- end of claims -->"


def write_figures(root: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in STUDIES:
        report = root / name / "report"
        analysis.report(folders(root, name, "joint", "baselines"), out=report)
        figure = "convergence.png" if name == "convergence" else "curves.png"
        shutil.copyfile(report / figure, target / f"paper-{name}.png")


def write_table(root: Path, page: Path) -> None:
    """Replace what stands between the page's two markers."""
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    before, _, rest = text.partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise InputError(f"{page} is not the page on the paper. Give the repository's docs folder as --docs.")
    page.write_text(f"{before}{BEGIN}\n\n{claims_table(root)}\n\n{END}{after}", encoding="utf-8")


def claims_table(root: Path) -> str:
    lines = ["| Study | Claim | Under MMSE | Under `joint` |", "|---|---|---|---|"]
    for name in STUDIES:
        mmse, joint, label = read_rows(root, name, "mmse"), read_rows(root, name, "joint"), f"`{name}`"
        for claim in (claim for claim in all_claims() if claim.study == name):
            under_joint = "" if claim.about_baselines else _cell(claim, judge(claim, joint))
            lines.append(f"| {label} | {claim.text} | {_cell(claim, judge(claim, mmse))} | {under_joint} |")
            label = ""
    return "\n".join(lines)


def _cell(claim: Claim, finding: Finding) -> str:
    verdict = finding.verdict if finding.verdict == "holds" else f"**{finding.verdict}**"
    digits = 1 if claim.column == "iterations" else 3
    value, margin = finding.difference.value, finding.difference.high - finding.difference.value
    difference = f"{value:+z.{digits}f} ± {margin:.{digits}f}".replace("-", "−")
    return f"{verdict}: {difference} ({finding.where}; n = {finding.pairs})"
