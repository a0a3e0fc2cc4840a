"""What a plug-in prints or raises on a worker is shown, within bounds."""

import re

from ray_sim.pools.output import MOST_LINES
from tests.ray_sim.running import Bench

TALKER = """

class Talker(Probe):
    def solve(self, problem, restrictions, rng):
        realization = round(problem.channels.hap_device.real.item() * 1e4) - 1
        if realization == 0:
            print("from Python: γ", end="")
            ctypes.CDLL(None).printf(b"from C\\n")
            print("on standard error", file=sys.stderr)
        print("chatter\\n" * 30)
        if realization >= 20:
            raise KeyError(realization)
        if realization == 1 and not os.path.exists(CONTROL / "crashed"):
            (CONTROL / "crashed").touch()
            ctypes.string_at(0)
        return super().solve(problem, restrictions, rng)
"""


def test_prints_are_shown_up_to_a_limit_and_each_traceback_once_after_it(tmp_path):
    bench = Bench(tmp_path, realizations=60, schemes=[{"name": "talker", "algorithm": "talker.py:Talker"}])
    source = (tmp_path / "probe.py").read_text() + TALKER
    (tmp_path / "talker.py").write_text(source, encoding="utf-8")
    done = bench.run("--workers", "2", "--quiet")
    assert done.returncode == 1, done.stderr
    for text in ("from Python: γ", "from C", "on standard error", "only their tracebacks follow"):
        assert done.stderr.count(text) == 1, done.stderr
    assert MOST_LINES - 5 < done.stderr.count("chatter") <= MOST_LINES
    assert "chatter" not in done.stdout

    def places(code):
        number = next(n for n, line in enumerate(source.splitlines(), start=1) if code in line and n > 35)
        return re.findall(rf'talker\.py", line {number}\b', done.stderr)

    assert len(places("raise KeyError")) == 1, done.stderr
    assert "Segmentation fault" in done.stderr
    assert len(places("string_at")) == 1, done.stderr
    assert ":task_name:" not in done.stderr and ":actor_name:" not in done.stderr
