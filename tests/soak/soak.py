"""Kill the driver or an actor at random moments, resume each time, and compare with an undisturbed run."""

import os
import random
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.soak.rows import read_rows, wait_until

STUDY = """\
seed = 11
save_solutions = true

[system]
devices = 3
irs_elements = 8

[sweep]
p_max_dbm = [30, 40]

[[schemes]]
name = "built in"

[[schemes]]
name = "paced"
algorithm = "pace.py:Paced"
irs = "random"
"""
ROWS_PER_REALIZATION = 4
REALIZATIONS_PER_KILL = 50


@dataclass(frozen=True)
class Kill:
    victim: str
    """The "driver" or an "actor"."""
    after: str
    """What the delay counts from: the run's "start", first "work", next "write" or next "part"."""
    delay_s: float


MOMENTS = [
    ("actor", "work", 4.0),
    ("driver", "write", 0.02),
    ("driver", "work", 12.0),
    ("actor", "work", 0.5),
    ("driver", "start", 4.0),
    ("driver", "part", 1.0),
]
"""Victim, event and longest delay. Every six kills have one of each, in a random order."""


def plan_kills(count, rng):
    moments = []
    while len(moments) < count:
        moments += rng.sample(MOMENTS, len(MOMENTS))
    return [Kill(victim, after, rng.uniform(0, longest_s)) for victim, after, longest_s in moments[:count]]


class Run:
    """One `wpcn-sim run`, and the processes that it starts."""

    def __init__(self, folder, out, *, realizations, workers):
        self.actors_folder, self.out, self.log = folder / "actors", folder / out, folder / f"{out}.log"
        options = ["--out", out, "--realizations", str(realizations), "--workers", str(workers)]
        with self.log.open("a") as log:
            self.driver = subprocess.Popen(
                [sys.executable, "-m", "ray_sim", "run", "study.toml", *options],
                cwd=folder,
                env=os.environ | {"SOAK_ACTORS": str(self.actors_folder)},
                stdout=log,
                stderr=log,
            )

    def ended(self):
        status = self.driver.poll()
        assert status in (None, 0), f"The run exited with {status}:\n{self.log.read_text()[-4000:]}"
        return status == 0

    def finish(self):
        wait_until(self.ended, f"the run to end, see {self.log}")

    def descendants(self):
        return (
            [] if self.driver.poll() is not None else psutil.Process(self.driver.pid).children(recursive=True)
        )

    def actors(self):
        """The live processes of this run that have solved something."""
        working = {int(path.name) for path in self.actors_folder.iterdir()}
        found = []
        for process in self.descendants():
            with suppress(psutil.NoSuchProcess):
                if process.pid in working and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def files(self, subfolder):
        return {name for _, _, names in os.walk(self.out / subfolder) for name in names}

    def strike(self, kill, rng):
        """Carry out one kill. False if the run finished before the moment came."""
        if kill.after != "start":
            wait_until(lambda: self.ended() or self.actors(), "an actor to start work")
        if kill.after in ("write", "part"):
            subfolder = "results" if kill.after == "part" else "."
            before = self.files(subfolder)
            wait_until(lambda: self.ended() or self.files(subfolder) - before, "a new file", interval_s=0.002)
        time.sleep(kill.delay_s)
        if kill.victim == "actor":
            wait_until(lambda: self.ended() or self.kill_actor(rng), "an actor to kill")
        if self.ended():
            return False
        if kill.victim == "driver":
            self.kill_driver()
        return True

    def kill_actor(self, rng):
        if not (actors := self.actors()):
            return False
        victim = rng.choice(actors)
        (self.actors_folder / str(victim.pid)).unlink()
        victim.kill()
        return True

    def kill_driver(self):
        """The driver dies alone. Whatever does not follow by itself is then swept up."""
        orphans = self.descendants()
        self.driver.kill()
        self.driver.wait()
        for orphan in psutil.wait_procs(orphans, timeout=1)[1]:
            with suppress(psutil.NoSuchProcess):
                orphan.kill()


def soak(folder, *, kills, seed, say=print):
    """Fails if a row is lost, repeated or changed. Returns how many were on disk after each crash."""
    (folder / "study.toml").write_text(STUDY)
    shutil.copy(Path(__file__).with_name("pace.py"), folder)
    (folder / "actors").mkdir()
    rng = random.Random(seed)
    realizations = REALIZATIONS_PER_KILL * kills
    kept, counts = set(), []

    def start():
        return Run(folder, "soaked", realizations=realizations, workers=2)

    run = start()
    try:
        for number, kill in enumerate(plan_kills(kills, rng), start=1):
            while not run.strike(kill, rng):
                # The work ran out, so extend the study: every kill has to hit a live run.
                realizations += REALIZATIONS_PER_KILL
                run = start()
            outcome = ""
            if kill.victim == "driver":
                kept = check_after_crash(run.out, kept)
                counts.append(len(kept))
                outcome = f"{len(kept):7} of {realizations * ROWS_PER_REALIZATION} rows on disk"
                run = start()
            say(f"{number:3}  {kill.victim:6} {kill.delay_s:6.3f} s after {kill.after:5} {outcome}")

        (folder / "actors").rename(folder / "past-actors")
        run.finish()
        rows = read_rows(run.out)
        run = Run(folder, "undisturbed", realizations=realizations, workers=0)
        run.finish()
    finally:
        if run.driver.poll() is None:
            run.kill_driver()

    expected = read_rows(run.out)
    assert len(expected) == realizations * ROWS_PER_REALIZATION
    assert not any("failed" in row for row in expected)
    assert kept <= set(rows), "Rows that were on disk after a crash have changed or gone."
    different = sorted(set(rows) ^ set(expected))
    assert not different, f"{len(different)} rows are in only one of the runs. The first: {different[0]}"
    assert len(rows) == len(expected), "Some rows are stored twice."
    say(f"After {kills} kills, all {len(rows)} rows equal those of an undisturbed run, bit for bit.")
    return counts


def check_after_crash(out, earlier):
    """The folder opens, and has every row that it had before, once."""
    rows = read_rows(out) if any(out.glob("results/**/*.parquet")) else []
    assert len(set(rows)) == len(rows), "Some rows are stored twice."
    assert earlier <= set(rows), "Rows that were on disk after an earlier crash have changed or gone."
    return set(rows)
