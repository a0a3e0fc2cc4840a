"""Models are traced before any work, so that a fault in one is bad input and not a folder of failed rows."""

import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import fields
from typing import TYPE_CHECKING

from analysis.plot_keys import METRICS
from ray_sim.errors import InputError, RunError
from ray_sim.study.checks import problem_with_features
from ray_sim.study.formulas import Formula
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import KEYS, short_name
from ray_sim.study.schemes import StudyScheme, prefixed
from ray_sim.study.setting import blank_channels, build_problem
from ray_sim.values import stated
from solvers.models import catalogue
from solvers.problem import Problem

if TYPE_CHECKING:
    from solvers.general.checks import ModelReport

_MOST_TRACED = 8
_ATTRIBUTES = {
    **{key: "harvester" for key in KEYS if key.startswith("harvester.")},
    **{key: field.name for field in fields(Problem) if (key := f"system.{field.name}") in KEYS},
    **{"system.p_max_dbm": "p_max_w", "system.noise_dbm": "noise_w", "system.si_db": "si_gain"},
}
"""The attribute of a problem through which each key reaches a model."""
_READ_BY_SOLVER = {"weights", "min_throughput_bits"}


def check_models(scenarios: Scenarios) -> tuple[list[str], list[str]]:
    """Raises `InputError`, or returns warnings and the names of the models' metrics."""
    warnings: list[str] = []
    metrics: list[str] = []
    reads: dict[str, set[str]] = {}
    for scheme in scenarios.schemes:
        if not scheme.model:
            continue
        scenarios.visit(_check_options_and_support, schemes=[scheme])
        reports, found = _try_model(scenarios, scheme)
        warnings += (f"{_place(scheme)}: {warning}" for warning in found)
        reads[scheme.name] = _READ_BY_SOLVER.union(*(report.reads for report in reports))
        for report in reports:
            with prefixed(f"{_place(scheme)}: {report.where}"):
                for name in report.metrics:
                    _check_metric(name, [*scenarios.sweep, *(each for each in metrics if each != name)])
                    metrics += [name] * (name not in metrics)
    return [*warnings, *_unread_keys(scenarios, reads)], metrics


def _place(scheme: StudyScheme) -> str:
    return f"{scheme.title}: {stated('model', scheme.model)}"


def _create(scenario: Scenario) -> object:
    plugin = scenario.scheme.model_plugin
    try:
        model = scenario.model
        assert model
        return model.create()
    except (Exception, SystemExit) as error:
        if not plugin or isinstance(error, RunError):
            raise
        if isinstance(error, InputError):
            from solvers.general.faults import place_of_class

            raise InputError(f"{place_of_class(plugin.load())}: {error}") from None
        raise InputError(f"creating it raised {plugin.describe(error)}") from None


def _check_options_and_support(scenario: Scenario) -> None:
    scheme, problem = scenario.scheme, problem_with_features(scenario)
    with prefixed(_place(scheme)):
        key = catalogue.refusal(_create(scenario), problem, scenario.restrictions)
    if key:
        raise InputError(
            f"{scheme.title}: {key} does not combine with {stated('model', scheme.model)}. Remove it, or use "
            "a model that handles it and lists it in `supports`."
        )
    if scheme.plugin and scenario.restrictions.irs == "random":
        raise InputError(
            f'{scheme.title}: under a model, irs = "random" does not combine with '
            f"{stated('algorithm', scheme.algorithm)}. Remove it, and draw the phases in the algorithm."
        )


def _try_model(scenarios: Scenarios, scheme: StudyScheme) -> tuple[list["ModelReport"], list[str]]:
    """At the ends of the sweep and some points between. Returns the reports, and the warnings."""
    from solvers.general import check_model

    plugin, first_sizes = scheme.model_plugin, scenarios.at(scheme).sizes
    reports: dict[Hashable, ModelReport] = {}
    doubts: list[tuple[str, ...]] = []

    def try_at(scenario: Scenario) -> None:
        # A bundled model needs only the shapes, and so neither a draw nor compiling.
        channels = scenario.source.realize(0).channels if plugin else blank_channels(scenario.sizes)
        problem, options = build_problem(scenario, channels), scenario.value("schemes.model_options") or {}
        form = scenario if plugin else repr([channels.devices, *filter(_is_list, options.values())])
        # Other sizes would each take seconds to compile.
        has_values = plugin is not None and scenario.sizes == first_sizes
        if form not in reports:
            with prefixed(_place(scheme)):
                reports[form] = check_model(
                    _create(scenario),
                    problem,
                    scenario.restrictions,
                    values=has_values,
                    gradients=not scheme.plugin,
                    twin=_create(scenario),
                )
        if has_values:
            doubts.append(reports[form].warnings)
        if "self_interference" in reports[form].reads and problem.si_gain:
            scenario.source.check(scheme.title)

    scenarios.visit(try_at, most=_MOST_TRACED, schemes=[scheme])
    # An option may well switch a variable off at one end of its sweep.
    warnings = [each for first in doubts[:1] for each in first if all(each in others for others in doubts)]
    if plugin:
        warnings += plugin.with_options(scenarios.at(scheme).value("schemes.model_options")).warnings
    return list(reports.values()), warnings


def _is_list(option: object) -> bool:
    return isinstance(option, list | tuple)


def _check_metric(name: str, others: Collection[str]) -> None:
    from analysis.store import RESERVED_COLUMNS  # It loads Arrow.

    # Some readers of Parquet do not tell letter case apart.
    for taken in (*RESERVED_COLUMNS, *METRICS, *others):
        if taken.casefold() == name.casefold():
            raise InputError(f"its metric {name} has the name of the column {taken}. Rename it.")


def _unread_keys(scenarios: Scenarios, reads: dict[str, set[str]]) -> Iterator[str]:
    """Those that the study changes, but gives only to models that never look at them."""
    formulas = [entry for table in scenarios.tables for entry in table.values() if isinstance(entry, Formula)]
    for key, attribute in _ATTRIBUTES.items() if reads else ():
        is_read: dict[str, bool] = {}
        for scheme in scenarios.schemes:
            scenario = scenarios.at(scheme)
            # No self-interference is just what a model has that does not ask for it.
            if scenario.is_changed(key) and (scenario.is_swept(key) or scenario.entry(key) != -math.inf):
                place = scenario.named(key)
                is_read[place] = is_read.get(place) or attribute in reads.get(scheme.name, [attribute])
        for place in (place for place, read in is_read.items() if not read):
            if not any(short_name(key) in formula.names for formula in formulas):
                yield f"{place} has no effect, because the model never reads problem.{attribute}."
