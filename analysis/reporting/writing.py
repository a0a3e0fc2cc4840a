"""Puts a report together, and writes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.errors import ResultsError, StoreError
from analysis.figures.kinds import TABLE_OF_KIND
from analysis.figures.layout import render
from analysis.reduction.catalogue import TABLE_NAMES, build_table
from analysis.reduction.choices import choose
from analysis.reduction.design import Design, Location
from analysis.reporting.notes import notes_on
from analysis.reporting.page import build_page
from analysis.reporting.sections import Section, read_for_report, sections
from analysis.reporting.text import printable, to_cells, to_csv, to_terminal
from analysis.store.files import Files, open_files
from analysis.store.folder import MANIFEST_FILE

_MOST_PRINTED_ROWS = 300
_OUR_FILES = {
    *(f"{name}.csv" for name in TABLE_NAMES),
    *(f"{name}.{suffix}" for name in TABLE_OF_KIND for suffix in ("pdf", "png")),
}


@dataclass(frozen=True, repr=False)
class Report:
    text: str
    """The main tables, as the command prints them."""
    notes: list[str]
    """Damaged parts, failed and missing rows, points that hit the cap."""
    files: list[str]
    """The paths or URIs that were written; report.html is the last."""
    warnings: list[str] = field(default_factory=list)
    """What the run found misleading in its input."""

    def __repr__(self) -> str:
        return "\n".join([self.text, *self.warnings, *self.notes])


def write_report(
    design: Design, *, out: Location | None, baseline: str | None, asked: Mapping[str, Any]
) -> Report:
    """`asked` has the plot keys, with None for those that were not given."""
    choices = choose(design, asked, baseline=baseline)
    target = design.folders[0].files if out is None else _open_target(design, out)
    samples = read_for_report(design, choices)
    parts = sections(samples, choices)

    figures = {name: render(chart) for part in parts for name, chart in part.figures.items() if chart.rows}
    warnings = list(dict.fromkeys(text for folder in design.folders for text in folder.manifest.warnings))
    notes = notes_on(samples, choices)
    notes += dict.fromkeys(remark for figure in figures.values() for remark in figure.remarks)
    contents = {f"{part.name}.csv": to_csv(part.table) for part in parts}
    contents["curves-wide.csv"] = to_csv(build_table(samples, "curves-wide", choices))
    for name, figure in figures.items():
        contents |= {f"{name}.pdf": figure.pdf, f"{name}.png": figure.png}
    shown = design.shown if design.shown != list(design.schemes) else None
    options = _as_options({"baseline": baseline, "scheme": shown, **asked})
    contents["report.html"] = build_page(
        design, parts, figures, [*(f"Warning: {w}" for w in warnings), *notes], options
    )

    # They are not deleted: someone may be using them, or they may not be ours at all.
    if stale := [name for name in target.names() if name in _OUR_FILES and name not in contents]:
        notes.append(f"Not part of this report, and perhaps out of date: {', '.join(stale)}.")
    try:
        for name, data in contents.items():
            target.write(name, data)
    except StoreError as error:
        raise StoreError(f"{error} `wpcn-sim report --out DIR` writes the report elsewhere.") from error
    text = "\n\n".join(_print_table(design, part) for part in parts if part.leading)
    return Report(
        text,
        list(map(printable, notes)),
        list(map(target.describe, contents)),
        list(map(printable, warnings)),
    )


def _as_options(keywords: Mapping[str, Any]) -> list[str]:
    """As `wpcn-sim report` would be given them."""
    words = []
    for key, value in keywords.items():
        option = key.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{option}" if value else f"--no-{option}")
        elif value is not None:
            words += [f"--{option}={each}" for each in ([value] if isinstance(value, str) else value or [""])]
    return words


def _open_target(design: Design, out: Location) -> Files:
    """Another run's folder would be left with curves that are not those of its rows."""
    target = open_files(out)
    found = target.read(MANIFEST_FILE) if MANIFEST_FILE in target.names() else None
    if found and all(folder.files.read(MANIFEST_FILE) != found for folder in design.folders):
        raise ResultsError(
            f"{target.describe(MANIFEST_FILE)} belongs to results that are not in this report, whose "
            "own report would be replaced. Give --out another folder."
        )
    return target


def _print_table(design: Design, section: Section) -> str:
    cells = to_cells(design, section.table, _MOST_PRINTED_ROWS)
    rest = f"\n... and {cells.left_out:,} more rows in {section.name}.csv" if cells.left_out else ""
    return f"{printable(section.title)}\n{to_terminal(cells)}{rest}"
