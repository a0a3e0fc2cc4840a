"""Workers as Ray actors: started as cores appear, replaced when they die, and killed when they hang."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import ray
from ray import cloudpickle
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ray_sim import messages
from ray_sim.pools import lean_ray, losses
from ray_sim.pools.actor import Solver, Whereabouts, examine, release
from ray_sim.pools.output import Relay
from ray_sim.pools.staffing import Staffing
from ray_sim.pools.work import Work
from ray_sim.scheduling.shards import Lost, Shard, Solved

EXAMINATION_S = 60.0
"""A node that cannot say in this time why it lost an actor is itself lost."""


class _Call(NamedTuple):
    answer: ray.ObjectRef
    shard: Shard
    budget_s: float


@dataclass(eq=False)
class _Member:
    """An actor, from its start until it is known why it has gone."""

    actor: Any
    whereabouts: Whereabouts | None = None
    """None while it starts."""
    calls: deque[_Call] = field(default_factory=deque)
    """The first is being solved."""
    due: float = math.inf
    verdict: losses.Verdict | None = None
    """Set while its node is asked what became of it."""


class RayPool:
    """`workers` is how many actors to keep; None follows the cluster's cores. Ray has to be running.

    `check_ray` comes with a Ray of our own, and raises once that is dead: some calls would wait for ever.
    """

    def __init__(self, work: Work, workers: int | None, check_ray: Callable[[], None] | None = None) -> None:
        self._work, self._is_own_ray, self._check_ray = work, bool(check_ray), check_ray or (lambda: None)
        self._staffing = Staffing(workers, lambda: int(ray.cluster_resources().get("CPU", 0)), work.say)
        self._relay = Relay(messages.say)  # It is no progress, so --quiet does not hide it.
        self._actor_class: Any = ray.remote(Solver).options(
            num_cpus=1,
            # A node then takes no more actors than it can hold. Our own Ray was sized for them.
            memory=None if self._is_own_ray else work.worker_bytes,
            # Failures are ours to handle: a restart by Ray would run the same fatal shard again.
            max_restarts=0,
            enable_task_events=False,
        )
        folders = [str(Path.cwd()), str(Path(sys.argv[0] if sys.argv else "").absolute().parent)]
        self._load_arguments = (ray.put(cloudpickle.dumps(work.make_worker)), folders, release())
        self._awaited: dict[ray.ObjectRef, _Member] = {}
        self._idle: list[_Member] = []
        self._with_room: dict[_Member, None] = {}
        """The busy ones that can take a second shard, in order of arrival."""
        self._starting = self.size = 0

    @property
    def has_room(self) -> bool:
        return bool(self._idle or self._with_room)

    @property
    def busy(self) -> bool:
        return len(self._awaited) > self._starting

    def resize(self, rows_left: int, seconds_left: float) -> None:
        self._check_ray()
        wanted = min(self._staffing.wanted(self.size, seconds_left), rows_left)
        for _ in range(wanted - self.size - self._starting):
            actor = self._actor_class.remote()
            self._awaited[actor.load.remote(*self._load_arguments)] = _Member(actor)
            self._starting += 1

    def submit(self, shard: Shard, budget_s: float) -> None:
        channels = self._work.read_channels(shard)
        member = self._idle.pop() if self._idle else next(iter(self._with_room))
        self._with_room.pop(member, None)
        member.calls.append(_Call(member.actor.solve.remote(shard, channels, budget_s), shard, budget_s))
        if len(member.calls) == 1:
            self._attend(member)

    def collect(self, timeout_s: float) -> list[Solved | Lost]:
        self._check_ray()
        asked, references = time.monotonic(), list(self._awaited)
        if not references:
            time.sleep(timeout_s)
            return []
        ready, others = ray.wait(references, timeout=timeout_s)
        if ready and others:
            ready += ray.wait(others, num_returns=len(others), timeout=0)[0]
        outcomes = [outcome for reference in ready for outcome in self._receive(reference)]
        # Judged by the time before the wait, so that a driver that was itself suspended blames no one.
        for reference in [reference for reference, member in self._awaited.items() if member.due < asked]:
            outcomes += self._lose(self._awaited.pop(reference), ("hang", self._work.missed_deadline))
        return outcomes

    def close(self) -> None:
        for member in [*self._idle, *self._awaited.values()]:
            ray.kill(member.actor)

    def _attend(self, member: _Member) -> None:
        """Wait for the member's next shard, which it starts about now."""
        self._with_room.pop(member, None)
        if not member.calls:
            self._idle.append(member)
            return
        call = member.calls[0]
        self._awaited[call.answer] = member
        member.due = time.monotonic() + call.budget_s + self._work.deadline_s
        # A shard that waits at the actor spares it the round trip. None waits behind a single row, which
        # may be slow, or on trial: its answer could be lost in the next shard's crash.
        if len(member.calls) == 1 and call.shard.rows > 1:
            self._with_room[member] = None

    def _receive(self, reference: ray.ObjectRef) -> list[Solved | Lost]:
        member = self._awaited.pop(reference)
        try:
            answer: Any = ray.get(reference)
        except RayError as error:
            return self._lose(member, losses.from_error(error))
        if member.verdict:
            return self._close_case(member, answer)
        outcomes: list[Solved | Lost] = []
        if member.whereabouts is None:
            member.whereabouts = answer
            self._starting, self.size = self._starting - 1, self.size + 1
            self._staffing.note_start()
        else:
            data, seconds, failed, printed = answer
            self._relay.show(printed)
            rows = pa.ipc.read_record_batch(pa.py_buffer(data), self._work.schema)
            outcomes.append(Solved(member.calls.popleft().shard, rows, seconds, failed))
        self._attend(member)
        return outcomes

    def _lose(self, member: _Member, verdict: losses.Verdict) -> list[Solved | Lost]:
        self._check_ray()
        if member.verdict:  # Its node does not answer either.
            return self._give_up(member, losses.NODE_LOST)
        ray.kill(member.actor)
        if member.whereabouts is None:
            self._starting -= 1
            self._spare_memory(verdict)
            if verdict != losses.NODE_LOST:
                self._staffing.note_failed_start(self.size, verdict[1])
            return []
        self.size -= 1
        self._with_room.pop(member, None)
        if verdict == losses.NODE_LOST:
            return self._give_up(member, verdict)
        member.verdict, node = verdict, member.whereabouts.node_id
        if node == lean_ray.current_node().node_id:
            return self._close_case(member, examine(member.whereabouts))
        there = NodeAffinitySchedulingStrategy(node, soft=False)
        task = ray.remote(examine).options(num_cpus=0, max_retries=0, scheduling_strategy=there)
        self._awaited[task.remote(member.whereabouts)] = member
        member.due = time.monotonic() + EXAMINATION_S
        return []

    def _close_case(self, member: _Member, remains: tuple[list[str], bool]) -> list[Solved | Lost]:
        assert member.verdict
        self._relay.show(remains[0])
        return self._give_up(
            member, losses.from_remains(member.verdict, *remains, plugins=self._work.plugins)
        )

    def _give_up(self, member: _Member, verdict: losses.Verdict) -> list[Solved | Lost]:
        self._work.say(f"Replacing a worker: {verdict[1]}.")
        self._spare_memory(verdict)
        first, *waiting = (call.shard for call in member.calls)
        return [Lost(first, *verdict), *(Lost(shard, "bystander", verdict[1]) for shard in waiting)]

    def _spare_memory(self, verdict: losses.Verdict) -> None:
        if verdict == losses.OUT_OF_MEMORY and self._is_own_ray:
            self._staffing.shrink()
