"""Changes from the command line: `--set KEY=VALUE` and `--algorithm`."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ray_sim import plugins
from ray_sim.errors import InputError, shorten, suggest
from ray_sim.study.document import VERBATIM_TABLES, axis_name, respell, spelled
from ray_sim.study.schema import SchemeTable, StudyFile, SystemTable
from ray_sim.study.schemes import ALGORITHM_KEYS, OPTION_KEYS
from ray_sim.study.sweep import flatten
from ray_sim.user_files import locate
from ray_sim.values import stated, toml_text

Assignments = Mapping[str, Any] | Sequence[str]
"""Values by their keys, or "KEY=VALUE" texts."""
_TEXT_KEYS = ("name", "description", "baseline", "file", "label", "x_label", "y_label")
_PATH_KEYS = ("file", "generator", "model")


def parse_assignments(assignments: Assignments, option: str) -> list[tuple[str, Any]]:
    if isinstance(assignments, Mapping):
        pairs = [(str(key), value, "") for key, value in assignments.items()]
    else:
        texts = [assignments] if isinstance(assignments, str) else assignments
        pairs = [_parse(str(text), option) for text in texts]
    changes = []
    for given, entry, written in pairs:
        key = given.strip().replace('"', "")
        value = respell(entry, key=spelled(key), verbatim=_is_verbatim(key))
        if not isinstance(value, str) and key.rpartition(".")[2] in _TEXT_KEYS and not _is_verbatim(key):
            value = value if key.startswith("sweep") else written or toml_text(value)
        changes.append((key, value))
    return changes


def _is_verbatim(key: str) -> bool:
    return any(table in VERBATIM_TABLES for table in spelled(key).split(".")[:-1])


def _parse(assignment: str, option: str) -> tuple[str, Any, str]:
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
    return key, value, written


def apply_override(content: dict[str, Any], key: str, value: Any) -> list[str]:
    """Change the study in place, and return any warning."""
    sweep = content["sweep"] = flatten(content.get("sweep", {}))
    if spelled(key) in SystemTable.model_fields:
        key = f"system.{key}"
    elif "." not in key and axis_name(key) not in (*StudyFile.model_fields, *sweep):
        choices = [*SystemTable.model_fields, *StudyFile.model_fields, *sweep]
        raise InputError(f"--set {shorten(key)} is not a known key. {suggest(key, dict.fromkeys(choices))}")
    table, _, rest = key.partition(".")
    table, name = spelled(table), spelled(rest)
    if name.rpartition(".")[2] in _PATH_KEYS and (name.endswith("file") or not _is_verbatim(key)):
        value = [_from_here(entry) for entry in value] if isinstance(value, list) else _from_here(value)
    if table == "schemes" and rest:
        _set_in_schemes(content, rest, value)
    elif table == "sweep" and rest:
        axis, _, part = rest.rpartition(".")
        if isinstance(span := sweep.get(axis_name(axis)), dict):
            span[spelled(part)] = value
        else:
            sweep[axis_name(rest)] = value
    else:
        if rest or table in StudyFile.model_fields:
            _assign(content, key, value)
        if table == "realizations":
            _cap_realizations(content, value)
        if (axis := axis_name(key)) in sweep:
            sweep[axis] = [value]
            return [f"{axis} is swept, so --set leaves its sweep with this one value."]
    return []


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".", 2)
    is_verbatim = False
    for parent in parents:
        table = table.setdefault(parent if is_verbatim else spelled(parent), {})
        if not isinstance(table, dict):
            raise InputError(f"--set {shorten(key)}: {shorten(parent)} is not a table.")
        is_verbatim |= spelled(parent) in VERBATIM_TABLES
    table[last if is_verbatim else spelled(last)] = value


def _cap_realizations(content: dict[str, Any], cap: Any) -> None:
    """A quick trial is quick for every scheme, and is not refused for the study's minimum."""
    schemes = _schemes(content) if "schemes" in content else []
    counts = [(content.get("stop"), "min_realizations"), *((scheme, "realizations") for scheme in schemes)]
    for table, key in counts:
        if isinstance(table, dict) and all(isinstance(each, int | float) for each in (table.get(key), cap)):
            table[key] = min(table[key], cap) if cap >= 1 else table[key]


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
        if spelled(rest) == "algorithm":
            _switch_algorithm(scheme, value)
        else:
            _assign(scheme, rest, value)


def apply_algorithm(content: dict[str, Any], algorithm: Any) -> None:
    for scheme in _schemes(content):
        _switch_algorithm(scheme, algorithm)


def _switch_algorithm(scheme: dict[str, Any], algorithm: Any) -> None:
    """Options that belong to the former algorithm go with it."""
    try:
        reference = plugins.reference(algorithm)
    except ValueError as error:
        raise InputError(f"{stated('algorithm', algorithm)} {error}.") from None
    for key in set(OPTION_KEYS).difference(ALGORITHM_KEYS.get(reference.strip().casefold(), ())):
        scheme.pop(key, None)
    former = scheme.get("algorithm")
    if getattr(former, "__name__", str(former)).rpartition(":")[2] != reference.rpartition(":")[2]:
        scheme.pop("options", None)
    scheme["algorithm"] = _from_here(reference)


def _from_here(value: Any) -> Any:
    """A path on the command line starts at the working folder, and failing that at the study's."""
    if not isinstance(value, str):
        return value
    place, colon, name = value.rpartition(":")
    if place.endswith(".py"):
        return f"{locate(place, Path.cwd()) or place}{colon}{name}"
    return str(locate(value, Path.cwd()) or value) if "." in value or "/" in value else value
