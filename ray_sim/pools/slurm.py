"""A Ray cluster that lasts for one Slurm job. `jobs/clusters/slurm.sh` runs this with the arguments of `run`.

It takes free ports and a folder of its own on each node, and ends only what it started: jobs may share nodes.
"""

import os
import resource
import secrets
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ray_sim.errors import RunError
from ray_sim.messages import counted, say
from ray_sim.pools import lean_ray, machine
from ray_sim.pools.threads import claim_environment

# -P: an analysis.py or solvers.py in the working folder must not shadow our packages.
_PYTHON = [sys.executable, "-P", "-m"]
_JOIN = "--join-head"
_NODE_BYTES = 200 * machine.MB
_WATCH_EVERY_S = 0.5
_FAREWELL_S = 10.0


def main(arguments: list[str]) -> int:
    claim_environment()
    with suppress(ValueError, OSError):  # Ray opens several files for each worker.
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return (
            serve(arguments[1]) if arguments[0] == _JOIN else lead([*_PYTHON, "ray_sim", "run", *arguments])
        )
    except KeyboardInterrupt:
        return 130
    except RunError as error:
        say(f"Error on {os.environ['SLURMD_NODENAME']}: {error}.")
        return 1


def lead(run: list[str]) -> int:
    """On the node of the batch script: Ray's head, a job step on the other nodes, and the run."""
    others = int(os.environ["SLURM_JOB_NUM_NODES"]) - 1
    if not others:
        _say_share()
        os.execve(run[0], run, os.environ | {"RAY_ADDRESS": "local"})
    # Other users can reach the nodes' ports, so each job has a token of its own. srun passes it on.
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    with _node(_own_address(), head=None, reserve=_NODE_BYTES + machine.DRIVER_BYTES) as node:
        # The run takes on each node as it joins, and outlives the loss of any of them.
        join = [*_srun(others), *_PYTHON, "ray_sim.pools.slurm", _JOIN, node.gcs_address]
        step = subprocess.Popen(join, stdin=subprocess.PIPE)
        try:
            # Not as --address, so that the line which resumes the run outlasts this job.
            return _supervise(subprocess.Popen(run, env=os.environ | {"RAY_ADDRESS": node.gcs_address}), node)
        finally:
            with suppress(subprocess.TimeoutExpired):
                step.communicate(timeout=_FAREWELL_S)
            step.terminate()


def serve(head: str) -> int:
    """On another node, until the input ends. A signal to srun would kill this before it had tidied up."""
    host, _, port = head.rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=60) as connection:
            address = connection.getsockname()[0]
    except OSError as error:
        if _input_has_ended(0):  # The run was over before this node was ready.
            return 0
        raise RunError(f"cannot reach the job's first node at {head}: {error.strerror or error}") from error
    with _node(address, head=head, reserve=_NODE_BYTES) as node:
        while not _input_has_ended(_WATCH_EVERY_S):
            if dead := lean_ray.dead_process(node):
                raise RunError(f"{dead}, so the run goes on without this node")
    return 0


def _supervise(run: subprocess.Popen[bytes], node: Any) -> int:
    signal.signal(signal.SIGTERM, lambda *_: run.terminate())
    while not (dead := lean_ray.dead_process(node)):
        with suppress(subprocess.TimeoutExpired):
            status = run.wait(_WATCH_EVERY_S)
            return status if status >= 0 else 128 - status
    run.terminate()  # It stores its rows, and says how to resume.
    run.wait()
    raise RunError(f"{dead}, which ended the run")


@contextmanager
def _node(address: str, *, head: str | None, reserve: int) -> Iterator[Any]:
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    cores = machine.usable_cores()
    with lean_ray.scratch_folder() as scratch:
        parameters = RayParams(
            gcs_address=head,
            node_ip_address=address,
            temp_dir=scratch,
            num_cpus=cores,
            num_gpus=0,
            # Actors ask for their share of this, so a node that is short of memory leaves cores unused.
            memory=max(machine.usable_bytes() - reserve, machine.WORKER_BYTES),
            object_store_memory=lean_ray.object_store_bytes(cores),
            include_dashboard=False,
        )
        with lean_ray.lean_start(address):
            node = Node(parameters, head=head is None, shutdown_at_exit=False)
        _say_share()
        yield node


def _srun(nodes: int) -> list[str]:
    """One task on each of so many other nodes, with all that the job holds there."""
    return [
        "srun",
        f"--nodes={nodes}",
        f"--ntasks={nodes}",
        "--ntasks-per-node=1",
        f"--exclude={os.environ['SLURMD_NODENAME']}",
        "--whole",
        "--cpu-bind=none",
        "--export=ALL",
        "--no-kill",
        "--kill-on-bad-exit=0",
        "--wait=0",
        "--quiet",
    ]


def _own_address() -> str:
    """As another node sees it. This node's own name may stand for loopback, or for the wrong network."""
    with suppress(subprocess.SubprocessError):
        ask = [*_srun(1), "printenv", "SLURM_LAUNCH_NODE_IPADDR"]
        return subprocess.check_output(ask, stdin=subprocess.DEVNULL, text=True, timeout=120).split()[-1]
    return socket.gethostbyname(socket.gethostname())


def _input_has_ended(timeout_s: float) -> bool:
    return bool(select.select([sys.stdin], [], [], timeout_s)[0])


def _say_share() -> None:
    cores = machine.usable_cores()
    hint = " Ask sbatch for more with --cpus-per-task or --exclusive." if cores == 1 and _is_unasked() else ""
    share = f"{counted(cores, 'core')} and {machine.usable_bytes() / 2**30:.1f} GiB"
    say(f"On {os.environ['SLURMD_NODENAME']} this job has {share}.{hint}")


def _is_unasked() -> bool:
    """In the batch script of a job that named no number of cores."""
    return not {"SLURM_NTASKS", "SLURM_CPUS_PER_TASK"} & os.environ.keys()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
