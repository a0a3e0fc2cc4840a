"""From what the user gave to a checked study. Ray is not loaded for it, nor Numba but for a user's model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.plot_keys import THROUGHPUT, Columns, PlotKeyError
from ray_sim.errors import InputError
from ray_sim.rectifiers.keys import is_plugin
from ray_sim.study import checks
from ray_sim.study.cautions import find_cautions
from ray_sim.study.counts import check_stop, count_realizations
from ray_sim.study.document import Document, read_document
from ray_sim.study.effects import Effects, check_parameters_are_used
from ray_sim.study.formulas import ValueReader
from ray_sim.study.inputs import Inputs
from ray_sim.study.messages import validate
from ray_sim.study.models import check_models
from ray_sim.study.overrides import Assignments, apply_algorithm, apply_override, parse_assignments
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import NETWORK_TABLES, StudyFile, full_name, short_name
from ray_sim.study.schemes import StudyScheme, bind_schemes, given_keys
from ray_sim.study.setting import channel_group
from ray_sim.study.study import Study
from ray_sim.study.sweep import Cell, cells, flatten, read_sweep

_MOST_SAMPLED = 40
"""Points of each scheme at which drawn or generated channels are looked at for warnings."""
_MOST_WARNINGS = 40


def load_study(
    source: str | Path | Mapping[str, Any],
    *,
    overrides: Assignments = (),
    realizations: int | None = None,
    algorithm: str | type | None = None,
    only_scheme: str | None = None,
    for_run: bool = True,
) -> Study:
    """Read and check a study: a path, the name of a bundled study, or a dictionary shaped like the file.

    `overrides` are as for `--set`, and `algorithm` replaces every scheme's. `only_scheme` keeps one scheme of
    a stored study, whose other keys may then be of no use. With that, or without `for_run`, algorithms,
    models and figures go unchecked, and so do likely mistakes. Raises `InputError`.
    """
    document = read_document(source)
    changes = parse_assignments(overrides, "--set")
    given = {
        "--set": changes,
        "--realizations": realizations is not None,
        "--algorithm": algorithm is not None,
    }
    options = " and ".join(option for option, is_given in given.items() if is_given)
    if realizations is not None:
        changes += parse_assignments({"realizations": realizations}, "--realizations")
    try:
        warnings = [each for key, value in changes for each in apply_override(document.content, key, value)]
        if algorithm is not None:
            apply_algorithm(document.content, algorithm)
        study = _build(document, warnings, only_scheme, for_run and only_scheme is None)
    except InputError as error:
        raise InputError(f"{document.origin}{f' (with {options})' if options else ''}: {error}") from None
    warnings = list(dict.fromkeys(warnings))
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [f"there are {more:,} more warnings."]
    study.warnings.extend([*document.warnings, *(f"{document.origin}: {each}" for each in warnings)])
    return study


def _build(document: Document, warnings: list[str], only_scheme: str | None, for_run: bool) -> Study:
    flat = flatten(document.content.get("sweep", {}))
    read = ValueReader(flat)
    file = validate(document.content, read)
    scenarios = _bind(file, read_sweep(flat, read), document.folder, only_scheme)
    warnings += read.warnings
    checks.check_formulas(scenarios)
    effects = Effects(scenarios)
    if only_scheme is None:
        check_parameters_are_used(scenarios)
        warnings += effects.check()
    warnings += checks.check_network(scenarios)
    scenarios = replace(scenarios, schemes=count_realizations(scenarios, file))
    stop = file.stop if only_scheme is None else None
    warnings += check_stop(stop, scenarios.schemes) if stop else []
    plot: dict[str, Any] = {}
    if for_run:
        warnings += checks.check_algorithms(scenarios)
        found, metrics = check_models(scenarios)
        warnings += found
        # What an algorithm plug-in records is known only once it has solved a row.
        plot = _check_plot(
            file, scenarios, None if any(each.plugin for each in scenarios.schemes) else metrics
        )
    groups: dict[str, list[StudyScheme]] = {}
    for scheme in scenarios.schemes:
        groups.setdefault(channel_group(scheme), []).append(scheme)
    study = Study(
        name=file.name or document.default_name,
        description=file.description,
        seed=file.seed,
        save_solutions=file.save_solutions,
        save_traces=file.save_traces,
        stop=stop,
        plot=plot,
        sweep={axis: _cells(axis, scenarios, effects) for axis in scenarios.sweep},
        scenarios=scenarios,
        working_keys=effects.working_keys,
        bytes_per_realization=sum(max(scenarios.visit(_bytes, schemes=each)) for each in groups.values()),
        has_plugins=any(scenarios.visit(_has_plugin)),
        warnings=[],
    )
    if for_run:
        warnings += find_cautions(study)
        warnings += (each for schemes in groups.values() for each in _channel_cautions(study, schemes))
    return study


def _bind(file: StudyFile, sweep: dict[str, tuple[Any, ...]], folder: Path, only: str | None) -> Scenarios:
    """Finds every file and plug-in."""
    inputs = Inputs(folder, file.seed)
    shared = {
        key: inputs.locate(key, value, key)
        for table in NETWORK_TABLES
        for key, value in given_keys(table, getattr(file, table)).items()
        if not (key.endswith(".file") and key in sweep)
    }
    sweep = {
        axis: tuple(inputs.locate(full_name(axis), value, f"sweep.{axis}") for value in values)
        for axis, values in sweep.items()
    }
    schemes = bind_schemes(file.schemes, inputs.code, only)
    for scheme in schemes:
        for key, value in scheme.keys.items():
            scheme.keys[key] = inputs.locate(key, value, f"{scheme.title}: {short_name(key)}")
    return Scenarios(shared=shared, sweep=sweep, schemes=schemes, inputs=inputs)


def _cells(axis: str, scenarios: Scenarios, effects: Effects) -> tuple[Cell, ...]:
    key, values = full_name(axis), scenarios.sweep[axis]
    was_read = key in effects.working_keys
    return cells(axis, [scenarios.inputs.in_rows(key, value) for value in values] if was_read else values)


def _check_plot(file: StudyFile, scenarios: Scenarios, metrics: Sequence[str] | None) -> dict[str, Any]:
    devices = max(scenarios.visit(lambda scenario: scenario.system["devices"]))
    columns = Columns(
        swept=list(scenarios.sweep), traces=file.save_traces, own_metrics=metrics, devices=devices
    )
    try:
        return columns.check({"metric": THROUGHPUT, **file.plot})
    except PlotKeyError as error:
        raise InputError(f"plot.{error}") from None


def _bytes(scenario: Scenario) -> int:
    is_drawn = not (scenario.channels["file"] or scenario.channels["generator"])
    return (scenario.sizes if is_drawn else scenario.source).bytes_per_realization


def _has_plugin(scenario: Scenario) -> bool:
    scheme, generator = scenario.scheme, scenario.channels["generator"]
    return bool(scheme.plugin or scheme.model_plugin or generator or is_plugin(scenario.harvester["model"]))


def _channel_cautions(study: Study, schemes: Sequence[StudyScheme]) -> list[str]:
    """For schemes with the same channels: of every file, or of a sample of the other channels."""
    scenarios, fewest = study.scenarios, min(scheme.realizations for scheme in schemes)
    levels_db = scenarios.visit(checks.self_interference_db, schemes=schemes)
    is_scaled = any(-math.inf < level < 0 for level in levels_db)
    found = scenarios.visit(
        lambda scenario: scenario.source.cautions(fewest, study.stop is not None, is_scaled),
        most=None if scenarios.at(schemes[0]).channels["file"] else _MOST_SAMPLED,
        schemes=schemes[:1],
    )
    return [warning for each in found for warning in each]
