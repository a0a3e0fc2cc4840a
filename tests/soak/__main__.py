"""`make soak`"""

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path

from tests.soak import soak

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=soak.__doc__)
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="chooses the victims and the moments")
    arguments = parser.parse_args()
    if arguments.kills < 1:
        parser.error("--kills must be at least 1")

    folder = Path(tempfile.mkdtemp(prefix="wpcn-sim-soak-"))
    print(f"Working in {folder}, which is kept if the soak fails.")
    soak.soak(folder, kills=arguments.kills, seed=arguments.seed, say=partial(print, flush=True))
    shutil.rmtree(folder)
