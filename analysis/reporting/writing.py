"""Puts a report together, and writes it."""

from dataclasses import dataclass

from analysis.errors import ResultsError, StoreError
from analysis.figures.layout import render
from analysis.reduction.design import Design, Location
from analysis.reduction.metrics import choose_metric
from analysis.reporting.notes import notes_on
from analysis.reporting.page import build_page
from analysis.reporting.sections import FIGURE_NAMES, SECTION_NAMES, Section, read_for_report, sections
from analysis.reporting.text import printable, to_csv, to_grid, to_terminal
from analysis.store.files import Files, open_files
from analysis.store.folder import MANIFEST_FILE

_MOST_PRINTED_ROWS = 300
_OUR_FILES = {
    *(f"{name}.csv" for name in SECTION_NAMES),
    *(f"{name}.{suffix}" for name in FIGURE_NAMES for suffix in ("pdf", "png")),
}


@dataclass(frozen=True, repr=False)
class Report:
    text: str
    """The main tables, as the command prints them."""
    notes: list[str]
    """Warnings: damaged parts, failed and missing rows, points that hit the cap."""
    files: list[str]
    """The paths or URIs that were written; report.html is the last."""

    def __repr__(self) -> str:
        return "\n".join([self.text, *self.notes])


def write_report(design: Design, *, out: Location | None, baseline: str | None, metric: str | None) -> Report:
    options = [f"--{name}={value}" for name, value in (("baseline", baseline), ("metric", metric)) if value]
    metric, baseline = choose_metric(design, metric), design.choose_baseline(baseline)
    target = design.folders[0].files if out is None else _open_target(design, out)
    samples = read_for_report(design, metric)
    parts = sections(samples, metric, baseline)

    figures = {name: render(chart) for part in parts for name, chart in part.figures.items() if chart.rows}
    notes = notes_on(samples)
    notes += dict.fromkeys(remark for figure in figures.values() for remark in figure.remarks)
    contents = {f"{part.name}.csv": to_csv(part.table) for part in parts}
    for name, figure in figures.items():
        contents |= {f"{name}.pdf": figure.pdf, f"{name}.png": figure.png}
    contents["report.html"] = build_page(design, parts, figures, notes, options)

    # They are not deleted: someone may be using them, or they may not be ours at all.
    if stale := [name for name in target.names() if name in _OUR_FILES and name not in contents]:
        notes.append(f"Not part of this report, and perhaps out of date: {', '.join(stale)}.")
    try:
        for name, data in contents.items():
            target.write(name, data)
    except StoreError as error:
        raise StoreError(f"{error} `wpcn-sim report --out DIR` writes the report elsewhere.") from error
    text = "\n\n".join(_print_table(design, part) for part in parts if part.leading)
    return Report(text, list(map(printable, notes)), list(map(target.describe, contents)))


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
    grid = to_grid(design, section.table, _MOST_PRINTED_ROWS)
    rest = f"\n... and {grid.left_out:,} more rows in {section.name}.csv" if grid.left_out else ""
    return f"{printable(section.title)}\n{to_terminal(grid)}{rest}"
