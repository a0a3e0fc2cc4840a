"""The result folder on S3, against a moto server on loopback."""

import os
import socket
import threading
from unittest.mock import patch

import pytest

import analysis
from analysis import ResultsError, StoreError
from analysis.store import ResultFolder, s3
from analysis.store.pruning import drop_failed_rows
from tests.analysis.folders import create, filled, series, write
from tests.analysis.object_store import environment, object_store
from tests.analysis.test_store import with_solutions


@pytest.fixture
def store():
    with object_store() as proxy:
        yield proxy


@pytest.fixture
def bucket(store):
    return f"s3://{store.bucket}"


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


def test_a_large_part_is_read_by_ranges_and_an_empty_file_is_damaged(store, tmp_path):
    folder, name = with_solutions(store.out, 600)
    local, local_name = with_solutions(tmp_path, 600)
    assert folder.read_part(name).equals(local.read_part(local_name))
    folder.files.write(name, b"")
    damaged = []
    assert not list(folder.scan(["scheme"], damaged=damaged))
    assert [part.reason for part in damaged] == ["it is cut short"]


def test_parts_are_read_many_at_once_with_one_request_each(store):
    folder = filled(store.out, realizations=16, parts=32)
    together = threading.Barrier(16, timeout=10)
    store.requests.clear()
    store.rule = lambda request: None if "part-" not in request.path else together.wait() and None
    assert sum(map(len, folder.scan(["scheme"], damaged=[]))) == 32
    assert len(store.requests) == 1 + 32


def test_of_two_writers_of_one_version_only_the_first_succeeds(store, tmp_path):
    for files in (ResultFolder(store.out).files, ResultFolder(tmp_path).files):
        assert files.swap("name", b"0", "a version that never was") is None
        first = files.swap("name", b"1", None)
        assert files.swap("name", b"2", None) is None
        second = files.swap("name", b"3", first)
        assert files.swap("name", b"4", first) is None
        assert files.read_versioned("name") == (b"3", second)


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        ((400, "ExpiredToken"), "credentials have expired"),
        ((403, "InvalidAccessKeyId"), "does not know this access key"),
        ((403, "AccessDenied"), "access is denied"),
        ((404, "NoSuchBucket"), "no such bucket"),
        ((400, "SomethingNew"), "400 SomethingNew: On request"),
    ],
)
def test_a_refusal_is_named_and_not_repeated(store, refusal, cause):
    store.rule = lambda request: refusal
    with pytest.raises(StoreError, match=cause):
        analysis.curves(store.out)
    assert len(store.requests) == 1


def test_mistakes_in_the_setting_are_named(store):
    with pytest.raises(ResultsError, match="cannot be a bucket's name"):
        analysis.curves("s3://a bucket/run")
    store.rule = lambda request: (403, "AccessDenied")
    with patch.dict(os.environ), pytest.raises(StoreError, match="no AWS credentials were found"):
        del os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
        analysis.curves(store.out)
    with patch.dict(os.environ, AWS_PROFILE="absent"), pytest.raises(StoreError, match=r"profile \(absent\)"):
        analysis.curves(store.out)


def test_an_unreachable_store_is_a_store_error(monkeypatch):
    monkeypatch.setattr(s3, "FIRST_CONTACT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            patch.dict(os.environ, environment(closed.getsockname()[1]), clear=True),
            pytest.raises(StoreError, match=r"Cannot read s3://bucket/run/manifest\.json: the connection"),
        ):
            analysis.curves("s3://bucket/run")
