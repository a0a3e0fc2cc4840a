"""Models are tried before any work, so that a fault in one is bad input and not a folder of failed rows."""

import math
from collections.abc import Collection, Iterator
from dataclasses import fields

from analysis.plot_keys import METRICS
from ray_sim.errors import InputError, RunError
from ray_sim.study.checks import problem_with_features
from ray_sim.study.formulas import Formula
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import KEYS, short_name
from ray_sim.study.schemes import StudyScheme, prefixed
from ray_sim.study.setting import build_problem
from ray_sim.values import stated
from solvers.models import catalogue
from solvers.models.inspection import ModelReport, inspect_bundled
from solvers.problem import Problem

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
        if scheme.model_plugin:
            reports, found = _try_own(scenarios, scheme)
            warnings += (f"{_place(scheme)}: {warning}" for warning in found)
        else:
            reports = scenarios.visit(_try_bundled, schemes=[scheme])
        reads[scheme.name] = _READ_BY_SOLVER.union(*(report.reads for report in reports))
        if "self_interference" in reads[scheme.name]:
            scenarios.visit(_check_self_interference, schemes=[scheme])
        for report in dict.fromkeys(reports):
            with prefixed(f"{_place(scheme)}: {report.where}"):
                for name in report.metrics:
                    _check_metric(name, [*scenarios.sweep, *(each for each in metrics if each != name)])
                    metrics += [name] * (name not in metrics)
    return [*warnings, *_unread_keys(scenarios, reads)], metrics


def _place(scheme: StudyScheme) -> str:
    return f"{scheme.title}: {stated('model', scheme.model)}"


def _create(scenario: Scenario) -> object:
    if not (plugin := scenario.scheme.model_plugin):
        assert scenario.model
        return scenario.model.create()
    from solvers.general.checks import create_model
    from solvers.general.faults import place_of_class

    try:
        return create_model(plugin.with_options(scenario.value("schemes.model_options")).create)
    except InputError as error:
        raise InputError(f"{place_of_class(plugin.load())}: {error}") from None
    except RunError:
        raise
    except (Exception, SystemExit) as error:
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


def _try_bundled(scenario: Scenario) -> ModelReport:
    with prefixed(_place(scenario.scheme)):
        return inspect_bundled(_create(scenario), problem_with_features(scenario), scenario.restrictions)


def _try_own(scenarios: Scenarios, scheme: StudyScheme) -> tuple[list[ModelReport], list[str]]:
    """At the ends of the sweep and some points between. Returns the reports, and the warnings."""
    from solvers.general import check_model

    first, doubts = scenarios.at(scheme), []

    def try_at(scenario: Scenario) -> ModelReport:
        problem = build_problem(scenario, scenario.source.realize(0).channels)
        has_values = scenario.sizes == first.sizes  # Other sizes would each take seconds to compile.
        with prefixed(_place(scenario.scheme)):
            report = check_model(
                _create(scenario),
                problem,
                scenario.restrictions,
                values=has_values,
                gradients=not scheme.plugin,
                twin=_create(scenario),
            )
        if has_values:
            doubts.append(report.warnings)
        return report

    reports = scenarios.visit(try_at, most=_MOST_TRACED, schemes=[scheme])
    # An option may well switch a variable off at one end of its sweep.
    warnings = [each for each in doubts[0] if all(each in others for others in doubts)]
    assert scheme.model_plugin
    warnings += scheme.model_plugin.with_options(first.value("schemes.model_options")).warnings
    return reports, warnings


def _check_self_interference(scenario: Scenario) -> None:
    if scenario.system["si_db"] > -math.inf:
        scenario.source.check(scenario.scheme.title)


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
