"""The commands that take users' files, run as a user runs them."""

import resource
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from ray_sim.bundled import bundled_studies
from ray_sim.study import load_study
from tests.ray_sim.channels.writers import random_links, write, write_huge_headers
from tests.ray_sim.study.helpers import cases, load_text, throughputs

EXAMPLE = Path(__file__).parents[2] / "jobs" / "examples" / "aimed.py"
MISBEHAVING = """
import os
from dataclasses import replace

import numpy as np
from aimed import Aimed

class Lies(Aimed):
    def solve(self, *arguments):
        solution = replace(super().solve(*arguments), trace_bits=np.array([1e6]))
        object.__setattr__(solution, "throughput_bits", 1e6)
        return solution

class Overspends(Aimed):
    def solve(self, *arguments):
        solution = super().solve(*arguments)
        return replace(solution, device_cov=1.05 * solution.device_cov)

class Rounds(Aimed):
    def solve(self, *arguments):
        solution = super().solve(*arguments)
        return replace(solution, device_cov=1.0005 * solution.device_cov)

class Raises(Aimed):
    def solve(self, *arguments):
        raise RuntimeError("no luck today")

class ExitsOnce(Aimed):
    def solve(self, problem, restrictions, rng):
        if problem.channels.hap_irs[0, 0] == FATAL:
            os._exit(3)
        return super().solve(problem, restrictions, rng)
"""


def command(folder, *arguments, status=0, **options):
    done = subprocess.run(
        [sys.executable, "-m", "ray_sim", *arguments],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        **options,
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def test_studies_lists_each_with_its_description_and_prints_one(tmp_path):
    listed = dict(line.split(maxsplit=1) for line in command(tmp_path, "studies").stdout.splitlines())
    assert listed == {name: load_study(name).description for name in bundled_studies()}
    copy = load_text(tmp_path, command(tmp_path, "studies", "power").stdout)
    assert copy.resolved() == load_study("power").resolved()
    assert "Did you mean power?" in command(tmp_path, "studies", "powr", status=2).stderr


def test_fit_harvester_prints_only_a_table_that_a_study_accepts(tmp_path):
    inputs_w = np.geomspace(1e-4, 0.1, 20)
    outputs_w = 0.02 * (1 - np.exp(-40 * inputs_w)) / (1 + np.exp(-40 * (inputs_w + 0.01)))
    rows = [
        f"{band},{p},{share * q}\n"
        for band, share in ((868, 0.5), (915, 1))
        for p, q in zip(inputs_w, outputs_w, strict=True)
    ]
    (tmp_path / "a b.csv").write_text("freq_mhz,in_w,out_w\n" + "".join(rows))
    assert "868, 915" in command(tmp_path, "fit-harvester", "a b.csv", status=2).stderr
    done = command(tmp_path, "fit-harvester", "a b.csv", "--where", "freq_mhz=915.0", "--plot", "fit.png")
    assert tomllib.loads(done.stdout).keys() == {"harvester"} and "RMS error" in done.stderr
    harvester = cases(load_text(tmp_path, done.stdout))[0].problem.harvester
    assert harvester.parameters == pytest.approx((40, -0.01, 0.02), rel=1e-5)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_export_channels_needs_the_point_only_where_it_matters_and_never_overwrites(tmp_path):
    study = load_text(tmp_path, "realizations = 2\n[sweep]\np_max_dbm = [30, 40]\nirs_elements = [3, 4]")
    arguments = ("export-channels", "study.toml", "a.npz")
    assert "--at irs_elements=" in command(tmp_path, *arguments, status=2).stderr
    command(tmp_path, *arguments, "--at", "irs_elements=4")
    assert "--force" in command(tmp_path, *arguments, "--at", "irs_elements=3", status=2).stderr
    with np.load(tmp_path / "a.npz") as archive:
        assert np.array_equal(archive["hap_irs"][1], cases(study, 1, point=1)[0].problem.channels.hap_irs)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
@pytest.mark.parametrize("change", ["system.irs_elements=1000000000", "channels.file=huge.npz"])
def test_an_absurd_size_is_refused_in_2_gb_and_writes_nothing(tmp_path, change):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    write_huge_headers(tmp_path / "huge.npz", 25_000_000)
    done = command(tmp_path, "run", "quickstart", "--set", change, status=2, preexec_fn=cap)
    assert change.partition("=")[0] in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["huge.npz"]


def test_misbehaving_plugins_leave_honest_rows_and_the_other_schemes_intact(tmp_path):
    system = "realizations = 3\n[system]\ndevices = 2\nirs_elements = 8\n"
    fatal = cases(load_text(tmp_path, system), 1)[0].problem.channels.hap_irs[0, 0]
    (tmp_path / "aimed.py").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "bad.py").write_text(f"{MISBEHAVING}\nFATAL = {complex(fatal)}")
    names = ["Aimed", "Lies", "Rounds", "Overspends", "Raises", "ExitsOnce"]
    schemes = "".join(f'[[schemes]]\nname = "{name}"\nalgorithm = "bad.py:{name}"\n' for name in names)
    honest = throughputs(load_text(tmp_path, system + schemes))

    command(tmp_path, "run", "study.toml", "--out", "out", "--workers", "1", status=1)

    table = pq.read_table(tmp_path / "out" / "results").sort_by("realization").to_pylist()
    rows = {name: [row for row in table if row["scheme"] == name] for name in names}
    bits = {name: [row["throughput_bits"] for row in rows[name]] for name in names}
    assert bits["Aimed"] == bits["Lies"] == pytest.approx(honest, rel=1e-12)
    assert bits["Rounds"] == pytest.approx(honest, rel=1e-9)
    assert bits["Overspends"] == bits["Raises"] == [None] * 3
    assert bits["ExitsOnce"] == [bits["Aimed"][0], None, bits["Aimed"][2]]
    assert all(
        (row["status"] == "failed") == (row["throughput_bits"] is None) == bool(row["error"]) for row in table
    )
    assert "energy" in rows["Overspends"][0]["error"] and "no luck today" in rows["Raises"][0]["error"]


def test_a_run_says_what_it_read_and_warns_on_the_terminal_and_in_the_report(tmp_path):
    links = {link: values.repeat(2, axis=0) for link, values in random_links(2).items()}
    write(tmp_path, links)
    (tmp_path / "study.toml").write_text('[channels]\nfile = "plain.npz"\nrealization_axis = "first"')
    said = command(tmp_path, "run", "study.toml", "--workers", "0").stderr
    assert "K = 2, M = 7, Nt = 3, Nr = 4, Nd = 5" in said and "hap_irs -57 dB" in said
    page = (tmp_path / "runs" / "study" / "report.html").read_text(encoding="utf-8")
    assert all("only 2 of the 4 realizations differ" in text for text in (said, page))
