"""What the user says of a curve's file."""

from collections.abc import Mapping
from dataclasses import dataclass

LOAD_RANGE_OHM = (1e-3, 1e12)


@dataclass(frozen=True, kw_only=True)
class CurveRequest:
    """The fields are keys of `[harvester]` and options of `fit-harvester`."""

    input_column: str | None = None
    output_column: str | None = None
    input_unit: str | None = None
    output_unit: str | None = None
    where: Mapping[str, float | str] | None = None
    load_ohm: float | None = None
    sheet: str | None = None


def option(key: str) -> str:
    """One choice under both its names."""
    return f"--{key.replace('_', '-')} (in a study, harvester.{key})"
