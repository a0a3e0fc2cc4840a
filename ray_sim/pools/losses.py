"""Why an actor is gone, from Ray's error and from what it left on its node."""

from ray.exceptions import ObjectLostError, RayError, RayTaskError

from ray_sim.errors import RunError
from ray_sim.pools.output import FATAL
from ray_sim.scheduling.shards import Cause

Verdict = tuple[Cause, str]
"""The words have no process ids or addresses, which would make a failed row differ from run to run."""

NODE_LOST: Verdict = "bystander", "its node was lost"
OUT_OF_MEMORY: Verdict = "machine", "its machine ran out of memory"
VANISHED: Verdict = "exit", "the process crashed, exited or was killed"

_NODE_LOSS = ("node has died", "node was terminated", "node died")


def from_error(error: RayError) -> Verdict:
    if isinstance(error, RayTaskError):
        if isinstance(error.cause, RunError | MemoryError):
            return "machine", str(error.cause).rstrip(".") or OUT_OF_MEMORY[1]
        return "crash", f"{type(error.cause).__name__}: {error.cause}".rstrip(".: ")
    text = str(error)
    if "running low on memory" in text:
        return OUT_OF_MEMORY
    if isinstance(error, ObjectLostError) or getattr(error, "preempted", False):
        return NODE_LOST
    if any(phrase in text for phrase in _NODE_LOSS):
        return NODE_LOST
    if "creation task" in text:
        return "crash", text.strip().splitlines()[-1].rstrip(".")
    return VANISHED


def from_remains(verdict: Verdict, last_words: list[str], out_of_memory: bool, *, plugins: bool) -> Verdict:
    """Ray says the same of a segmentation fault as of the kernel's out-of-memory killer."""
    if verdict != VANISHED:
        return verdict
    if any(passage.startswith(FATAL) for passage in last_words):
        return "crash", VANISHED[1]
    if out_of_memory:
        return OUT_OF_MEMORY
    # No built-in code ends its own process.
    return VANISHED if plugins else ("machine", "the process was killed from outside")
