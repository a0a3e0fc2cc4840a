"""A plug-in that solves as `joint` does, and lets the test watch and pause the node that it runs on."""

import ctypes
import time
from pathlib import Path

from solvers import Joint

SOLVES_BEFORE_PAUSE = 10


class Witness:
    def __init__(self):
        self.joint = Joint()

    def solve(self, problem, restrictions, rng):
        folder = Path.home() / "witness"
        if folder.exists():
            with (folder / "solves").open("a") as tally:
                tally.write(".")
                solves = tally.tell()
            while solves > SOLVES_BEFORE_PAUSE and not (folder / "go-on").exists():
                (folder / "paused").touch()
                if (folder / "crash").exists():
                    (folder / "crash").unlink()
                    ctypes.string_at(0)
                time.sleep(0.1)
        return self.joint.solve(problem, restrictions, rng)
