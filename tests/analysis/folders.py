"""Result folders with made-up rows, written through the real store."""

import itertools

import numpy as np
import pyarrow as pa
import tomli_w

from analysis.store import Manifest, ResultFolder, describe_run

AWKWARD_NAMES = ['<b>50% $x_1$ & "more"</b>', "_hidden", "=1+1"]


def create(
    path,
    *,
    schemes=("a", "b"),
    sweep=None,
    realizations=20,
    seed=1,
    settings=None,
    defaults=None,
    axis_labels=None,
    warnings=(),
    **options,
):
    """An empty folder. `schemes` is names, or each name's keys; `options` are further study keys."""
    sweep = sweep or {}
    schemes = schemes if isinstance(schemes, dict) else {name: {} for name in schemes}
    schemes = {name: {"algorithm": "joint", **keys} for name, keys in schemes.items()}
    settings = {"system.devices": 3, "system.p_max_dbm": 40.0, **(settings or {})}
    settings = {key: value for key, value in settings.items() if key.removeprefix("system.") not in sweep}
    study = {
        "name": "made up",
        "seed": seed,
        "realizations": realizations,
        **options,
        "sweep": sweep,
        "schemes": [{"name": name, **keys} for name, keys in schemes.items()],
    }
    folder = ResultFolder(path)
    folder.read_manifest()
    manifest = Manifest(
        study=study,
        identity={"seed": seed, "settings": settings, "swept": list(sweep), "schemes": schemes},
        sweep_types={key: type(values[0]) for key, values in sweep.items()},
        sweep_values=sweep,
        save_solutions=options.get("save_solutions", False),
        save_traces=options.get("save_traces", False),
        defaults=defaults or {},
        axis_labels=axis_labels or {},
        warnings=list(warnings),
        runs=[describe_run(["wpcn-sim", "run", "made up.toml"])],
    )
    folder.write_manifest(manifest, tomli_w.dumps(study))
    return folder


def row(scheme, realization, throughput, **columns):
    """A solved row, or a failed one if `throughput` is None."""
    if throughput is None:
        return {"scheme": scheme, "realization": realization, "status": "failed", "error": "boom", **columns}
    return {
        "scheme": scheme,
        "realization": realization,
        "status": "converged",
        "throughput_bits": throughput,
        "planned_throughput_bits": throughput,
        "device_throughput_bits": [throughput / 2, throughput / 3, throughput / 6],
        "downlink_time_s": 0.1,
        "iterations": 3 + realization % 5,
        "solve_seconds": 0.002,
        "solver_revision": "1",
        **columns,
    }


def write(folder, rows):
    """A row may have `metrics`, a dict."""
    return folder.write_part(pa.Table.from_pylist(list(rows), folder.manifest.worker_schema))


def series(scheme, values, **columns):
    return [row(scheme, index, value, **columns) for index, value in enumerate(values)]


def plausible_rows(folder):
    """Every row of the folder's study. Each depends only on the seed, the scheme's name and its own place."""
    manifest = folder.manifest
    count, seed = manifest.study["realizations"], manifest.identity["seed"]
    shared = np.random.default_rng(seed).gamma(8, 0.25, count)
    rows = []
    for scheme in manifest.identity["schemes"]:
        key = sum(scheme.encode())
        own = np.random.default_rng([seed, key]).normal(0, 0.2, count)
        for values in itertools.product(*manifest.sweep_values.values()):
            level = 4 + sum(len(v) if isinstance(v, str) else min(abs(v), 150) / 10 for v in values)
            point = dict(zip(manifest.sweep_values, values, strict=True))
            rows += series(scheme, (level * (0.5 + key % 13 / 10) + shared + own).tolist(), **point)
    return rows


def filled(path, *, parts=3, **options):
    """A complete folder, its rows shuffled over several parts."""
    folder = create(path, **options)
    rows = plausible_rows(folder)
    for members in np.array_split(np.random.default_rng(0).permutation(len(rows)), parts):
        if members.size:
            write(folder, (rows[index] for index in members))
    return folder
