"""--address, against a head and a further node that the test starts on loopback."""

import os
import secrets
import shutil
import sys

import psutil

from tests.ray_sim.running import Bench, background, family, rows, wait_until

HEAD = """
import sys, time, ray
from ray._private.state import actors
from ray_sim.pools.ray_session import embedded

with embedded(0):
    print("address", ray.get_runtime_context().gcs_address, file=sys.stderr, flush=True)
    while not any(actor["State"] == "PENDING_CREATION" for actor in actors().values()):
        time.sleep(0.1)
    print("demand", file=sys.stderr, flush=True)
    time.sleep(3600)
"""
# As ray.cluster_utils adds a node; `ray start` joins only with an address that other machines can reach.
NODE = """
import sys, time
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray_sim.pools.lean_ray import lean_start

ports = dict(node_manager_port=0, min_worker_port=0, max_worker_port=0, dashboard_agent_listen_port=None)
sizes = dict(num_cpus=1, num_gpus=0, object_store_memory=10**8)
with lean_start("127.0.0.1"):
    node = Node(RayParams(gcs_address=sys.argv[1], **ports, **sizes), head=False)
time.sleep(3600)
"""
SETTINGS = {
    "RAY_health_check_failure_threshold": "2",  # A dead node is noticed soon.
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled://",
}


def test_a_run_waits_for_nodes_uses_those_that_join_and_survives_one_dying(tmp_path):
    bench = Bench(tmp_path / "bench", realizations=60)
    bench.ask("wait-0")
    environment = os.environ | SETTINGS | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with background([sys.executable, "-c", HEAD], tmp_path, env=environment) as head:
        wait_until(lambda: "address " in head.messages(), head)
        address = head.messages().split("address ")[1].split()[0]
        node = [sys.executable, "-c", NODE, address]
        with bench.started(env=environment | {"RAY_ADDRESS": address}) as run:
            wait_until(lambda: "demand" in head.messages(), run)
            # Workers get the plug-in through Ray.
            shutil.move(bench.folder / "probe.py", tmp_path)
            with background(node, tmp_path, env=environment) as first:
                wait_until(bench.waiting, first)
                with background(node, tmp_path, env=environment):
                    wait_until(lambda: len(bench.solved()) == 59, run)
                    assert psutil.Process(bench.waiting()[0]) in family(first)
                    for process in family(first):
                        process.kill()
                    bench.withdraw("wait-0")
                    assert run.wait() == 0, run.messages()
    assert "Replacing a worker" in run.messages()
    shutil.move(tmp_path / "probe.py", bench.folder)
    assert rows(bench.out) == bench.undisturbed_rows()
