"""The keys of a study's [plot] table, which are also options of `report` and keywords of `plot`.

They are checked here in the same way before a run, against its study, and after it, against its folder.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from analysis.expressions import Reference, is_expression, parse
from analysis.lettering import math_error
from analysis.wording import choices_for

THROUGHPUT = "throughput_bits"
PLANNED = "planned_throughput_bits"
SECONDS = "solve_seconds"
FAIRNESS = "jain_fairness"
LEAST = "min_device_throughput_bits"
DEVICES = "device_throughput_bits"
TRACE = "trace_bits"

METRICS = (THROUGHPUT, "downlink_time_s", "iterations", SECONDS, PLANNED, "hap_energy_j", FAIRNESS, LEAST)
"""Every folder has these, one number for each row."""
DEVICE_LISTS = (DEVICES, "harvested_energy_j", "device_time_s")

TABLE_COLUMNS = frozenset(
    (
        *("realizations", "failed", "missing", "infeasible", "mean", "ci_low", "ci_high", "metric", "stop"),
        *("x_mean", "x_ci_low", "x_ci_high", "x_metric", "baseline", "gain_percent", "gain_low", "gain_high"),
        *("percentile_5", "median", "percentile_95", "outage", "device", "iteration"),
        *("planned", "achieved", "achieved_low", "achieved_high"),
    )
)
"""A report's tables have these beside the swept keys, so no parameter may take their names."""

_LONGEST_LABEL = 500


@dataclass(frozen=True)
class PlotKeys:
    """None leaves the choice to the figure."""

    metric: str = THROUGHPUT
    x: str | None = None
    curves: Sequence[str] = ()
    x_label: str | None = None
    y_label: str | None = None
    log_x: bool | None = None
    log_y: bool | None = None


PLOT_KEYS = tuple(field.name for field in fields(PlotKeys))


class PlotKeyError(ValueError):
    """Its message begins with the key."""


