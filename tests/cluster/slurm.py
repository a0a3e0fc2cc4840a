"""Studies under real Slurm, compared with a local run. The laptop is the login node. They go in order."""

import re
import shlex
import shutil

import pytest

from tests.cluster.conftest import SWEEP, add_namesakes
from tests.cluster.network import ADDRESSES, CHECKOUT, COMMON, USER
from tests.soak.rows import read_rows, wait_until

SHARED = COMMON / "shared disk"
STATE = COMMON / "slurm"
RUN = f"study/study.toml --set '{SWEEP}' --out"
CONFIGURATION = f"""\
ClusterName=test
SlurmctldHost=laptop
SlurmUser={USER}
SlurmdUser={USER}
AuthInfo=socket={STATE}/munge.socket
StateSaveLocation={STATE}/state
SlurmdSpoolDir={STATE}/spool-%n
SlurmctldPidFile={STATE}/slurmctld.pid
SlurmdPidFile={STATE}/slurmd-%n.pid
ProctrackType=proctrack/pgid
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=1200
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MpiDefault=none
MailProg=/bin/true
MessageTimeout=60
NodeName=worker[1-2] CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.fixture(scope="session")
def login(nodes, laptop, local_rows):
    (STATE / "state").mkdir(parents=True)
    (STATE / "slurm.conf").write_text(CONFIGURATION)
    shutil.copytree(laptop.home / "study", SHARED / "study")
    shutil.copy(laptop.home / "jobs/clusters/slurm.sh", SHARED)
    add_namesakes(SHARED)
    for node in (laptop, *nodes.workers):
        with (node.home / ".bashrc").open("a") as profile:
            # The script has to find its cores and addresses without the help that `ray up` gets.
            print(
                "unset NODE_ADDRESS ${!RAY_*}",
                f"export SLURM_CONF={STATE}/slurm.conf",
                sep="\n",
                file=profile,
            )
    files = " ".join(f"--{name}-file={STATE}/munge.{name}" for name in ("key", "pid", "log", "seed"))
    laptop.run(
        f"mungekey --keyfile={STATE}/munge.key && munged --force --socket={STATE}/munge.socket {files}"
    )
    laptop.start("slurmctld -D -c")
    for node in nodes.workers:
        # The same install at the same path, as on a shared home.
        shutil.copytree(laptop.home / "wpcn-sim", node.home / "wpcn-sim", symlinks=True)
        node.start(f"slurmd -D -N {node.name}")
    wait_until(lambda: laptop.run("sinfo -hN -t idle || true").count("idle") == 2, "Slurm", interval_s=1)
    return laptop


class Job:
    def __init__(self, login, arguments):
        self.login = login
        self.number = int(login.run(f"cd '{SHARED}' && sbatch --parsable {arguments}").split()[-1])
        self.log = SHARED / f"slurm-{self.number}.out"

    @property
    def output(self):
        return self.log.read_text() if self.log.exists() else ""

    def describe(self):
        return dict(re.findall(r"(\S+?)=(\S*)", self.login.run(f"scontrol show job {self.number}")))

    def has_ended(self):
        return self.describe()["JobState"] not in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING")

    def assert_running(self):
        assert not self.has_ended(), self.output

    def finish(self, status=0):
        wait_until(self.has_ended, f"job {self.number} to end", interval_s=1)
        shutil.copy(self.log, self.login.logs)
        assert self.describe()["ExitCode"] == f"{status}:0", self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def actors(self, node):
        found = node.processes("ray::Solver") + node.processes("ray::Solver.solve")
        return {each.pid for each in found if each.environ()["SLURM_JOB_ID"] == str(self.number)}


def assert_nothing_is_left(nodes):
    for node in nodes.workers:
        wait_until(lambda node=node: not node.processes("raylet"), "Ray to end", timeout_s=60)
        assert not node.processes("gcs_server")
        assert not list(node.disk.glob("tmp/wpcn-*/session_*"))


def test_a_study_on_two_nodes_uses_the_cores_that_it_was_given(local_rows, watch, nodes, login):
    job = Job(login, f"--ntasks=5 slurm.sh {RUN} plain")
    watch.wait_for_work_on_all(job)
    watch.let_go()
    # This machine may have fewer cores than Slurm was told.
    shares = sorted(
        re.findall(r"this job has (\d) cores? and ([\d.]+) GiB", job.finish()), key=lambda s: s[1]
    )
    assert [memory for _, memory in shares] == ["1.2", "4.7"], job.output
    assert shares[0][0] == "1"
    assert read_rows(SHARED / "plain") == local_rows
    assert_nothing_is_left(nodes)


def test_two_jobs_share_both_nodes_and_one_ends_while_the_other_works(local_rows, watch, nodes, login):
    first = Job(login, f"--nodes=2 slurm.sh {RUN} first")
    # Its memory holds one worker on each node, although it has two cores there.
    second = Job(login, f"--nodes=2 --cpus-per-task=2 --mem=800M slurm.sh {RUN} second")
    for job in (first, second):
        wait_until(
            lambda job=job: job.assert_running() or all(map(job.actors, nodes.workers)),
            "actors",
            interval_s=1,
        )
    watch.wait_for_work_on_all(second)
    login.run(f"scancel --batch --signal=TERM {first.number}")
    assert "--cpus-per-task or --exclusive" in first.finish(status=130)
    assert [len(second.actors(node)) for node in nodes.workers] == [1, 1]
    watch.let_go()
    assert "Replacing a worker" not in second.finish()
    assert read_rows(SHARED / "second") == local_rows
    assert_nothing_is_left(nodes)


def test_the_time_limit_ends_a_job_and_the_same_command_resumes(local_rows, watch, nodes, login):
    command = f"--nodes=2 --time=30 slurm.sh {RUN} limited"
    job = Job(login, command)
    watch.wait_for_work_on_all(job)
    login.run(f"scontrol update job {job.number} TimeLimit=1")
    assert "--address" not in job.finish(status=130).partition("To resume")[2]
    assert 0 < len(read_rows(SHARED / "limited")) < len(local_rows)
    watch.let_go()
    Job(login, command).finish()
    assert read_rows(SHARED / "limited") == local_rows
    assert_nothing_is_left(nodes)


def test_the_manuals_line_for_one_node_gets_the_signal(local_rows, watch, nodes, login):
    (line,) = re.findall(r"^sbatch (.*--wrap .*)$", (CHECKOUT / "docs/clusters.md").read_text(), re.MULTILINE)
    words = [word.replace("STUDY --out DIR", f"{RUN} wrapped") for word in shlex.split(line)]
    job = Job(login, f"{shlex.join(words)} --cpus-per-task=1 --nodelist=worker1")
    wait_until(lambda: job.assert_running() or (watch.folders[nodes.worker1] / "paused").exists(), "work")
    assert len(job.actors(nodes.worker1)) == 1
    login.run(f"scancel --batch --signal=TERM {job.number}")
    assert "To resume" in job.finish(status=130)
    watch.let_go()
    Job(login, f"--nodelist=worker1 slurm.sh {RUN} wrapped").finish()
    assert read_rows(SHARED / "wrapped") == local_rows
    assert_nothing_is_left(nodes)


def test_a_node_fails_in_the_middle_of_a_shard(local_rows, watch, nodes, login):
    job = Job(login, f"--nodes=2 slurm.sh {RUN} survived")
    watch.wait_for_work_on_all(job)
    assert job.describe()["BatchHost"] == "worker1"
    assert nodes.worker2.attempts_to_leave() == 0
    nodes.worker2.pull_the_plug()
    # As Slurm would after five minutes of silence.
    login.run("scontrol update NodeName=worker2 State=DOWN Reason=silent")
    watch.let_go()
    assert "its node was lost" in job.finish()
    assert job.describe()["Restarts"] == "0"
    assert read_rows(SHARED / "survived") == local_rows


def test_nothing_tried_to_leave_the_cluster(nodes, login):
    assert {node.name: node.attempts_to_leave() for node in nodes.all} == dict.fromkeys(ADDRESSES, 0)
