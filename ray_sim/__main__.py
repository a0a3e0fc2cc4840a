"""The entry point of `wpcn-sim` and `python -m ray_sim`."""

import gc
import os
import sys

from ray_sim.packages import claim_names
from ray_sim.pools.threads import claim_environment


def main() -> None:
    claim_names([os.curdir])
    claim_environment()

    from ray_sim import signals
    from ray_sim.cli import execute

    status = execute()
    if signals.received():
        # All is stored and flushed, and Ray's exit hooks would wait for processes that are gone.
        os._exit(status)
    gc.freeze()  # Or the interpreter would spend a tenth of a small run on collecting as it exits.
    sys.exit(status)


if __name__ == "__main__":
    main()
