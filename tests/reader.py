"""Follows a page of the manual from top to bottom, as a reader would: `python -m tests.reader PAGE`.

A block is saved if the text before it ends with a file's name and a colon, or its first line is a comment
with that name. Other Python blocks run in one namespace, and so do the `wpcn-sim` and `python` lines of `sh`
blocks. `<!-- not run -->` before a block skips it. Studies are cut to two realizations, in this process.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import ray_sim.study
from ray_sim.cli import execute

MOST_REALIZATIONS = 2
_BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_FILE = r"([\w./-]+\.(?:py|toml|csv))"
_NOT_RUNNABLE = re.compile(r"s3://|--address|\b(STUDY|DIR|SCHEME|NAME|FILE|KEY)\b")


class Block(NamedTuple):
    language: str
    text: str
    file: str | None


def blocks(page):
    for found in _BLOCK.finditer(page):
        before = page[: found.start()].rstrip()
        text = re.sub(rf"(?m)^{found[1]}", "", found[3])
        named = re.search(rf"`{_FILE}`:$", before) or re.match(rf"# {_FILE}\n", text)
        if not before.endswith("<!-- not run -->"):
            yield Block(found[2], text, named[1] if named and found[2] != "sh" else None)


def commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] in (["wpcn-sim"], ["python"]) and not _NOT_RUNNABLE.search(" ".join(words)):
            yield words


def follow(page):
    namespace = vars(sys.modules["__main__"]) | {"__file__": None}
    for block in blocks(page):
        if block.file:
            Path(block.file).parent.mkdir(parents=True, exist_ok=True)
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "toml":
            tomllib.loads(block.text)
        elif block.language == "python":
            print(block.text, flush=True)
            exec(block.text, namespace)
        elif block.language == "sh":
            for words in commands(block.text):
                print("$", shlex.join(words), flush=True)
                _run(words)


def _run(words):
    if words[-2:-1] in ([">"], [">>"]):
        with Path(words[-1]).open("w" if words[-2] == ">" else "a") as file, redirect_stdout(file):
            _run(words[:-2])
        return
    if words[0] == "python":
        subprocess.run([sys.executable, *words[1:]], check=True)
        return
    if "--realization" in words:
        place = words.index("--realization") + 1
        words[place] = str(min(int(words[place]), MOST_REALIZATIONS - 1))
    if words[1] == "run" and "--workers" not in words:
        words += ["--workers", "0"]
    sys.argv = words
    if status := execute():
        sys.exit(f"exit {status}: {shlex.join(words)}")


def _cut_short(load_study):
    def load(source, **options):
        study = load_study(source, **options)
        if max(scheme.realizations for scheme in study.schemes) <= MOST_REALIZATIONS:
            return study
        return load_study(source, **options | {"realizations": MOST_REALIZATIONS})

    return load


if __name__ == "__main__":
    ray_sim.study.load_study = _cut_short(ray_sim.study.load_study)
    follow(Path(sys.argv[1]).read_text(encoding="utf-8"))
