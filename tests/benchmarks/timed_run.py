"""A real run whose clock starts once every worker is ready and stops once every row is stored."""

import time
from contextlib import contextmanager

import psutil

from ray_sim.execution.run import Run
from ray_sim.options import Options
from ray_sim.pools.choice import PoolChoice
from ray_sim.study import load_study
from ray_sim.workers.worker import Worker


class TimedRun(PoolChoice):
    def __init__(self, study, out, workers, make_worker=Worker):
        options = Options(workers=workers, quiet=True)
        super().__init__(options, make_worker)
        self.workers = max(workers, 1)
        self.summary = Run(load_study(study), str(out), options, command=(), pools=self).execute()

    @contextmanager
    def open(self, *arguments):
        with super().open(*arguments) as pool:
            while pool.size < self.workers:
                pool.resize(self.workers, 0)
                pool.collect(0.01)
            began, cpu_began = time.perf_counter(), time.process_time()
            yield pool
            self.seconds = time.perf_counter() - began
            self.driver_cpu_s = time.process_time() - cpu_began
            family = psutil.Process().children(recursive=True)
            actors = [process for process in family if "ray::Solver" in " ".join(process.cmdline())]
            self.worker_mb = max(process.memory_info().rss for process in actors or [psutil.Process()]) / 1e6
