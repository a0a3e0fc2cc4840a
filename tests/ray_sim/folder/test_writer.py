import threading

import pyarrow as pa
import pytest

from ray_sim.folder.writer import Writer


def rows(start, stop):
    return pa.record_batch({"n": pa.array(range(start, stop), pa.int64())})


def test_many_shards_become_one_part():
    parts = []
    writer = Writer(parts.append, flush_every_s=3600)
    for n in range(1000):
        writer.add(rows(n, n + 1))
    writer.close()
    assert [part["n"].to_pylist() for part in parts] == [list(range(1000))]


def test_a_full_part_is_written_at_once():
    parts = []
    writer = Writer(parts.append, flush_every_s=3600, part_bytes=8000)
    for start in range(0, 2500, 100):
        writer.add(rows(start, start + 100))
    writer.close()
    assert [part.num_rows for part in parts] == [1000, 1000, 500]


def test_rows_are_written_by_the_clock_while_the_driver_is_busy():
    stored = threading.Event()
    writer = Writer(lambda part: stored.set(), flush_every_s=0.01)
    writer.add(rows(0, 1))
    assert stored.wait(60)
    writer.close()


def test_a_failure_reaches_the_driver_and_ends_the_writing():
    attempts = []

    def fail(part):
        attempts.append(part.num_rows)
        raise OSError("full")

    writer = Writer(fail, flush_every_s=3600, part_bytes=80)
    writer.add(rows(0, 1))
    for call in (writer.flush, lambda: writer.add(rows(1, 100)), writer.close):
        with pytest.raises(OSError, match="full"):
            call()
    assert attempts == [1]


def test_a_store_that_hangs_holds_up_the_driver_so_that_memory_is_bounded():
    back, parts, added = threading.Event(), [], []
    writer = Writer(lambda part: back.wait() and parts.append(part), flush_every_s=3600, part_bytes=800)
    driver = threading.Thread(target=lambda: [added.append(writer.add(rows(0, 100))) for _ in range(50)])
    driver.start()
    driver.join(0.5)
    assert len(added) <= 1
    back.set()
    driver.join()
    assert writer.close()
    assert sum(part.num_rows for part in parts) == 5000
