"""Pydantic's findings, in the words of a study file."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from analysis.plot_keys import PLOT_KEYS
from ray_sim.errors import InputError, shorten, suggest
from ray_sim.study.schema import NETWORK_TABLES, TABLES, SchemeTable, StudyFile
from ray_sim.values import Key, declared, stated

Reader = Callable[[Key, Any], Any]
_MOST_FINDINGS = 8


def validate(document: Mapping[str, Any], read: Reader) -> StudyFile:
    try:
        return StudyFile.model_validate(document, context=read)
    except ValidationError as error:
        raise InputError("\n  ".join(map(_describe, error.errors()[:_MOST_FINDINGS]))) from None


def read_value(place: str, key: Key, value: Any, read: Reader) -> Any:
    """One value that stands outside its table."""
    try:
        return read(key, value)
    except ValueError as error:
        raise InputError(fault(place, value, error)) from None


def fault(place: str, value: Any, reason: object) -> str:
    return f"{stated(place, value)} {str(reason).removesuffix('.')}."


def _describe(finding: Mapping[str, Any]) -> str:
    parts, value = finding["loc"], finding["input"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    match finding["type"]:
        case "extra_forbidden":
            tables = [part for part in parts[:-1] if isinstance(part, str)]
            advice = _advice_on_unknown(str(parts[-1]), tables[-1] if tables else None)
            return f"{shorten(place)} is not a known key. {advice}"
        case "missing":
            return f"{place} is missing. Add it, or remove [{parts[0]}]."
        case "value_error":
            reason = str(finding["ctx"]["error"]).removesuffix(".")
            if isinstance(value, list | dict) and parts[0] == "system" and "list" not in reason:
                reason += ". To try several values, move the key to [sweep]"
            return fault(place, value, reason)
        case _ if parts[0] != "schemes":
            return fault(place, value, f"must be a table. Start it with a line [{place}]")
        case _ if len(parts) > 2:
            return fault(place, value, f"must be a table of keys of [{parts[-1]}], in braces")
        case _:
            return fault(place, value, "is not a scheme. Start each one with a line [[schemes]]")


def _advice_on_unknown(name: str, table: str | None) -> str:
    """Where the key belongs if it is in the wrong table, and otherwise the nearest one."""
    if table and name in declared(StudyFile):
        return "It belongs at the top of the file, above the first [table]."
    if table == "schemes" and name == "system":
        return "Write its keys in the scheme itself, as in irs_elements = 20."
    if not table and name in ("parameters", "params"):
        return 'List the values of a parameter under [sweep], as in x = [1, 2], and use it as "= x".'
    homes = {home: list(declared(model)) for home, model in TABLES.items()} | {"plot": list(PLOT_KEYS)}
    for home, names in homes.items():
        if name in names:
            if table == "schemes" and home in NETWORK_TABLES:
                return f"In a scheme, write {home} = {{ {name} = ... }}."
            return f"It belongs under {'[[schemes]]' if home == 'schemes' else f'[{home}]'}."
    choices = list(SchemeTable.model_fields) if table == "schemes" else homes.get(table or "")
    return suggest(name, choices or StudyFile.model_fields)
