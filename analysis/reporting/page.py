"""report.html: one file with no script, that loads nothing from anywhere."""

import base64
import shlex
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from analysis.figures.layout import Rendering
from analysis.reduction.design import Design
from analysis.reporting.sections import Section
from analysis.reporting.text import Cells, to_cells
from analysis.store import ResultFolder
from analysis.store.folder import STUDY_FILE

_MOST_ROWS = 2000
_PIXELS_PER_INCH = 134
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 980px;
       margin: 2rem auto; padding: 0 1rem; }
h1, h2, h3, p, li, summary { overflow-wrap: anywhere; }
h1 { margin-bottom: .2rem; }
h2 { margin-top: 2.4rem; border-bottom: 1px solid #ddd; font-size: 1.25rem; }
h3 { font-size: 1rem; }
nav a { margin-right: .8rem; white-space: nowrap; }
a, summary { color: #005a8f; }
summary { cursor: pointer; margin: .5rem 0; }
img { max-width: 100%; vertical-align: top; margin: .3rem .5rem .3rem 0; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 2px 10px; text-align: right; white-space: pre; }
th { border-bottom: 1px solid #888; }
.text { text-align: left; }
tbody tr:nth-child(even) { background: #f4f5f7; }
pre { background: #f4f5f7; padding: .7rem; font-size: 13px; white-space: pre-wrap; overflow-wrap: anywhere; }
.notes { background: #fff6dd; border-left: 4px solid #e69f00; padding: .6rem .6rem .6rem 2rem; }
@media print { nav { display: none; } img, tr { break-inside: avoid; } }
"""


def build_page(
    design: Design,
    sections: Sequence[Section],
    figures: Mapping[str, Rendering],
    notes: Sequence[str],
    options: Sequence[str],
) -> bytes:
    """`options` are the words that `report` was given besides its folders."""
    name = escape(str(design.study.get("name") or "Study"))
    anchors = [*(section.name for section in sections), "reproduce", "provenance"]
    body = [
        f"<h1>{name}</h1>",
        f"<p>{escape(design.study.get('description') or '')}</p>",
        "<nav>" + " ".join(f'<a href="#{anchor}">{anchor.title()}</a>' for anchor in anchors) + "</nav>",
        f'<ul class="notes">{_each("li", notes)}</ul>' if notes else "",
        *(_section(design, section, figures) for section in sections),
        _reproduction(design, options),
        '<h2 id="provenance">Provenance</h2>',
        *map(_provenance, design.folders),
    ]
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">",
        f"<title>{name} - wpcn-sim report</title>",
        f"<style>{_CSS}</style>",
    ]
    lines = ["<!DOCTYPE html>", '<html lang="en"><head>', *head, "</head><body>", *body, "</body></html>\n"]
    return "\n".join(lines).encode(errors="backslashreplace")


def _section(design: Design, section: Section, figures: Mapping[str, Rendering]) -> str:
    images = [
        f'<img alt="{escape(section.title)}" width="{figures[name].inches * _PIXELS_PER_INCH:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(figures[name].png).decode()}">'
        for name in section.figures
        if name in figures
    ]
    shown = to_cells(design, section.table, _MOST_ROWS)
    rest = f"<p>{shown.left_out:,} more rows are in {section.name}.csv.</p>" if shown.left_out else ""
    state = " open" if (section.leading or not images) and len(shown.rows) <= 60 else ""
    return (
        f'<h2 id="{section.name}">{escape(section.title)}</h2>\n<p>{escape(section.explanation)}</p>\n'
        f"{''.join(images)}\n<details{state}><summary>Table ({section.name}.csv)</summary>\n"
        f"{_table(shown)}{rest}</details>"
    )


def _table(shown: Cells) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        starts = (f'<{tag} class="text">' if is_text else f"<{tag}>" for is_text in shown.is_text)
        pieces = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
        return f"<tr>{''.join(pieces)}</tr>\n"

    head, body = row("th", shown.headings), "".join(row("td", cells) for cells in shown.rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _reproduction(design: Design, options: Sequence[str]) -> str:
    count = len(design.folders)
    suffixes = [""] if count == 1 else [f"-{number}" for number in range(1, count + 1)]
    commands = [["wpcn-sim", "run", f"study{suffix}.toml", "--out", f"rerun{suffix}"] for suffix in suffixes]
    if options or count > 1:
        commands.append(["wpcn-sim", "report", *(command[-1] for command in commands), *options])
    pieces = [
        '<h2 id="reproduce">Reproduce</h2>',
        "<p>Save each study below under its name, have its input files in place, and run:</p>",
        _each("pre", ["\n".join(map(shlex.join, commands))]),
    ]
    for suffix, folder in zip(suffixes, design.folders, strict=True):
        text = (folder.files.read(STUDY_FILE) or b"# This file is gone from the folder.").decode(
            errors="replace"
        )
        pieces.append(f"<h3>study{suffix}.toml</h3>{_each('pre', [text])}")
        if len(folder.manifest.runs) > 1:
            pieces.append(
                "<p>This is the latest run's study. Earlier runs may have added rows beyond it.</p>"
            )
    return "\n".join(pieces)


def _provenance(folder: ResultFolder) -> str:
    manifest = folder.manifest
    facts = [f"Seed {manifest.identity['seed']}; begun in format version {manifest.first_version}."]
    facts += [f"Input {name} has the hash {digest}." for name, digest in manifest.input_hashes.items()]
    pieces = [_each("h3", [folder.location]), _each("p", facts)]
    for run in manifest.runs:
        versions = ", ".join(f"{package} {version}" for package, version in run.get("versions", {}).items())
        pieces.append(_each("p", [f"Run started {run.get('started')} on {run.get('platform')}: {versions}."]))
        pieces.append(_each("pre", [shlex.join(run.get("command", []))]))
    return "\n".join(pieces)


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)
