"""Writes the tables of keys in docs/studies.md from their declarations.

Run: python -m tests.ray_sim.study.manual
"""

import re
from pathlib import Path

from ray_sim.study.schema import TABLES, StudyFile
from ray_sim.values import declared, toml_text

PAGE = Path(__file__).parents[3] / "docs" / "studies.md"


def line(name, key):
    default = (
        "required" if key.default is ... else "" if key.default is None else f"`{toml_text(key.default)}`"
    )
    mark = " †" if key.per_device else ""
    return f"| `{name}`{mark} | {key.default_words or default} | {key.accepts.words} | {key.meaning} |\n"


def with_current_tables(text):
    def table(found):
        keys = declared(TABLES.get(found[2], StudyFile))
        lines = "".join(line(name, key) for name, key in keys.items())
        return f"{found[1]}| Key | Default | Values | Meaning |\n|---|---|---|---|\n{lines}"

    return re.sub(r"(<!-- generated keys: (\w+) -->\n\n)(?:\|.*\n)*", table, text)


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
