"""Swept values written as `{ from = 2, to = 12, step = 2 }`, or with a `count`."""

import math
from decimal import Decimal, localcontext
from typing import Any

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.limits import MOST_SWEEP_POINTS
from ray_sim.study.formulas import ValueReader
from ray_sim.study.messages import read_value
from ray_sim.values import Table, declared, flag, key, number, stated, whole

_END = number(-1e300, 1e300)
_EXAMPLE = "{ from = 2, to = 12, step = 2 }"


class _Range(Table):
    from_: float = key(..., _END, "The first value.", constant=True)
    to: float = key(..., _END, "The last value.", constant=True)
    step: float | None = key(None, _END, "The distance between values.", constant=True)
    count: int | None = key(None, whole(1, MOST_SWEEP_POINTS), "The number of values.", constant=True)
    log: bool = key(False, flag, "Equal ratios in place of equal distances.")


_KEYS = {name.rstrip("_"): declaration for name, declaration in declared(_Range).items()}


def expand_range(place: str, table: dict[str, Any], read: ValueReader) -> list[float]:
    """In decimal arithmetic, so that each value is the one that a user would write out."""
    for name in table.keys() - _KEYS.keys():
        raise InputError(f"{place}.{shorten(name)} is not a key of a range. {suggest(name, _KEYS)}")
    given = {name: read_value(f"{place}.{name}", _KEYS[name], value, read) for name, value in table.items()}
    try:
        if not {"from", "to"} <= given.keys() or ("step" in given) == ("count" in given):
            raise ValueError(f"needs from, to, and either step or count, as in {_EXAMPLE}")
        with localcontext(prec=50):
            first, last = _decimal(given["from"]), _decimal(given["to"])
            if "count" in given:
                return _counted(first, last, given["count"], given.get("log", False))
            if given.get("log"):
                raise ValueError("takes a count with log = true, and no step")
            values = _stepped(first, last, _decimal(given["step"]))
    except ValueError as error:
        raise InputError(f"{stated(place, table)} {error}.") from None
    if values[-1] != given["to"]:
        read.warnings.append(
            f"{stated(place, table)} ends at {values[-1]:.15g}, since no step lands on its end. "
            "Give a count in place of the step to include it."
        )
    return values


def _decimal(value: float) -> Decimal:
    return Decimal(repr(value))


def _stepped(first: Decimal, last: Decimal, step: Decimal) -> list[float]:
    if not step:
        raise ValueError("never ends. Give a step other than 0")
    steps = (last - first) / step
    if steps < 0:
        raise ValueError("is empty. Swap from and to, or change the sign of step")
    if steps >= MOST_SWEEP_POINTS:
        raise ValueError(f"has more than {MOST_SWEEP_POINTS:,} values, the limit. Take a longer step")
    # A step such as "= pi / 4" is rounded, and still has to end on `to`.
    if abs(steps - round(steps)) <= steps * Decimal("1e-14"):
        return [*(float(first + step * index) for index in range(round(steps))), float(last)]
    return [float(first + step * index) for index in range(math.ceil(steps))]


def _counted(first: Decimal, last: Decimal, count: int, log: bool) -> list[float]:
    if (count == 1) != (first == last):
        raise ValueError("includes both ends, so it has one value if they are equal, and else at least 2")
    if log and first * last <= 0:
        raise ValueError("has log = true, so from and to need the same sign, and neither can be 0")
    if count == 1:
        return [float(first)]
    if not log:
        return [float(first + (last - first) * index / (count - 1)) for index in range(count)]
    ratio = (last / first) ** (Decimal(1) / (count - 1))
    return [float(first * ratio**index) for index in range(count)]
