"""Kill the driver, an actor or Ray itself at random moments, resume, and compare with an undisturbed run."""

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

from tests.ray_sim.running import alive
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
REALIZATIONS_PER_KILL = 10
RAYS_OWN = ("raylet", "gcs_server")


@dataclass(frozen=True)
class Kill:
    victim: str
    """The "driver", an "actor", one of RAYS_OWN, or "everything" at once."""
    after: str
    """What the delay counts from: the victim's "start", the first "work", the next "write" or "part"."""
    delay_s: float


MOMENTS = [
    ("driver", "write", 0.02),
    ("actor", "work", 1.0),
    ("raylet", "work", 1.0),
    ("gcs_server", "work", 1.0),
    ("driver", "start", 3.0),
    ("actor", "start", 1.5),
    ("raylet", "start", 1.5),
    ("gcs_server", "start", 1.5),
    ("driver", "part", 0.5),
    ("everything", "write", 0.02),
]
"""Victim, event and longest delay. Every ten kills have one of each, in a random order."""


def plan_kills(count, rng):
    """Fewer kills than there are moments take the first of them."""
    moments, choice = [], MOMENTS[:count]
    while len(moments) < count:
        moments += rng.sample(choice, len(choice))
    return [Kill(victim, after, rng.uniform(0, longest_s)) for victim, after, longest_s in moments[:count]]


class Run:
    """One `wpcn-sim run`, and the processes that it starts."""

    def __init__(self, folder, out, *, realizations, workers):
        self.actors_folder, self.out, self.log = folder / "actors", folder / out, folder / f"{out}.log"
        options = ["--out", out, "--realizations", str(realizations), "--workers", str(workers)]
        with self.log.open("w") as log:
            self.driver = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("hasty.py"), "run", "study.toml", *options],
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

    def victims(self, kill):
        """The live processes that the kill may hit."""
        if kill.victim in ("driver", "everything"):
            return [psutil.Process(self.driver.pid)]
        if kill.victim in RAYS_OWN:
            return self.living(lambda process: process.name() == kill.victim)
        if kill.after == "start":
            return self.living(lambda process: process.name().startswith("ray::"))
        return self.working()

    def working(self):
        """The actors that have solved something."""
        return self.living(lambda process: (self.actors_folder / str(process.pid)).exists())

    def living(self, is_wanted):
        found = []
        for process in self.descendants():
            with suppress(psutil.NoSuchProcess):
                if is_wanted(process) and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def files(self, subfolder):
        return {name for _, _, names in os.walk(self.out / subfolder) for name in names}

    def strike(self, kill, rng):
        """Carry out one kill. False if the run finished before the moment came."""
        if kill.after == "start":
            wait_until(lambda: self.ended() or self.victims(kill), f"the {kill.victim} to start")
        else:
            wait_until(lambda: self.ended() or self.working(), "an actor to start work")
        if kill.after in ("write", "part"):
            subfolder = "results" if kill.after == "part" else "."
            before = self.files(subfolder)
            wait_until(lambda: self.ended() or self.files(subfolder) - before, "a new file", interval_s=0.002)
        time.sleep(kill.delay_s)
        victims = wait_until(lambda: self.ended() or self.victims(kill), f"a {kill.victim} to kill")
        if self.ended():
            return False
        if kill.victim in ("driver", "everything"):
            self.kill_driver(alone=kill.victim == "driver")
            return True
        others, victim = self.descendants(), rng.choice(victims)
        with suppress(psutil.NoSuchProcess):
            victim.kill()
        wait_until(lambda: not alive([victim]), "the victim to die", interval_s=0.01)
        if kill.victim in RAYS_OWN:
            self.see_it_end(others)
        return True

    def kill_driver(self, *, alone=False):
        """Alone, all that it started has to follow by itself."""
        others = self.descendants()
        self.driver.kill()
        for process in [] if alone else others:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.driver.wait()
        wait_until(lambda: not alive(others), f"the end of {others}", timeout_s=120)

    def see_it_end(self, others):
        """Without Ray a run has to end, say how to resume, and leave no process. Or it was all but done."""
        wait_until(lambda: self.driver.poll() is not None, f"the run to end, see {self.log}")
        wait_until(lambda: not alive(others), f"the end of {others}", timeout_s=120)
        said = self.log.read_text()
        assert self.driver.returncode == 0 or (self.driver.returncode == 1 and "To resume" in said), said
        assert "Traceback" not in said, said


def soak(folder, *, kills, seed, say=print):
    """Fails if a row is lost, repeated or changed. Returns how many were on disk after each crash."""
    (folder / "study.toml").write_text(STUDY)
    shutil.copy(Path(__file__).with_name("pace.py"), folder)
    (folder / "actors").mkdir()
    rng = random.Random(seed)
    realizations = REALIZATIONS_PER_KILL * kills
    kept, counts = set(), []

    def start():
        for stale in (folder / "actors").iterdir():
            stale.unlink()
        return Run(folder, "soaked", realizations=realizations, workers=rng.choice([1, 2]))

    run = start()
    try:
        for number, kill in enumerate(plan_kills(kills, rng), start=1):
            while not run.strike(kill, rng):
                # The work ran out, so extend the study: every kill has to hit a live run.
                realizations += REALIZATIONS_PER_KILL
                run = start()
            outcome = ""
            if kill.victim != "actor":
                kept = check_after_crash(run.out, kept)
                counts.append(len(kept))
                outcome = f"{len(kept):7} of {realizations * ROWS_PER_REALIZATION} rows on disk"
                run = start()
            say(f"{number:3}  {kill.victim:10} {kill.delay_s:6.3f} s after {kill.after:5} {outcome}")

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
