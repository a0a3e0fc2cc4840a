"""Checks that involve several keys. Each gets one scenario, and holds for all of them."""

import math
from functools import partial

from ray_sim.channels.sizes import Sizes
from ray_sim.errors import InputError
from ray_sim.study.formulas import Formula
from ray_sim.study.scenario import SIZES, Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import KEYS, short_name
from ray_sim.study.schemes import prefixed
from ray_sim.study.setting import blank_channels, build_problem
from ray_sim.values import stated
from solvers.catalogue import BUILT_IN
from solvers.features import FEATURES, unsupported
from solvers.problem import Problem


def check_formulas(scenarios: Scenarios) -> None:
    for key in KEYS:
        entries = [*(keys.get(key) for keys in scenarios.tables), *scenarios.sweep.get(short_name(key), ())]
        if any(isinstance(entry, Formula) for entry in entries):
            scenarios.visit(partial(Scenario.stated_value, key=key))


def check_network(scenarios: Scenarios) -> list[str]:
    """Raises `InputError` or returns warnings."""
    warnings = [each for key in SIZES for each in scenarios.visit(partial(_check_size, key)) if each]
    for key, declaration in KEYS.items():
        if declaration.per_device:
            scenarios.visit(partial(_check_list, key))
    scenarios.visit(_check_weights)
    scenarios.visit(_check_channels)
    for found in scenarios.visit(lambda scenario: scenario.bound_harvester.warnings):
        warnings += found
    return warnings


def _check_size(key: str, scenario: Scenario) -> str | None:
    """A size that the channels settle may be given too, if it agrees. A scheme's own channels win."""
    if not (scenario.is_given(key) and (other := scenario.settled_by(key))):
        return None
    is_file = other == "channels.file"
    overruled = scenario.is_own(other) and not scenario.is_own(key)
    if is_file and scenario.is_swept(key) and not overruled:
        raise InputError(
            f"{scenario.named(key)} does not combine with channels.file, whose arrays settle it. "
            'Sweep "channels.file" over several files instead.'
        )
    if (wanted := scenario.stated_value(key)) == (size := scenario.value(key)):
        return None
    if overruled:
        message = (
            f"{scenario.named(other)} has {short_name(key)} = {size}, which wins over {scenario.named(key)}."
        )
        return message if scenario.is_changed(key) else None
    if is_file:
        raise InputError(
            f"{scenario.named(key)} = {wanted}, but the arrays in {scenario.value(other)} have {size}. "
            "Remove the key."
        )
    raise InputError(
        f"{stated(scenario.named(other), scenario.value(other))} has {size} entries, but "
        f"{scenario.named(key)} is {wanted}. Give one for each device, or remove {short_name(key)}."
    )


def _check_list(key: str, scenario: Scenario) -> None:
    table, _, name = key.partition(".")
    if table == "channels" or (table == "harvester" and name not in scenario.bound_harvester.parameters):
        return  # Positions settle the number of devices, and another model's keys are not used.
    if isinstance(value := scenario.value(key), tuple) and len(value) != (
        count := scenario.system["devices"]
    ):
        fix = "Give one for each device, or one number for all."
        if scenario.is_swept("system.devices"):
            fix = "While the number of devices is swept, a list with one per device cannot fit every point."
        raise InputError(
            f"{stated(scenario.named(key), value)} has {len(value)} entries, but system.devices is "
            f"{count}. {fix}"
        )


def _check_weights(scenario: Scenario) -> None:
    weights = scenario.system["weights"]
    if not (any(weights) if isinstance(weights, tuple) else weights):
        raise InputError(f"{stated(scenario.named('system.weights'), weights)} needs a weight above 0.")


def _check_channels(scenario: Scenario) -> None:
    source = scenario.source
    is_missed = not source.has_self_interference and self_interference_db(scenario) > -math.inf
    # Whether a model reads that link shows only when it is traced.
    source.check(scenario.scheme.title if is_missed and not scenario.scheme.model else None)


def self_interference_db(scenario: Scenario) -> float:
    """The gain with which the channels' own link of self-interference counts."""
    counts = scenario.value("schemes.duplex") == "full" and scenario.system["si_model"] == "channel"
    return scenario.system["si_db"] if counts else -math.inf


def check_algorithms(scenarios: Scenarios) -> list[str]:
    """Each has to take its options, and to support what its scenarios use. Returns warnings."""
    warnings: list[str] = []
    for scheme in scenarios.schemes:
        chosen = stated("algorithm", scheme.algorithm)
        if scheme.plugin:
            with prefixed(f"{scheme.title}: {chosen}"):
                plugin = scheme.plugin.with_options(scenarios.at(scheme).value("schemes.options"))
            warnings += (f"{scheme.title}: {chosen}: {warning}" for warning in plugin.warnings)
            supports = getattr(plugin.load(), "supports", None)
        else:
            supports = BUILT_IN[scheme.algorithm].supports if not scheme.model else None
        if supports is not None and supports != FEATURES:
            scenarios.visit(partial(_check_support, chosen, supports), schemes=[scheme])
    return warnings


def _check_support(chosen: str, supports: frozenset[str], scenario: Scenario) -> None:
    try:
        key = unsupported(supports, problem_with_features(scenario), scenario.restrictions)
    except ValueError as error:
        raise InputError(f"{scenario.scheme.title}: {chosen}: {error}.") from None
    if key:
        fix = "add it to the class's `supports`" if scenario.scheme.plugin else 'use algorithm = "joint"'
        raise InputError(
            f"{scenario.scheme.title}: {key} does not combine with {chosen}. Remove it, or {fix}."
        )


def problem_with_features(scenario: Scenario) -> Problem:
    """A small stand-in that uses the same features, and depends on no other key."""
    ones = dict.fromkeys(map(short_name, SIZES), 1)
    channels = blank_channels(Sizes(**ones | {"devices": scenario.system["devices"]}))
    keys = FEATURES | {"si_db"} if scenario.is_changed("system.si_model") else FEATURES
    return build_problem(scenario, channels, keys)
