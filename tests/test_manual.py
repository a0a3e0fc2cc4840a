"""The manual's examples and the docstrings' run, and its links lead somewhere."""

import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.reader import blocks, commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    page
    for page in PAGES
    if any(block.language in ("sh", "python", "toml") for block in blocks(page.read_text(encoding="utf-8")))
]
WITH_DOCTESTS = sorted(
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("analysis", "jobs", "ray_sim", "solvers")
    for file in (ROOT / package).rglob("*.py")
    if re.search(rb"(?m)^\s*>>> ", file.read_bytes())
)


def follow(page, folder):
    command = [sys.executable, "-m", "tests.reader", page]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    return subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """One for all pages, so that two which put different studies into one folder collide."""
    return tmp_path_factory.mktemp("runs")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_a_pages_examples_work_in_sequence(page, runs, tmp_path):
    (tmp_path / "runs").symlink_to(runs)
    done = follow(page, tmp_path)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("As `a.toml`:\n\n```toml\nrealisations = 1\n```\n```sh\nwpcn-sim check a.toml\n```", "realisations"),
        ("```python\n1 / 0\n```", "ZeroDivisionError"),
    ],
)
def test_a_broken_example_is_caught(text, complaint, tmp_path):
    (tmp_path / "page.md").write_text(text)
    done = follow("page.md", tmp_path)
    assert done.returncode and complaint in done.stdout


def test_only_runnable_lines_are_commands():
    text = "make demo\nwpcn-sim run 'a b' \\\n --quiet  # why\nwpcn-sim status DIR\n"
    assert list(commands(text)) == [["wpcn-sim", "run", "a b", "--quiet"]]


@pytest.mark.parametrize("module", WITH_DOCTESTS)
def test_the_examples_in_docstrings_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted and not failed


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```$", "", page.read_text(encoding="utf-8"))


def links(page):
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    found = re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r'src="([^"]+)"', text)
    for link in found:
        path, _, anchor = link.partition("#")
        if "://" not in link:
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_every_page_and_figure_is_linked():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert not {file for file in (ROOT / "docs").rglob("*") if file.is_file()} - linked
