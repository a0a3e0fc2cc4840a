"""Models are traced before any work, so that a fault in one is bad input and not a folder of failed rows."""

from collections.abc import Collection
from functools import partial

from ray_sim.errors import InputError, RunError
from ray_sim.study.checks import problem_with_features
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schemes import StudyScheme, prefixed
from ray_sim.study.setting import blank_channels, build_problem
from ray_sim.values import stated
from solvers.models import catalogue
from solvers.problem import Channels

_MOST_TRACED = 8


def check_models(scenarios: Scenarios) -> tuple[list[str], list[str]]:
    """Raises `InputError`, or returns warnings and the names of the models' metrics."""
    warnings: list[str] = []
    metrics: list[str] = []
    for scheme in scenarios.schemes:
        if not scheme.model:
            continue
        scenarios.visit(_check_options_and_support, schemes=[scheme])
        # What a model computes does not depend on the numbers of [system], so those need no tracing.
        shapes = scenarios.visit(_with_its_shape, most=_MOST_TRACED, schemes=[scheme])
        for index, scenario in enumerate(dict(shapes).values()):
            with scenarios.placing(scenario), prefixed(_place(scheme)):
                found, names = _trace(scenario, with_numbers=index == 0)
                _check_metrics(names, scenarios.sweep)
            warnings += (f"{_place(scheme)}: {warning}" for warning in found)
            metrics += names
    return warnings, metrics


def _place(scheme: StudyScheme) -> str:
    return f"{scheme.title}: {stated('model', scheme.model)}"


def _with_its_shape(scenario: Scenario) -> tuple[object, Scenario]:
    return (scenario.sizes, repr(scenario.value("schemes.model_options"))), scenario


def _create(scenario: Scenario) -> object:
    model = scenario.model
    assert model
    try:
        return model.create()
    except (InputError, RunError, catalogue.ModelError):
        raise
    except (Exception, SystemExit) as error:
        if not (plugin := scenario.scheme.model_plugin):
            raise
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


def _trace(scenario: Scenario, with_numbers: bool) -> tuple[list[str], Collection[str]]:
    """A bundled model needs only the shapes, and so neither a draw nor compiling."""
    from solvers.general import check_model

    plugin = scenario.scheme.model_plugin
    channels = _first_draw(scenario) if plugin else blank_channels(scenario.sizes)
    check = partial(check_model, numbers=with_numbers and plugin is not None)
    report = check(_create(scenario), build_problem(scenario, channels), scenario.restrictions)
    warnings = plugin.with_options(scenario.value("schemes.model_options")).warnings if plugin else ()
    return [*warnings, *report.warnings], report.metrics


def _first_draw(scenario: Scenario) -> Channels:
    block = scenario.source.read(0, 1)
    return scenario.source.realize(0, block and {name: values[0] for name, values in block.items()}).channels


def _check_metrics(names: Collection[str], axes: Collection[str]) -> None:
    if names:
        from analysis.store import RESERVED_COLUMNS

        for name in sorted({*RESERVED_COLUMNS, *axes}.intersection(names)):
            raise InputError(f"its metric {name} has the name of a column of the rows. Rename it.")
