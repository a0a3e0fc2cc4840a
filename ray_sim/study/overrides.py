"""Changes from the command line: `--set KEY=VALUE` and `--algorithm`."""

import tomllib
from pathlib import Path
from typing import Any

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.study.document import respell, spelled
from ray_sim.study.schema import OPTION_KEYS, SchemeTable, StudyFile, SystemTable
from ray_sim.study.sweep import flatten, sweep_key
from ray_sim.user_files import locate
from solvers.catalogue import BUILT_IN

_TEXT_KEYS = ("name", "description", "baseline", "file")


def parse_assignment(assignment: str, option: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML or else bare text."""
    key, equals, written = (part.strip() for part in assignment.partition("="))
    if not (key and equals and written):
        raise InputError(f"{option} {shorten(assignment)} must be KEY=VALUE.")
    try:
        (value,) = tomllib.loads(f"value = {written}").values()
    except (ValueError, RecursionError):
        # A shell strips the quotes of ["a","b"].
        is_list = written.startswith("[") and written.endswith("]") and not set("[{") & set(written[1:])
        value = [word.strip() for word in written[1:-1].split(",")] if is_list else written
    if not isinstance(value, str) and key.rpartition(".")[2] in _TEXT_KEYS and not key.startswith("sweep"):
        value = written
    return key.replace('"', ""), respell(value, key=spelled(key))


def apply_override(content: dict[str, Any], assignment: str) -> list[str]:
    """Change the study in place, and return any warning."""
    key, value = parse_assignment(assignment, "--set")
    if spelled(key) in SystemTable.model_fields:
        key = f"system.{key}"
    elif "." not in key and spelled(key) not in StudyFile.model_fields:
        choices = [*SystemTable.model_fields, *StudyFile.model_fields]
        raise InputError(f"--set {shorten(key)} is not a known key. {suggest(key, choices)}")
    table, _, rest = key.partition(".")
    table, name = spelled(table), spelled(rest)
    if table == "schemes" and rest:
        _set_in_schemes(content, rest, value)
        return []
    if name.endswith("file"):
        value = [_from_here(entry) for entry in value] if isinstance(value, list) else _from_here(value)
    sweep = content["sweep"] = flatten(content.get("sweep", {}))
    if table == "sweep" and rest:
        sweep[sweep_key(name)] = value
        return []
    _assign(content, key, value)
    if (swept := sweep_key(f"{table}.{name}")) in sweep:
        sweep[swept] = [value]
        return [f"{swept} is swept, so --set leaves its sweep with this one value."]
    return []


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    parent = ""
    *parents, last = key.split(".", 2)
    for parent in map(spelled, parents):
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {shorten(key)}: {shorten(parent)} is not a table.")
    table[last if parent in ("where", "options") else spelled(last)] = value


def _schemes(content: dict[str, Any]) -> list[dict[str, Any]]:
    schemes = content.setdefault("schemes", [{"name": "proposed"}])
    return [scheme for scheme in schemes if isinstance(scheme, dict)] if isinstance(schemes, list) else []


def _set_in_schemes(content: dict[str, Any], rest: str, value: Any) -> None:
    """`KEY` changes every scheme, and `NAME.KEY` one."""
    schemes = _schemes(content)
    named = [scheme for scheme in schemes if rest.startswith(f"{scheme.get('name')}.")]
    if named:
        schemes = [max(named, key=lambda scheme: len(str(scheme.get("name"))))]
        rest = rest.removeprefix(f"{schemes[0].get('name')}.")
    elif "." in rest and spelled(rest.partition(".")[0]) not in SchemeTable.model_fields:
        name, names = rest.rpartition(".")[0], [str(scheme["name"]) for scheme in schemes if "name" in scheme]
        raise InputError(
            f"--set schemes.{shorten(rest)}: no scheme is named {shorten(name)}. {suggest(name, names)}"
        )
    for scheme in schemes:
        if spelled(rest) == "algorithm" and isinstance(value, str):
            _switch_algorithm(scheme, value)
        else:
            _assign(scheme, rest, value)


def apply_algorithm(content: dict[str, Any], algorithm: str) -> None:
    for scheme in _schemes(content):
        _switch_algorithm(scheme, algorithm)


def _switch_algorithm(scheme: dict[str, Any], algorithm: str) -> None:
    """Options that belong to the former algorithm go with it."""
    entry = BUILT_IN.get(algorithm.strip().casefold())
    for key in OPTION_KEYS:
        if not (entry and key in entry.options):
            scheme.pop(key, None)
    place, colon, class_name = algorithm.rpartition(":")
    if str(scheme.get("algorithm")).rpartition(":")[2] != class_name:
        scheme.pop("options", None)
    scheme["algorithm"] = f"{_from_here(place)}{colon}{class_name}" if place.endswith(".py") else algorithm


def _from_here(value: Any) -> Any:
    """A path on the command line starts at the working folder, and failing that at the study's."""
    found = locate(value, Path.cwd()) if isinstance(value, str) else None
    return str(found) if found else value
