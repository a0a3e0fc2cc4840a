"""Studies on a real cluster, compared with a local run. The tests share one cluster and go in order."""

from tests.cluster.conftest import SWEEP, add_namesakes
from tests.cluster.network import ADDRESSES, HOME, UNROUTED_ADDRESS
from tests.soak.rows import read_rows, wait_until

SUBMIT = f"""ray submit cluster.yaml jobs/submit.py -- study/study.toml --set "'{SWEEP}'" """
DASHBOARD = "http://127.0.0.1:8265"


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


def test_a_crash_on_another_node_is_shown_on_the_laptop(local_rows, watch, cluster, laptop):
    submit = laptop.start(SUBMIT + "--out crashed")
    watch.wait_for_work_on_all(submit)
    (watch.folders[cluster.worker1] / "crash").touch()
    submit.wait_for("Segmentation fault")
    watch.let_go()
    assert 'witness.py", line' in submit.finish()
    assert fetch(laptop, "crashed") == local_rows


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


def test_nothing_tried_to_leave_the_cluster(cluster, laptop):
    assert {node.name: node.attempts_to_leave() for node in cluster.all} == dict.fromkeys(ADDRESSES, 0)
    # The count would have shown it.
    laptop.start(f": > /dev/tcp/{UNROUTED_ADDRESS}/22").finish(status=1)
    assert laptop.attempts_to_leave() > 0
