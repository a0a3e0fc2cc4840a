"""How many realizations each scheme has, and the `[stop]` table that may end a point sooner."""

import math
from dataclasses import replace
from functools import partial

from ray_sim.errors import InputError, listing, suggest
from ray_sim.limits import MOST_ROWS
from ray_sim.study.scenario import Scenario
from ray_sim.study.scenarios import Scenarios
from ray_sim.study.schema import StopTable, StudyFile
from ray_sim.study.schemes import StudyScheme
from ray_sim.values import stated


def count_realizations(scenarios: Scenarios, file: StudyFile) -> tuple[StudyScheme, ...]:
    """The schemes, each with its own count, or else the study's, or else all that its channel files hold."""
    shared = file.realizations if "realizations" in file.model_fields_set else 0
    schemes = []
    for scheme in scenarios.schemes:
        place = f"{scheme.title}: realizations" if scheme.realizations else "realizations"
        wanted = scheme.realizations or shared
        held = min(scenarios.visit(partial(_held, place, wanted), schemes=[scheme]))
        schemes.append(replace(scheme, realizations=wanted or held or file.realizations))
    rows = math.prod(map(len, scenarios.sweep.values())) * sum(scheme.realizations for scheme in schemes)
    if rows > MOST_ROWS:
        raise InputError(
            f"realizations = {max(scheme.realizations for scheme in schemes)} at every sweep point and for "
            f"every scheme makes {rows:,} rows, and the limit is {MOST_ROWS:,}. Ask for fewer."
        )
    return tuple(schemes)


def _held(place: str, wanted: int, scenario: Scenario) -> int:
    """0 if the channels have no end."""
    if not (path := scenario.channels["file"]):
        return 0
    if wanted > (held := scenario.source.realizations or 0) > 0:
        raise InputError(
            f"{place} = {wanted}, but {path} holds {held}. "
            "Ask for no more than that, or leave the key out to use them all."
        )
    return held


def check_stop(stop: StopTable, schemes: tuple[StudyScheme, ...]) -> list[str]:
    """Raises `InputError` or returns warnings."""
    counts = {scheme.name: scheme.realizations for scheme in schemes}
    if (stop.min_realizations or 0) > (cap := max(counts.values())):
        raise InputError(
            f"stop.min_realizations = {stop.min_realizations} is more than realizations = {cap}, which is "
            "the cap. Raise realizations, or lower the minimum."
        )
    if stop.baseline is None:
        return []
    baseline = stated("stop.baseline", stop.baseline)
    if stop.baseline not in counts:
        raise InputError(f"{baseline} is not a scheme. {suggest(stop.baseline, counts)}")
    if len(counts) == 1:
        raise InputError(f"{baseline} needs a second scheme to compare with it.")
    if longer := [scheme.title for scheme in schemes if scheme.realizations > counts[stop.baseline]]:
        return [
            f"{baseline} ends at {counts[stop.baseline]} realizations. From there on, the width applies to "
            f"the plain intervals of {listing(longer)}."
        ]
    return []
