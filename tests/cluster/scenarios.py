"""Studies on a real cluster, compared with a local run. The tests share one cluster and go in order."""

import shutil
from pathlib import Path

import pytest

from tests.cluster.conftest import SWEEP
from tests.cluster.network import ADDRESSES, COMMON, HOME, KEY, UNROUTED_ADDRESS, add_command
from tests.soak.rows import read_rows, wait_until

SUBMIT = f"""ray submit cluster.yaml jobs/submit.py -- study/study.toml --set "'{SWEEP}'" """
DASHBOARD = "http://127.0.0.1:8265"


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

        wait_until(all_paused, f"work on every worker, see {command.log}")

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


def fetch(laptop, name):
    laptop.run(f"ray rsync-down cluster.yaml {name}/ {name}/")
    return read_rows(laptop.home / name)


def test_ray_submit_straight_after_ray_up(local_rows, watch, cluster, laptop):
    add_namesakes(cluster.head.home)
    submit = laptop.start(SUBMIT + "--out submitted")
    watch.wait_for_work_on_all(submit)
    watch.let_go()
    submit.finish()

    assert fetch(laptop, "submitted") == local_rows
    assert not any((worker.home / "study").exists() for worker in cluster.workers)
    laptop.run("wpcn-sim report submitted --out reported")
    assert (laptop.home / "reported/curves.csv").read_text() == (laptop.home / "local/curves.csv").read_text()


def test_ray_job_submit_needs_the_token_and_tolerates_namesakes(local_rows, watch, cluster, laptop):
    (laptop.home / "project").mkdir()
    add_namesakes(laptop.home / "project")
    tunnel = laptop.start("ray dashboard cluster.yaml")
    laptop.run(f"until ray job list --address {DASHBOARD}; do sleep 1; done")

    refusal = laptop.start(f"RAY_AUTH_MODE=disabled ray job list --address {DASHBOARD}").finish(status=1)
    assert "AuthenticationError" in refusal

    job = laptop.start(
        f"ray job submit --address {DASHBOARD} --working-dir project -- "
        f"wpcn-sim run {HOME}/study/study.toml --set '{SWEEP}' --address auto --out {HOME}/job"
    )
    watch.wait_for_work_on_all(job)
    watch.let_go()
    job.finish()
    tunnel.kill()
    assert fetch(laptop, "job") == local_rows


def test_a_run_outlives_the_laptops_connection(local_rows, watch, cluster, laptop):
    submit = laptop.start(SUBMIT + "--out dropped")
    watch.wait_for_work_on_all(submit)
    (script,) = cluster.head.processes(f"{HOME}/submit.py")
    for connection in laptop.processes("ssh"):
        connection.kill()
    wait_until(lambda: not script.is_running(), "the hang-up to reach the script")
    submit.finish(status=1)

    watch.let_go()
    wait_until(lambda: not cluster.head.processes("ray_sim"), "the run to end")
    assert fetch(laptop, "dropped") == local_rows


def test_a_worker_node_dies_in_the_middle_of_a_shard(local_rows, watch, cluster, laptop):
    submit = laptop.start(SUBMIT + "--out survived")
    watch.wait_for_work_on_all(submit)
    cluster.worker2.pull_the_plug()
    watch.let_go()
    submit.finish()
    assert fetch(laptop, "survived") == local_rows


def test_ray_down_stops_every_node(cluster, laptop):
    assert cluster.head.processes("raylet") and cluster.worker1.processes("raylet")
    laptop.run("ray down --yes cluster.yaml")
    assert not cluster.head.processes("raylet")
    wait_until(lambda: not cluster.worker1.processes("raylet"), "the worker to notice that the head is gone")


def test_the_slurm_script_with_ssh_standing_in_for_srun(local_rows, cluster, laptop):
    """This exercises the script's use of Ray and bash, and nothing of Slurm itself."""
    add_command("srun", Path(__file__).with_name("srun.sh").read_text())
    laptop.run(f"rsync -e 'ssh -i {KEY} -o StrictHostKeyChecking=no' jobs/clusters/slurm.sh head:")
    # The script gives each node a kernel cache of its own.
    cluster.worker1.run(f"mkdir -p .cache/wpcn-sim && ln -s {COMMON}/kernels .cache/wpcn-sim/worker1")
    watch = Watch([cluster.worker1])
    batch = cluster.head.start(
        "SLURM_JOB_ID=7 SLURM_JOB_NUM_NODES=2 SLURMD_NODENAME=head "
        f"bash slurm.sh study/study.toml --set '{SWEEP}' --out batch"
    )
    watch.wait_for_work_on_all(batch)
    cluster.head.processes("slurm.sh")[0].terminate()
    batch.finish(status=130)

    watch.let_go()
    cluster.worker1.run("ray stop")
    cluster.head.run(batch.text.replace("SLURM_JOB_ID=7", "SLURM_JOB_ID=8"))
    assert read_rows(cluster.head.home / "batch") == local_rows
    assert not cluster.head.processes("raylet")


def test_nothing_tried_to_leave_the_cluster(cluster, laptop):
    assert {node.name: node.attempts_to_leave() for node in cluster.all} == dict.fromkeys(ADDRESSES, 0)
    # The count would have shown it.
    laptop.start(f": > /dev/tcp/{UNROUTED_ADDRESS}/22").finish(status=1)
    assert laptop.attempts_to_leave() > 0
