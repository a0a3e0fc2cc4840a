"""What a folder records of its study: the study file in full, and the identity that decides its rows."""

import math
from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

from ray_sim.study.formulas import as_written
from ray_sim.study.scenario import SIZES, Scenario
from ray_sim.study.schema import KEYS, NETWORK_TABLES, short_name
from ray_sim.study.schemes import ALGORITHM_KEYS, OPTION_KEYS, StudyScheme

if TYPE_CHECKING:
    from ray_sim.study.study import Study


def resolved(study: "Study") -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {table: {} for table in NETWORK_TABLES}
    for key, value in _shared_values(study).items():
        table, _, name = key.partition(".")
        if table == "system" or key in study.working_keys or value != KEYS[key].default:
            tables[table][name] = value
    document = {
        "name": study.name,
        "description": study.description,
        "seed": study.seed,
        "realizations": study.realizations,
        "save_solutions": study.save_solutions,
        "save_traces": study.save_traces,
        **tables,
        "sweep": study.scenarios.sweep,
        "stop": study.stop and dict(study.stop),
        "plot": study.plot,
        "schemes": [_resolved_scheme(study, scheme) for scheme in study.schemes],
    }
    return _plain(document)


def _resolved_scheme(study: "Study", scheme: StudyScheme) -> dict[str, Any]:
    count = scheme.realizations if scheme.realizations < study.realizations else None
    table: dict[str, Any] = {"name": scheme.name, "label": scheme.label, "realizations": count}
    foreign = set(OPTION_KEYS).difference(ALGORITHM_KEYS.get(scheme.algorithm, ()))
    for key, declaration in KEYS.items():
        part, _, name = key.partition(".")
        if key in scheme.keys:
            (table if name == short_name(key) else table.setdefault(part, {}))[name] = scheme.keys[key]
        elif part == "schemes" and name not in foreign and name not in study.sweep:
            table[name] = declaration.default
    return table


def _shared_values(study: "Study") -> dict[str, Any]:
    """The study's own tables, with the sizes that its channels settle if they are the same everywhere."""
    scenarios = study.scenarios
    keys = [key for key in KEYS if not key.startswith("schemes.")]
    values = {key: scenarios.shared.get(key, KEYS[key].default) for key in keys}
    for key in SIZES:
        if key not in scenarios.shared and short_name(key) not in study.sweep:
            sizes = set(scenarios.visit(partial(_shared_size, key))) - {0}
            values[key] = sizes.pop() if len(sizes) == 1 else None
    return values


def _shared_size(key: str, scenario: Scenario) -> int | None:
    """0 if the scheme has its own, and None if it follows the sweep."""
    other = scenario.settled_by(key)
    if scenario.is_own(key) or (other and scenario.is_own(other)):
        return 0
    return None if other and scenario.is_swept(other) else scenario.value(key)


def identity(study: "Study") -> dict[str, Any]:
    def changed(values: dict[str, Any], kept: Collection[str] = ()) -> dict[str, Any]:
        inputs = study.scenarios.inputs
        found = {key: _comparable(key, inputs.identity(key, value)) for key, value in values.items()}
        return {
            key: value
            for key, value in found.items()
            if value is not None and (key in kept or value != default_in_identity(key))
        }

    shared = {
        key: value
        for key, value in _shared_values(study).items()
        if value is not None and key in study.working_keys and short_name(key) not in study.sweep
    }
    saved = {"save_solutions": study.save_solutions, "save_traces": study.save_traces}
    schemes = {}
    for scheme in study.schemes:
        # Where a value could also come from the study, a scheme's own is a choice even at the default.
        kept = [
            key for key in scheme.keys if not key.startswith("schemes.") or short_name(key) in study.sweep
        ]
        keys = changed(scheme.keys, [*kept, "schemes.algorithm"])
        schemes[scheme.name] = {short_name(key): keys[key] for key in KEYS if key in keys}
    settings = {key: value for key, value in saved.items() if value} | changed(shared)
    return {"seed": study.seed, "settings": settings, "swept": list(study.sweep), "schemes": schemes}


def defaults(study: "Study") -> dict[str, Any]:
    """What the identity leaves out. Of the study's own tables, only the keys on which some row depends."""
    keys = [key for key in KEYS if key in study.working_keys or key.startswith("schemes.")]
    return {"save_solutions": False, "save_traces": False} | {key: default_in_identity(key) for key in keys}


def default_in_identity(key: str) -> Any:
    return _comparable(key, KEYS[key].default)


def _comparable(key: str, value: Any) -> Any:
    """JSON has no infinity, and a list that repeats one number for every device is that number."""
    if isinstance(value, tuple) and "position" not in key and isinstance(value[0], float):
        value = value[0] if len(set(value)) == 1 else value
    return _plain(value, infinity=str)


def _plain(value: Any, infinity: type = float) -> Any:
    """In lists and dictionaries, with expressions as text, and without the keys that have no value."""
    value = as_written(value)
    if isinstance(value, dict):
        return {name: _plain(entry, infinity) for name, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [_plain(entry, infinity) for entry in value]
    return infinity(value) if isinstance(value, float) and math.isinf(value) else value