@dataclass(frozen=True, kw_only=True)
class Columns:
    """What the keys can refer to."""

    swept: Sequence[str]
    texts: Sequence[str] = ()
    """The swept keys whose values are no numbers."""
    traces: bool
    own_metrics: Sequence[str] | None
    """What plug-ins and models recorded. None before their run, when it could be anything."""
    devices: int | None = None
    """The most that any row has, if that is known."""

    def check(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The table with its values in their plain spelling."""
        checks: dict[str, Callable[[Any], Any]] = {"metric": self._y, "x": self._x, "curves": self._curves}
        checks |= {"x_label": math_text, "y_label": math_text, "log_x": _flag, "log_y": _flag}
        checked = {}
        for key, value in table.items():
            if key not in checks:
                raise PlotKeyError(f"{_brief(key)[1:-1]} is not a key. {choices_for(key, PLOT_KEYS)}")
            try:
                checked[key] = checks[key](value)
            except ValueError as error:
                raise PlotKeyError(f"{key} = {_brief(value)} {str(error).rstrip('.')}.") from None
        x = checked.get("x")
        if x in checked.get("curves", ()):
            raise PlotKeyError(f"x = {_brief(x)} is in curves too. Take it out of one of them.")
        if x is not None and checked.get("metric") == TRACE:
            raise PlotKeyError(f'x = {_brief(x)} has no place: "{TRACE}" is drawn against the iteration.')
        return checked

    @property
    def _numbers(self) -> list[str]:
        return [*METRICS, *(self.own_metrics or ()), *(key for key in self.swept if key not in self.texts)]

    def _y(self, value: Any) -> str:
        metric = self._metric(value, also=[TRACE] if self.traces else [])
        if metric == TRACE and not self.traces:
            raise ValueError("needs save_traces = true in the study")
        return metric

    def _x(self, value: Any) -> str:
        if (key := _text(value).removeprefix("system.")) in self.swept:
            return key
        if (metric := self._metric(value, also=self.swept)) == TRACE:
            raise ValueError("is a list for each row, and cannot be an axis")
        return metric

    def _curves(self, value: Any) -> list[str]:
        given = value if isinstance(value, list | tuple) else [value]
        keys = [_text(key).removeprefix("system.") for key in given]
        for key in keys:
            if key not in self.swept:
                raise ValueError(
                    f"needs swept keys, and {_brief(key)} is none. {choices_for(key, self.swept)}"
                )
        return list(dict.fromkeys(keys))

    def _metric(self, value: Any, also: Sequence[str]) -> str:
        text = _text(value)
        if is_expression(text):
            references = parse(text).references
            if not references:
                raise ValueError('uses no column. Write one such as "= throughput_bits / hap_energy_j"')
            for reference in references:
                self._check_reference(reference)
            return text.strip()
        if text in (*self._numbers, "realization"):
            return text
        if known := {_folded(name): name for name in (*METRICS, TRACE)}.get(_folded(text)):
            return known
        if text in DEVICE_LISTS:
            raise ValueError(f'has a number for each device. Choose one, as in "= {text}[0]"')
        if re.search(r"[-+*/(\[]", text):
            raise ValueError('is no column. An expression begins with "="')
        if self.own_metrics is None:
            return text
        raise ValueError(f"is not known. {choices_for(text, [*METRICS, *self.own_metrics, *also])}")

    def _check_reference(self, reference: Reference) -> None:
        name, entry = reference
        numbers = self._numbers
        if name in DEVICE_LISTS:
            if entry is None:
                raise ValueError(
                    f"uses {name}, which has a number for each device. Write {name}[0] for the first"
                )
            if self.devices is not None and entry >= self.devices:
                raise ValueError(
                    f"goes past the last device. Indices count from 0, so that is {name}[{self.devices - 1}]"
                )
        elif name == TRACE:
            raise ValueError(f"uses {TRACE}, which can only stand alone")
        elif name not in numbers and (self.own_metrics is not None or entry is not None):
            raise ValueError(
                f"uses {name}, which is not known. {choices_for(name, [*numbers, *DEVICE_LISTS])}"
            )
        elif entry is not None:
            raise ValueError(f"takes an entry of {name}, which is one number. Leave out the brackets")


def check_plot(
    table: Mapping[str, Any],
    *,
    swept: Sequence[str],
    save_traces: bool,
    own_metrics: bool,
    devices: int | None = None,
) -> dict[str, Any]:
    """A study's [plot] table, checked before its run. `own_metrics` says whether it may record any."""
    columns = Columns(
        swept=swept, traces=save_traces, own_metrics=None if own_metrics else (), devices=devices
    )
    try:
        return columns.check({"metric": THROUGHPUT, **table})
    except PlotKeyError as error:
        raise PlotKeyError(f"plot.{error}") from None


def math_text(value: Any) -> str:
    """Text that Matplotlib can draw, with mathematics between dollar signs."""
    text = _text(value)
    if len(text) > _LONGEST_LABEL:
        raise ValueError(f"is too long: a label may have {_LONGEST_LABEL} characters")
    # In double quotes, TOML reads the beginnings of \tau, \beta, \rho, \frac and \nu as control characters.
    if re.search(r"[\x00-\x09\x0b-\x1f\x7f]", text):
        raise ValueError("holds a control character. Write math text in single quotes, as in '$\\tau$'")
    for line in text.split("\n"):
        if len(re.findall(r"(?<!\\)\$", line)) % 2:
            raise ValueError("has a $ that is not closed. Use single quotes, and write \\$ for a dollar sign")
        if "$" in line and (reason := math_error(line)):
            raise ValueError(f"is not math text that Matplotlib can draw: {reason}")
    return text


def _text(value: Any) -> str:
    if not isinstance(value, str) or re.search("[\ud800-\udfff]", value):
        raise ValueError("must be text in quotes")
    return value


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def _brief(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 100 else f'{text[:96]}..."'
