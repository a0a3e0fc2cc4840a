"""The Ray actor around a worker.

Ray puts the driver's folder first on a worker's path, and it may hold the user's own `solvers.py`. So this
module imports nothing of `solvers` or `analysis`, and the worker stays pickled until the path is put right.
"""

import gc
import os
import pickle
import signal
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NamedTuple

from ray_sim.packages import claim_names
from ray_sim.pools import lean_ray, machine, output
from ray_sim.pools.threads import claim_environment, pin_loaded_libraries


class Whereabouts(NamedTuple):
    """What it takes to learn, on its node, why an actor has gone."""

    node_id: str
    output_path: str
    out_of_memory_kills: int


class Solver:
    def load(self, pickled_factory: bytes, users_folders: Sequence[str], drivers_release: str) -> Whereabouts:
        claim_names([*users_folders, os.curdir])
        claim_environment()
        # Ray turns SIGTERM into SystemExit, which would pass for a plug-in's own exit and fail a sound row.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if release() != drivers_release:
            raise RuntimeError(
                f"this node has {release()}, but the driver has {drivers_release}. "
                "Every node needs the same install of wpcn-sim"
            )
        node = lean_ray.current_node()
        self._output_path = output.capture(node.get_logs_dir_path())
        self._worker = pickle.loads(pickled_factory)()
        self._worker.load()
        pin_loaded_libraries()
        gc.freeze()  # What is loaded stays, so no collection need walk it again.
        return Whereabouts(node.node_id, self._output_path, machine.out_of_memory_kills())

    def solve(
        self, shard: Any, channels: Any, budget_s: float
    ) -> tuple[bytes, Sequence[float], int, list[str]]:
        solved = self._worker.solve(shard, channels, budget_s)
        output.flush()
        # Bytes are copied out of Ray's object store, whereas Arrow buffers would pin it until written.
        rows = solved.rows.serialize().to_pybytes()
        return rows, solved.seconds, solved.failed, output.take(self._output_path)


def examine(gone: Whereabouts) -> tuple[list[str], bool]:
    """On the node of an actor that has gone: its last output, and whether memory has run out there."""
    try:
        last_words = output.take(gone.output_path)
    except OSError:
        last_words = []
    return last_words, machine.out_of_memory_kills() > gone.out_of_memory_kills


def release() -> str:
    """What has to agree between the driver and its workers for their rows to be labelled truly."""
    from solvers.catalogue import BUILT_IN
    from solvers.models.catalogue import BUNDLED, GENERAL, GENERAL_REVISION

    try:
        version = metadata.version("wpcn-sim")
    except metadata.PackageNotFoundError:
        version = "from source"
    revisions = [f"{name} {entry.revision}" for name, entry in (BUILT_IN | BUNDLED).items()]
    return f"wpcn-sim {version} ({', '.join(revisions)}, {GENERAL} {GENERAL_REVISION})"
