"""Pydantic's findings, in the words of a study file."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.study.schema import TABLES, StudyFile
from ray_sim.values import Table, toml_text

Model = TypeVar("Model", bound=Table)
_MOST_FINDINGS = 8


def stated(key: str, value: Any) -> str:
    """`key = value`, short enough for a message."""
    return f"{shorten(key)} = {shorten(toml_text(value))}"


def validate(model: type[Model], document: Mapping[str, Any], *, prefix: str = "") -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        findings = [_describe(finding, prefix) for finding in error.errors()[:_MOST_FINDINGS]]
        raise InputError("\n  ".join(findings)) from None


def _describe(finding: Mapping[str, Any], prefix: str) -> str:
    place = finding["loc"]
    key = prefix + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(
        "."
    )
    match finding["type"]:
        case "extra_forbidden":
            table = place[0] if len(place) > 1 else None
            return f"{shorten(key)} is not a known key. {advice_on_unknown(str(place[-1]), table)}"
        case "missing":
            return f"{key} is missing. Add it, or remove [{place[0]}]."
        case "value_error":
            reason = str(finding["ctx"]["error"]).removesuffix(".")
            if isinstance(finding["input"], list) and place[0] == "system" and "list" not in reason:
                reason += ". To try several values, move the key to [sweep]"
            return f"{stated(key, finding['input'])} {reason}."
        case _ if place[0] == "schemes":
            return f"{stated(key, finding['input'])} is not a scheme. Start each one with a line [[schemes]]."
        case _:
            return f"{stated(key, finding['input'])} must be a table. Start it with a line [{key}]."


def advice_on_unknown(key: str, table: str | None) -> str:
    """Where the key belongs if it is in the wrong table, and otherwise the nearest one."""
    if table and key in StudyFile.model_fields and key not in TABLES:
        return "It belongs at the top of the file, above the first [table]."
    for name, model in TABLES.items():
        if name != table and key in model.model_fields:
            return f"It belongs under {'[[schemes]]' if name == 'schemes' else f'[{name}]'}."
    return suggest(key, (TABLES[table] if table else StudyFile).model_fields)
