"""The entry point of `wpcn-sim` and `python -m ray_sim`."""

import os
import sys

from ray_sim.packages import claim_names
from ray_sim.pools.threads import ONE_THREAD


def main() -> None:
    claim_names([os.curdir])
    os.environ.update(ONE_THREAD)

    from ray_sim.cli import execute

    sys.exit(execute())


if __name__ == "__main__":
    main()
