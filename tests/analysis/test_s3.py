"""The result folder on S3, against a moto server on loopback."""

import socket

import pytest

import analysis
from analysis import StoreError
from analysis.store import ResultFolder, s3
from analysis.store.pruning import drop_failed_rows
from tests.analysis.folders import create, filled, series, write


@pytest.fixture
def use_port(monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    for name in ("AWS_PROFILE", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    return lambda port: monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")


@pytest.fixture
def bucket(use_port, request):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    use_port(server.get_host_and_port()[1])
    name = request.node.name.replace("_", "-")[:50].strip("-")
    boto3.client("s3").create_bucket(Bucket=name)
    yield f"s3://{name}"
    server.stop()


def test_a_report_on_s3_equals_the_local_one(bucket, tmp_path):
    location = f"{bucket}/runs/é 1/"
    assert ResultFolder(location).manifest_for_run() is None
    remote = filled(location, sweep={"devices": [1, 2]})
    filled(tmp_path, sweep={"devices": [1, 2]})
    assert analysis.curves(location).equals(analysis.curves(tmp_path))
    assert analysis.report(location).files[-1] == f"{location}report.html"
    assert remote.files.read("curves.csv").startswith(b"scheme,devices,realizations,failed,mean")


def test_parts_are_replaced_and_set_aside_on_s3(bucket):
    folder = create(f"{bucket}/run")
    kept, cut = write(folder, series("a", [1.0, None])), write(folder, series("b", [2.0]))
    folder.files.write(cut, folder.files.read(cut)[:-1])
    damaged = []
    assert len(list(folder.scan(["scheme"], damaged=damaged))) == 1
    folder.set_aside(damaged[0].name)
    assert drop_failed_rows(folder) == 1
    assert folder.parts() == [kept]
    assert folder.read_part(kept)["throughput_bits"].to_pylist() == [1.0]
    assert folder.read_part(cut) is None
    with pytest.raises(analysis.ResultsError, match="other files"):
        ResultFolder(bucket).manifest_for_run()


def test_an_unreachable_store_is_a_store_error(use_port, monkeypatch):
    monkeypatch.setattr(s3, "FIRST_CONTACT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        use_port(closed.getsockname()[1])
        with pytest.raises(StoreError, match=r"Cannot read s3://bucket/run/manifest\.json"):
            analysis.curves("s3://bucket/run")
