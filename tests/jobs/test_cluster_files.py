"""Offline checks of the shipped cluster files. `make cluster-test` and `make slurm-test` run them."""

import subprocess
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

CLUSTERS = Path(__file__).parents[2] / "jobs" / "clusters"
each_file = pytest.mark.parametrize("name", ["own-machines.yaml", "aws.yaml"])


def load(name):
    return yaml.safe_load((CLUSTERS / name).read_text())


@each_file
def test_the_file_fits_rays_schema(name):
    # Only `ray up`'s later steps, which are not called here, contact the provider.
    validate_config(prepare_config(load(name)))


@each_file
def test_every_command_is_valid_bash(name):
    commands = [line for key, lines in load(name).items() if key.endswith("_commands") for line in lines]
    assert commands
    for command in commands:
        subprocess.run(["bash", "-n", "-c", f"({command})"], check=True)


@each_file
def test_the_cluster_is_private(name):
    config = load(name)
    start = config["head_start_ray_commands"][-1]
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in start
    assert "RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://" in start


@pytest.mark.parametrize("key", ["file_mounts", "setup_commands", "worker_start_ray_commands"])
def test_the_cloud_file_shares_the_steps_that_the_cluster_test_runs(key):
    assert load("aws.yaml")[key] == load("own-machines.yaml")[key]


def test_an_aws_worker_has_the_cores_of_its_instance_type(monkeypatch):
    from ray.autoscaler._private.aws import node_provider

    offered = [
        {"InstanceType": name, "VCpuInfo": {"DefaultVCpus": 4}, "MemoryInfo": {"SizeInMiB": 8192}}
        for name in ("m7i.xlarge", "c7a.xlarge")
    ]
    monkeypatch.setattr(node_provider, "list_ec2_instances", lambda *_: offered)
    config = load("aws.yaml")
    config["available_node_types"]["worker"]["node_config"]["InstanceType"] = "c7a.xlarge"
    filled = node_provider.AWSNodeProvider.fillout_available_node_types_resources(config)
    cores = {name: node["resources"]["CPU"] for name, node in filled["available_node_types"].items()}
    assert cores == {"head": 0, "worker": 4}


def test_the_slurm_script_is_valid_bash():
    subprocess.run(["bash", "-n", CLUSTERS / "slurm.sh"], check=True)


def test_the_slurm_script_explains_itself_outside_a_job():
    result = subprocess.run(
        ["bash", CLUSTERS / "slurm.sh", "quickstart"], env={}, capture_output=True, text=True
    )
    assert result.returncode == 2
    assert "sbatch" in result.stderr
