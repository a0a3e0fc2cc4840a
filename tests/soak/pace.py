"""A plug-in that solves as `joint` does, tells which process it runs in, and can take its time."""

import os
import time
from pathlib import Path

from solvers import Joint

PAUSE_S = 0.1


class Paced:
    def __init__(self):
        self.joint = Joint()
        self.folder = Path(os.environ["SOAK_ACTORS"]) if "SOAK_ACTORS" in os.environ else None

    def solve(self, problem, restrictions, rng):
        # The pause stretches a small study over many kills without heating the machine.
        if self.folder and self.folder.exists():
            (self.folder / str(os.getpid())).touch()
            time.sleep(PAUSE_S)
        return self.joint.solve(problem, restrictions, rng)
