"""The tables of a report by name, and the columns that each one needs."""

from collections.abc import Collection

import pyarrow as pa

from analysis.errors import ResultsError
from analysis.plot_keys import DEVICES, FAIRNESS, PLANNED, SECONDS, THROUGHPUT, TRACE
from analysis.reduction import tables
from analysis.reduction.choices import Choices
from analysis.reduction.design import Design, unknown_choice
from analysis.reduction.reading import Request
from analysis.reduction.samples import Samples
from analysis.reduction.wide import widen

TABLE_NAMES = (
    *("curves", "curves-wide", "differences", "convergence", "outage", "planned"),
    *("distribution", "devices", "fairness", "timing"),
)


def check_table(design: Design, name: str, choices: Choices) -> None:
    """Refuses, before any row is read, a table that these folders cannot give."""
    if name not in TABLE_NAMES:
        raise unknown_choice("table", name, TABLE_NAMES)
    if name == "convergence" and not design.has_column(TRACE):
        raise ResultsError("These results have no traces. Run the study with save_traces = true.")
    if name == "differences" and choices.baseline is None:
        raise ResultsError(f"Give a baseline. The choices are {list(design.schemes)}.")


def chosen_metrics(name: str, choices: Choices) -> list[str]:
    """Those of a table's metrics that the user can choose."""
    curves = [choices.metric, *filter(None, [choices.x_metric])]
    chosen = {"curves": curves, "curves-wide": curves, "differences": [choices.metric]}
    return (chosen | {"distribution": [choices.cdf_metric]}).get(name, [])


def request_for(names: Collection[str], choices: Choices) -> Request:
    fixed = {"distribution": [THROUGHPUT], "planned": [THROUGHPUT, PLANNED]}
    fixed |= {"fairness": [FAIRNESS], "timing": [SECONDS]}
    metrics = [metric for name in names for metric in (*chosen_metrics(name, choices), *fixed.get(name, ()))]
    lists = [column for name, column in (("devices", DEVICES), ("convergence", TRACE)) if name in names]
    return Request(metrics, lists)


def build_table(samples: Samples, name: str, choices: Choices) -> pa.Table:
    match name:
        case "curves":
            return tables.curves(samples, choices.metric, choices.x_metric)
        case "curves-wide":
            return widen(samples.design, build_table(samples, "curves", choices))
        case "differences":
            assert choices.baseline is not None
            return tables.differences(samples, choices.metric, choices.baseline)
        case "fairness":
            return tables.curves(samples, FAIRNESS)
        case "planned":
            return tables.planned(samples, tables.schemes_off_plan(samples))
        case _:
            return getattr(tables, name)(samples)
