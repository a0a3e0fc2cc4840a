"""From the options of a run to a pool that is ready for shards."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil
import pyarrow as pa

from ray_sim import signals
from ray_sim.errors import InputError
from ray_sim.messages import counted
from ray_sim.options import Options
from ray_sim.pools import ray_session
from ray_sim.pools.in_process import InProcessPool
from ray_sim.pools.threads import pin_loaded_libraries
from ray_sim.scheduling.shards import Pool, Shard
from ray_sim.study import Study
from ray_sim.workers.worker import ChannelSlice, Worker
from solvers.catalogue import ensure_compiled

_LEAST_WORKER_BYTES = 200 * 2**20


class PoolChoice:
    """Creating one checks the options and starts nothing."""

    def __init__(self, options: Options, make_worker: Callable[[Study, pa.Schema], Worker] = Worker) -> None:
        self._options, self._make_worker = options, make_worker
        self._address = None if options.workers == 0 else ray_session.choose_address(options.address)
        self._borrowed = ray_session.callers_session()
        if self._borrowed and options.address is not None:
            raise InputError("This process already has a Ray session, which the run uses. Drop `address`.")
        self._cores = options.workers or ray_session.usable_cores()
        fitting = max(1, psutil.virtual_memory().total // _LEAST_WORKER_BYTES)
        if options.workers is None:
            self._cores = min(self._cores, fitting)
        elif self._cores > fitting and not (self._address or self._borrowed):
            raise InputError(
                f"--workers {options.workers} would not fit this machine's memory. It has "
                f"{counted(ray_session.usable_cores(), 'core')} to use, and more workers gain nothing."
            )

    @contextmanager
    def open(self, study: Study, schema: pa.Schema, rows: int, say: Callable[[str], None]) -> Iterator[Pool]:
        make_worker = partial(self._make_worker, study, schema)
        workers, algorithms, points = self._options.workers, study.built_in_algorithms, study.points()

        def read_channels(shard: Shard) -> ChannelSlice:
            return study.read_channels(shard.start, shard.stop, points[shard.point])

        if workers == 0:
            ensure_compiled(algorithms, say)
            worker = make_worker()
            worker.load()
            with pin_loaded_libraries():
                yield InProcessPool(worker, read_channels)
            return
        with ExitStack() as stack:
            if self._borrowed:
                say("Using this process's Ray session.")
            elif self._address:
                source = "" if self._options.address else " (from RAY_ADDRESS)"
                say(f"Joining the Ray cluster at {self._address}{source}.")
                stack.enter_context(ray_session.joined(self._address))
            else:
                # Once, here, with the user told why it takes long; the workers then find the cache filled.
                ensure_compiled(algorithms, say)
                signals.check()
                workers = min(self._cores, rows)
                stack.enter_context(ray_session.embedded(workers))
            from ray_sim.pools.ray_pool import RayPool

            pool = RayPool(
                make_worker,
                read_channels,
                schema,
                workers=workers,
                deadline_s=self._options.deadline_s,
                say=say,
            )
            # A session of our own takes its actors with it.
            if self._borrowed:
                stack.callback(pool.close)
            yield pool


def is_inside_job_copy(path: os.PathLike[str]) -> bool:
    """Whether a path lies in the temporary copy of a folder that `ray job submit --working-dir` makes."""
    return f"{os.sep}runtime_resources{os.sep}working_dir_files{os.sep}" in os.path.realpath(path)
