"""What the process that contenders are forked from does once, so that each starts at once."""

import tempfile
from pathlib import Path

import ray_sim.cli  # noqa: F401
from analysis.store import s3
from tests.ray_sim.running import Bench

for description in ("service-2", "endpoint-rule-set-1"):
    s3._LOADER.load_service_model("s3", description, api_version=None)
with tempfile.TemporaryDirectory() as scratch:
    Bench(Path(scratch), realizations=1).run_here()
