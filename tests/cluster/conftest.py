"""A laptop, a head and two workers, set up as docs/clusters.md tells a user to."""

import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from tests.cluster.network import CHECKOUT, USER, Node, build_network, system
from tests.soak.rows import read_rows, wait_until

REALIZATIONS = 150
STUDY = """\
seed = 5
save_solutions = true

[channels]
file = "channels.npz"

[[schemes]]
name = "built in"

[[schemes]]
name = "plug-in"
algorithm = "witness.py:Witness"
irs = "random"
"""
SWEEP = "sweep.p_max_dbm=[30, 40]"


class Watch:
    """The test's side of witness.py: each worker pauses in the middle of a shard until it is let go."""

    def __init__(self, workers):
        self.folders = {worker: worker.home / "witness" for worker in workers}
        for folder in self.folders.values():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()

    def wait_for_work_on_all(self, command):
        def all_paused():
            command.assert_running()
            return all((folder / "paused").exists() for folder in self.folders.values())

        wait_until(all_paused, f"work on every worker, see {command.log}", interval_s=0.5)

    def let_go(self):
        for folder in self.folders.values():
            (folder / "go-on").touch()


@pytest.fixture
def watch(nodes):
    return Watch(nodes.workers)


def add_namesakes(folder):
    """A user's own modules with the names of our packages."""
    (folder / "jobs").mkdir(exist_ok=True)
    for name in ("analysis.py", "solvers.py", "jobs/__init__.py"):
        (folder / name).write_text(f"raise RuntimeError('imported the {name} of the user')\n")


@pytest.fixture(scope="session")
def nodes(tmp_path_factory):
    logs = tmp_path_factory.mktemp("logs")
    build_network()
    # With no cores on the head, every row has to cross the network.
    cpus = {"laptop": 1, "head": 0, "worker1": 1, "worker2": 1}
    made = {name: Node(name, cpus=count, logs=logs) for name, count in cpus.items()}
    yield SimpleNamespace(**made, workers=[made["worker1"], made["worker2"]], all=list(made.values()))
    for node in made.values():
        node.save_ray_logs()
    print(f"\nThe logs of every command and node are in {logs}")


@pytest.fixture(scope="session")
def laptop(nodes):
    """It has the wheel, the shipped files with only the addresses and the user filled in, and a study."""
    home = nodes.laptop.home
    system(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", home / "dist")
    shutil.copy(CHECKOUT / "constraints.txt", home / "dist")
    shutil.copytree(CHECKOUT / "jobs", home / "jobs")

    text = (home / "jobs/clusters/own-machines.yaml").read_text()
    text = text.replace("HEAD_ADDRESS", nodes.head.address).replace("USER", USER)
    for worker in nodes.workers:
        text = text.replace("WORKER_ADDRESS", worker.address, 1)
    (home / "cluster.yaml").write_text(text)

    nodes.laptop.run("mkdir wpcn-sim && cp -r dist wpcn-sim")
    for command in yaml.safe_load(text)["setup_commands"]:
        nodes.laptop.run(command)
    write_study(home / "study")
    return nodes.laptop


def write_study(folder):
    folder.mkdir()
    (folder / "study.toml").write_text(STUDY)
    shutil.copy(Path(__file__).with_name("witness.py"), folder)
    shapes = {
        "hap_irs": (8, 2),
        "irs_device": (3, 2, 8),
        "hap_device": (3, 2, 2),
        "irs_hap": (2, 8),
        "device_hap": (3, 2, 2),
        "self_interference": (2, 2),
    }
    rng = np.random.default_rng(0)
    links = {
        name: 0.01 * rng.normal(size=(REALIZATIONS, *shape, 2)) @ [1, 1j] for name, shape in shapes.items()
    }
    links["self_interference"] *= 70  # Unit gain.
    np.savez(folder / "channels.npz", **links)


@pytest.fixture(scope="session")
def local_rows(laptop):
    laptop.run(f"wpcn-sim run study/study.toml --set '{SWEEP}' --out local --workers 0")
    rows = read_rows(laptop.home / "local")
    assert len(set(rows)) == REALIZATIONS * 2 * 2
    assert not any("failed" in row for row in rows)
    return rows


@pytest.fixture(scope="session")
def cluster(nodes, laptop):
    laptop.run("ray up --yes cluster.yaml")
    laptop.run("ray rsync-up cluster.yaml study/ study/")
    return nodes
