"""`status` on an S3 folder of many parts, with 20 ms added to each request.

Run: python -m tests.benchmarks.status
"""

import resource
import subprocess
import tempfile
import time
from pathlib import Path
from urllib.parse import quote

from analysis.store import ResultFolder
from analysis.store.part import encode_part
from tests.analysis.object_store import object_store
from tests.benchmarks.tables import print_table
from tests.ray_sim.running import COMMAND, Bench

PARTS = 1100
LATENCY_S = 0.02


def main():
    with object_store() as store, tempfile.TemporaryDirectory() as scratch:
        Bench(Path(scratch), realizations=PARTS).run_here(store.out)
        folder = ResultFolder(store.out)
        prefix = quote(store.out.removeprefix("s3:/"))
        for name in folder.parts():
            rows = folder.read_part(name)
            folder.files.delete(name)
            for index in range(rows.num_rows):
                part = encode_part(rows.slice(index, 1), folder.manifest.stamps.values())
                store.forward("PUT", f"{prefix}/{name.replace('.parquet', f'-{index}.parquet')}", {}, part)
        store.rule = lambda request: time.sleep(LATENCY_S)
        store.requests.clear()
        began, store_began = time.monotonic(), time.process_time()
        shown = subprocess.run([*COMMAND, "status", store.out], capture_output=True, text=True, check=True)
        assert f"{PARTS:,} done" in shown.stdout
        own = resource.getrusage(resource.RUSAGE_CHILDREN)
        times = time.monotonic() - began, own.ru_utime + own.ru_stime, time.process_time() - store_began
        print_table(
            ["Parts", "Requests", "Seconds", "CPU seconds in `status`", "CPU seconds in the mock store"],
            [[f"{PARTS:,}", f"{len(store.requests):,}", *(f"{seconds:.1f}" for seconds in times)]],
        )


if __name__ == "__main__":
    main()
