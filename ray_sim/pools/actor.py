"""The Ray actor around a worker.

Ray puts the driver's folder first on a worker's path, and it may hold the user's own `solvers.py`. So this
module imports nothing of `solvers` or `analysis`, and the worker stays pickled until the path is put right.
"""

import os
import pickle
import signal
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from ray_sim.packages import claim_names
from ray_sim.pools.threads import ONE_THREAD, pin_loaded_libraries


class Solver:
    def load(self, pickled_factory: bytes, users_folders: Sequence[str], drivers_release: str) -> None:
        claim_names([*users_folders, os.curdir])
        os.environ.update(ONE_THREAD)
        # Ray turns SIGTERM into SystemExit, which would pass for a plug-in's own exit and fail a sound row.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if release() != drivers_release:
            raise RuntimeError(f"this node has {release()}, but the driver has {drivers_release}")
        self._worker = pickle.loads(pickled_factory)()
        self._worker.load()
        pin_loaded_libraries()

    def solve(self, shard: Any, channels: Any, budget_s: float) -> tuple[bytes, Sequence[float], int]:
        solved = self._worker.solve(shard, channels, budget_s)
        # Bytes are copied out of Ray's object store, whereas Arrow buffers would pin it until written.
        return solved.rows.serialize().to_pybytes(), solved.seconds, solved.failed


def release() -> str:
    """What has to agree between the driver and its workers for their rows to be labelled truly."""
    from solvers.catalogue import BUILT_IN

    try:
        version = metadata.version("wpcn-sim")
    except metadata.PackageNotFoundError:
        version = "from source"
    return f"wpcn-sim {version} ({', '.join(f'{name} {entry.revision}' for name, entry in BUILT_IN.items())})"
