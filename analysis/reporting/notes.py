"""What the reader of a report has to know before trusting it."""

from analysis.figures.labels import value_text
from analysis.plot_keys import TRACE
from analysis.reduction.choices import Choices
from analysis.reduction.design import Point
from analysis.reduction.samples import Samples
from analysis.reduction.series import Counts

_MOST_POINTS_NAMED = 20


def notes_on(samples: Samples, choices: Choices) -> list[str]:
    design, notes = samples.design, list(samples.damaged)
    counts = sum(map(samples.counts, samples.cells()), Counts())
    if counts.failed:
        notes.append(f"Failed rows, which are in no mean: {counts.failed:,}. `wpcn-sim status` says why.")
    if counts.missing:
        notes.append(f"Missing rows: {counts.missing:,}. `wpcn-sim status` says which, and how to add them.")
    if counts.infeasible:
        notes.append(
            f"Infeasible rows: {counts.infeasible:,}. Their sum throughput counts as 0, but the "
            "throughput per device and the fairness are what their solutions delivered."
        )
    notes += samples.describe_gaps(choices.metric, choices.x_metric)
    if samples.repeated:
        notes.append(f"Rows that were found more than once, and count once: {samples.repeated:,}.")

    seeds = design.seeds
    listed = ", ".join(map(str, seeds))
    if len(seeds) > 1 and design.channels_from_file:
        notes.append(f"Seeds {listed} read the same channel file, so they are not independent draws to pool.")
    elif len(seeds) > 1:
        notes.append(f"Seeds {listed} are pooled as independent draws.")
    for scheme, revisions in samples.revisions.items():
        if len(revisions) > 1 and scheme in design.shown:
            notes.append(
                f'"{scheme}" has rows from several solver revisions: {", ".join(sorted(revisions))}.'
            )

    if design.has_column(TRACE):
        traced = {cell[0] for cell in samples.cells() if samples.moments(cell, TRACE).count}
        if untraced := [f'"{scheme}"' for scheme in design.shown if scheme not in traced]:
            notes.append(f"No traces are stored for {', '.join(untraced)}.")

    capped = [point for point in samples.points if samples.stops.get(point) == "cap"]
    if capped:
        notes.append(
            f"{_name_points(samples, capped)} hit the cap before reaching ci_half_width. "
            f"{'Mend any failed rows, or raise' if counts.failed else 'Raise'} realizations and run again."
        )
    return notes


def _name_points(samples: Samples, points: list[Point]) -> str:
    keys = samples.design.keys
    if not keys:
        return "The study"
    names = [
        ", ".join(f"{key} = {value_text(key, value)}" for key, value in zip(keys, point, strict=True))
        for point in points[:_MOST_POINTS_NAMED]
    ]
    more = "; ..." if len(points) > len(names) else ""
    return f"{len(points)} of {len(samples.stops)} points ({'; '.join(names)}{more})"
