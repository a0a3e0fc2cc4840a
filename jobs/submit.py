"""Run a study on a Ray cluster: ray submit CLUSTER.yaml jobs/submit.py -- STUDY [OPTIONS]

The arguments are those of `wpcn-sim run`, and paths are relative to the head's home folder. Ctrl-C stops the
run; a dropped connection does not. `ray submit` uploads this file alone, so it imports none of ours.
"""

import importlib.util
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

BAD_INPUT = 2


def main(arguments: list[str]) -> int:
    if not arguments:
        say(__doc__)
        return BAD_INPUT
    if importlib.util.find_spec("ray_sim") is None:
        say(
            f"wpcn-sim is not installed for {sys.executable}. Build its wheel and run `ray up` with one of "
            "the files in jobs/clusters, whose setup commands install it."
        )
        return BAD_INPUT

    command = ["run", *with_address(arguments)]
    log = Path.home() / "wpcn-sim" / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.log"
    run = start_detached(command, log)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, frame: run.send_signal(received))
    say(f"Running: wpcn-sim {shlex.join(command)}")
    say(f"If the connection drops, it goes on as process {run.pid} and writes to {log}")
    follow(log, run)

    if run.returncode == BAD_INPUT:
        say(advice(arguments))
    return run.returncode if run.returncode >= 0 else 128 - run.returncode


def with_address(arguments: list[str]) -> list[str]:
    """`ray submit` does not say where the cluster is, and without an address the head would work alone."""
    if any(argument.partition("=")[0] == "--address" for argument in arguments):
        return arguments
    return ["--address", "auto", *arguments]


def start_detached(command: list[str], log: Path) -> subprocess.Popen[bytes]:
    """Start the run with no tie to the terminal, so that a hang-up ends this script alone."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as output:
        return subprocess.Popen(
            # -P: an analysis.py or solvers.py in the home folder must not shadow our packages.
            [sys.executable, "-P", "-u", "-m", "ray_sim", *command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )


def follow(log: Path, run: subprocess.Popen[bytes]) -> None:
    """Show what the run writes until it ends."""
    with log.open("rb") as output:
        while True:
            ended = run.poll() is not None
            sys.stdout.buffer.write(output.read())
            sys.stdout.buffer.flush()
            if ended:
                return
            time.sleep(0.2)


def advice(arguments: list[str]) -> str:
    """The two ways in which `ray submit` turns a good command into a bad one."""
    if any(argument.endswith(".toml") and not Path(argument).exists() for argument in arguments):
        return (
            "`ray submit` uploads only this script. Copy the study and its files to the head first: "
            "ray rsync-up CLUSTER.yaml FOLDER/ FOLDER/"
        )
    return (
        "If the command above is not what you typed: the head's shell reads the arguments a second time, so "
        """quote spaces, brackets and quotes twice, as in --set "'sweep.p_max_dbm=[30, 40]'"."""
    )


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
