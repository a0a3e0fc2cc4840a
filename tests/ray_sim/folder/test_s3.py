"""Every command on an s3:// folder, against a moto server on loopback."""

import socket
import sys

import boto3
import pytest
from pyarrow import fs

from analysis.store import ResultFolder
from ray_sim import InputError
from tests.ray_sim.running import Bench, background, rows, wait_until

OUT = "s3://bucket/a run"


@pytest.fixture
def server(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3", "AWS_REGION"):
        monkeypatch.delenv(name, raising=False)
    endpoint = f"http://127.0.0.1:{port}"
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    with background(
        [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)], tmp_path
    ) as moto:
        wait_until(lambda: "Running on" in moto.messages(), moto)
        boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket="bucket")
        moto.filesystem = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1")
        yield moto


def test_a_killed_run_is_resumed_reported_and_locked_as_on_a_disk(server, tmp_path):
    bench = Bench(tmp_path / "bench")
    bench.run_here(OUT, realizations=5)
    bench.ask("wait-8")
    with bench.started("--workers", "0", out=OUT) as run:
        wait_until(bench.waiting, run)
        with pytest.raises(InputError, match=f"in use by another run .process {run.pid}"):
            bench.run_here(OUT)
        assert "A run is writing" in bench.command("status", OUT).stdout
    bench.withdraw("wait-8")
    done = bench.command("run", "study.toml", "--out", OUT, "--workers", "0")
    assert done.returncode == 0, done.stderr
    assert rows(OUT.removeprefix("s3://"), filesystem=server.filesystem) == bench.undisturbed_rows()
    assert b"probe,12,0," in ResultFolder(OUT).files.read("curves.csv")


def test_a_store_that_goes_away_ends_the_run_with_a_message(server, tmp_path):
    bench = Bench(tmp_path / "bench")
    bench.ask("wait-8")
    with bench.started("--workers", "0", out=OUT) as run:
        wait_until(bench.waiting, run)
        server.kill()
        server.wait()
        bench.withdraw("wait-8")
        assert run.wait() == 1
    assert f"{OUT}/" in run.messages()
    assert "To resume" in run.messages()
    assert "Traceback" not in run.messages()
