"""Follows docs/recipes.md at full size, and keeps its figures: `python -m tests.recipe_figures`."""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.reader import follow

DOCS = Path(__file__).resolve().parents[1] / "docs"


def main():
    # The text before a figure draws it, as a report's curves.png or by itself.
    parts = re.split(r"!\[.*\]\((.*)\)", (DOCS / "recipes.md").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for text, figure in zip(parts[::2], parts[1::2], strict=False):
            follow(text)
            drawn = [*Path().glob("runs/*/curves.png"), *Path().glob("*.png")]
            shutil.copyfile(max(drawn, key=lambda path: path.stat().st_mtime_ns), DOCS / figure)


if __name__ == "__main__":
    main()
