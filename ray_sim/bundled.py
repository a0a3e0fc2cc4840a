"""The studies that come with the package. They are found by path, since a user may have a `jobs` too."""

import tomllib
from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "jobs" / "studies"


def bundled_studies() -> dict[str, Path]:
    """By name, with the one to try first at the top."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != "quickstart", path.stem))
    return {path.stem: path for path in paths}


def description_of(path: Path) -> str:
    return " ".join(tomllib.loads(path.read_text(encoding="utf-8")).get("description", "").split())
