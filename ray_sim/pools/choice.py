"""From the options of a run to a pool that is ready for shards."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import pyarrow as pa

from ray_sim import signals
from ray_sim.errors import InputError
from ray_sim.messages import counted
from ray_sim.options import Options
from ray_sim.pools import machine
from ray_sim.pools.address import callers_session, choose_address
from ray_sim.pools.head_start import HeadStartPool, ray_pays
from ray_sim.pools.in_process import InProcessPool
from ray_sim.pools.threads import pin_loaded_libraries
from ray_sim.pools.work import Work
from ray_sim.scheduling.shards import Pool, Shard
from ray_sim.study import Study
from ray_sim.workers.worker import ChannelSlice, Worker
from solvers.catalogue import ensure_compiled

_QUICKEST_ROW_S = 3e-4
_LARGEST_REALIZATION_IN_DRIVER = 2**20
"""Bytes. A larger network could exhaust the memory, which must cost an actor and not the driver."""


class PoolChoice:
    """Creating one checks the options and starts nothing."""

    def __init__(self, options: Options, make_worker: Callable[[Study, pa.Schema], Worker] = Worker) -> None:
        self._options, self._make_worker = options, make_worker
        self._address = None if options.workers == 0 else choose_address(options.address)
        self._borrowed = callers_session()
        if self._borrowed and options.address is not None:
            raise InputError("This process already has a Ray session, which the run uses. Drop `address`.")
        # Only what cannot work is refused: workers share the pages of their libraries, a third of each.
        most = max(1, machine.usable_bytes() // (machine.WORKER_BYTES * 5 // 8))
        if (options.workers or 0) > most and not (self._address or self._borrowed):
            raise InputError(
                f"--workers {options.workers} would not fit the memory that this process may use, "
                f"{machine.usable_bytes() / 2**30:.1f} GiB. "
                f"It has {counted(machine.usable_cores(), 'core')}, and room for "
                f"{counted(machine.fitting_workers(machine.WORKER_BYTES), 'worker')}."
            )

    @contextmanager
    def open(self, study: Study, schema: pa.Schema, rows: int, say: Callable[[str], None]) -> Iterator[Pool]:
        work = self._describe(study, schema, say)
        if study.has_models:
            say("Each model is first compiled for its sizes, unless an earlier run has done that.")
        with ExitStack() as stack:
            if self._options.workers != 0 and (self._borrowed or self._address):
                yield self._on_cluster(stack, work)
            else:
                # Once, here, with the user told why it takes long; the workers then find the cache filled.
                ensure_compiled(study.built_in_algorithms, say)
                signals.check()
                yield self._on_this_machine(stack, work, study, rows)

    def _describe(self, study: Study, schema: pa.Schema, say: Callable[[str], None]) -> Work:
        points = study.points()

        def read_channels(shard: Shard) -> ChannelSlice:
            names = [study.schemes[scheme].name for scheme in shard.schemes]
            return study.read_channels(shard.start, shard.stop, points[shard.point], names)

        return Work(
            make_worker=partial(self._make_worker, study, schema),
            read_channels=read_channels,
            schema=schema,
            deadline_s=self._options.deadline_s,
            worker_bytes=machine.MODEL_WORKER_BYTES if study.has_models else machine.WORKER_BYTES,
            plugins=study.has_plugins,
            say=say,
        )

    def _on_cluster(self, stack: ExitStack, work: Work) -> Pool:
        from ray_sim.pools import ray_session
        from ray_sim.pools.ray_pool import RayPool

        if self._address and not self._borrowed:
            source = "" if self._options.address else " (from RAY_ADDRESS)"
            work.say(f"Joining the Ray cluster at {self._address}{source}.")
            stack.enter_context(ray_session.joined(self._address))
            return RayPool(work, self._options.workers)
        work.say("Using this process's Ray session.")
        # A session of our own takes its actors with it, and this one goes on.
        return stack.enter_context(closing(RayPool(work, self._options.workers)))

    def _on_this_machine(self, stack: ExitStack, work: Work, study: Study, rows: int) -> Pool:
        def start_actors(workers: int) -> Pool:
            from ray_sim.pools import ray_session
            from ray_sim.pools.ray_pool import RayPool

            return RayPool(work, workers, stack.enter_context(ray_session.embedded(workers)))

        def load_here() -> Worker:
            worker = work.make_worker()
            worker.load()
            stack.enter_context(pin_loaded_libraries())
            return worker

        if self._options.workers == 0:
            return InProcessPool(load_here(), work.read_channels)
        if self._options.workers:
            return start_actors(min(self._options.workers, rows))
        cores = min(machine.usable_cores(), rows)
        if (fitting := machine.fitting_workers(work.worker_bytes)) < cores:
            work.say(f"The memory holds {counted(fitting, 'worker')}, so not all {cores} cores are used.")
            cores = fitting
        needs_isolation = (
            work.plugins or study.has_models or study.bytes_per_realization > _LARGEST_REALIZATION_IN_DRIVER
        )
        if needs_isolation or (not study.stop and ray_pays(rows * _QUICKEST_ROW_S, cores)):
            return start_actors(cores)
        pool = HeadStartPool(work, load_here(), start_actors, cores=cores, may_stop_early=bool(study.stop))
        return stack.enter_context(closing(pool))


def is_inside_job_copy(path: os.PathLike[str]) -> bool:
    """Whether a path lies in the temporary copy of a folder that `ray job submit --working-dir` makes."""
    return f"{os.sep}runtime_resources{os.sep}working_dir_files{os.sep}" in os.path.realpath(path)
