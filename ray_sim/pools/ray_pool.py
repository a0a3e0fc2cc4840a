"""Workers as Ray actors: started as cores appear, replaced when they die, and killed when they hang."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa
import ray
from ray import cloudpickle
from ray.exceptions import ObjectLostError, RayError, RayTaskError

from ray_sim.errors import RunError
from ray_sim.pools.actor import Solver, release
from ray_sim.scheduling.shards import Lost, Shard, Solved
from ray_sim.workers.worker import ChannelSlice, Worker

CENSUS_EVERY_S = 2.0
GROW_ABOVE_S = 120.0
"""A run with less left than this would end before a new machine had booted."""
NOTICE_AFTER_S = 30.0
PATIENCE_S = 1200.0
"""How long the run may be without any worker. It allows for booting a machine and compiling on it."""
FAILED_STARTS = 5

_NODE_LOSS = ("node has died", "node was terminated", "node died")


@dataclass(frozen=True)
class _Call:
    actor: Any
    shard: Shard | None = None
    """None while the actor starts."""
    due: float = math.inf


class RayPool:
    """`workers` is how many actors to keep; None follows the cluster's cores. Ray has to be running."""

    def __init__(
        self,
        make_worker: Callable[[], Worker],
        read_channels: Callable[[Shard], ChannelSlice],
        schema: pa.Schema,
        *,
        workers: int | None,
        deadline_s: float,
        say: Callable[[str], None],
    ) -> None:
        self._read_channels, self._schema, self._say = read_channels, schema, say
        self._workers, self._deadline_s = workers, deadline_s
        # Failures are ours to handle: a restart by Ray would run the same fatal shard again.
        self._actor_class: Any = ray.remote(Solver).options(
            num_cpus=1, max_restarts=0, enable_task_events=False
        )
        folders = [str(Path.cwd()), str(Path(sys.argv[0] if sys.argv else "").absolute().parent)]
        self._load_arguments = (ray.put(cloudpickle.dumps(make_worker)), folders, release())
        self._calls: dict[ray.ObjectRef, _Call] = {}
        self._idle: list[Any] = []
        self._starting = self._failed_starts = self._cores = 0
        self._next_census = self._next_start = 0.0
        self._last_staffed, self._noticed = time.monotonic(), False

    @property
    def size(self) -> int:
        return len(self._idle) + len(self._calls) - self._starting

    @property
    def idle(self) -> int:
        return len(self._idle)

    def resize(self, rows_left: int, seconds_left: float) -> None:
        now = time.monotonic()
        self._watch_staffing(now)
        if now < self._next_start:
            return
        for _ in range(min(self._wanted(now, seconds_left), rows_left) - self.size - self._starting):
            actor = self._actor_class.remote()
            self._calls[actor.load.remote(*self._load_arguments)] = _Call(actor)
            self._starting += 1

    def submit(self, shard: Shard, budget_s: float) -> None:
        channels = self._read_channels(shard)
        actor = self._idle.pop()
        call = _Call(actor, shard, due=time.monotonic() + budget_s + self._deadline_s)
        self._calls[actor.solve.remote(shard, channels, budget_s)] = call

    def collect(self, timeout_s: float) -> list[Solved | Lost]:
        asked, references = time.monotonic(), list(self._calls)
        if not references:
            time.sleep(timeout_s)
            return []
        ready, others = ray.wait(references, timeout=timeout_s)
        if ready and others:
            ready += ray.wait(others, num_returns=len(others), timeout=0)[0]
        outcomes = [self._receive(reference) for reference in ready]
        # Judged by the time before the wait, so that a driver that was itself suspended blames no one.
        for reference in [reference for reference, call in self._calls.items() if call.due < asked]:
            detail = f"no answer within the deadline of {self._deadline_s:g} s (--deadline)"
            outcomes.append(self._lose(self._calls.pop(reference), "hang", detail))
        return [outcome for outcome in outcomes if outcome]

    def close(self) -> None:
        for actor in [*self._idle, *(call.actor for call in self._calls.values())]:
            ray.kill(actor)
        self._idle, self._calls, self._starting = [], {}, 0

    def _wanted(self, now: float, seconds_left: float) -> int:
        if self._workers is not None:
            return self._workers
        if now >= self._next_census:
            self._cores = int(ray.cluster_resources().get("CPU", 0))
            self._next_census = now + CENSUS_EVERY_S
        # Actors that wait for a core are the demand that Ray's autoscaler sees.
        worth_having = int(seconds_left / GROW_ABOVE_S)
        return max(1, self._cores, min(worth_having, 2 * self._cores))

    def _watch_staffing(self, now: float) -> None:
        if self.size:
            self._last_staffed, self._noticed = now, False
        elif now - self._last_staffed > PATIENCE_S:
            raise RunError(f"No worker has started in {PATIENCE_S / 60:g} minutes. See `ray status`.")
        elif now - self._last_staffed > NOTICE_AFTER_S and not self._noticed:
            self._noticed = True
            self._say(
                "Waiting for a worker: each needs a free core, and a new node first compiles the solver."
            )

    def _receive(self, reference: ray.ObjectRef) -> Solved | Lost | None:
        call = self._calls.pop(reference)
        self._starting -= call.shard is None
        try:
            answer: Any = ray.get(reference)
        except RayError as error:
            if _is_node_loss(error):
                return self._lose(call, "node", "its node was lost")
            return self._lose(call, "crash", _explain(error))
        self._idle.append(call.actor)
        if call.shard is None:
            self._failed_starts = 0
            return None
        data, seconds, failed = answer
        return Solved(call.shard, pa.ipc.read_record_batch(pa.py_buffer(data), self._schema), seconds, failed)

    def _lose(self, call: _Call, cause: Literal["crash", "hang", "node"], detail: str) -> Lost | None:
        ray.kill(call.actor)
        if call.shard is not None:
            self._say(f"Replacing a worker: {detail}.")
            return Lost(call.shard, cause, f"WorkerLost: {detail}")
        if cause != "node":
            self._note_failed_start(detail)
        return None

    def _note_failed_start(self, detail: str) -> None:
        now = time.monotonic()
        if now < self._next_start:
            return  # Actors that were started together fail together, which counts once.
        self._failed_starts += 1
        if self._failed_starts >= FAILED_STARTS and not self.size:
            raise RunError(f"Workers cannot start: {detail}.\nEvery node needs the same install of wpcn-sim.")
        if self._failed_starts == 1:
            self._say(f"A worker could not start: {detail}.")
        self._next_start = now + min(0.25 * 2 ** min(self._failed_starts, 10), 60)


def _is_node_loss(error: RayError) -> bool:
    if isinstance(error, RayTaskError):
        return False
    if isinstance(error, ObjectLostError) or getattr(error, "preempted", False):
        return True
    return any(phrase in str(error) for phrase in _NODE_LOSS)


def _explain(error: RayError) -> str:
    """Without Ray's process ids and addresses, which would make a failed row differ from run to run."""
    if isinstance(error, RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}".rstrip(".: ")
    if "running low on memory" in str(error):
        return "Ray ended the process because its node ran out of memory"
    if "creation task" in str(error):
        return str(error).strip().splitlines()[-1].rstrip(".")
    return "the process crashed, exited or was killed"
