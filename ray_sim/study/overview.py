"""A few lines on what a study's inputs were taken to be."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ray_sim.channels.sizes import SIZE_KEYS
from ray_sim.rectifiers.units import to_dbm
from ray_sim.study.working_point import WorkingPoint, grouped, received_dbm, span, working_points

if TYPE_CHECKING:
    from ray_sim.study.study import Study

_MOST_OF_A_KIND = 4


def describe_inputs(study: "Study") -> list[str]:
    """Where the sweep or the schemes differ, a figure is given as its range."""
    points = working_points(study)
    sources = grouped(points, lambda point: point.source)
    lines = [line for group in sources[:_MOST_OF_A_KIND] for line in _describe_source(group)]
    harvesters = list(dict.fromkeys(point.harvester.describe() for point in points))
    lines += [f"Harvester: {each}." for each in harvesters[:_MOST_OF_A_KIND]]
    for noun, found in (("sources of channels", sources), ("harvesters", harvesters)):
        lines += [f"Further {noun} are not listed."] * (len(found) > _MOST_OF_A_KIND)
    return lines


def _describe_source(points: list[WorkingPoint]) -> Iterator[str]:
    sizes = (
        f"{axis} = {span(getattr(each.sizes, key) for each in points)}" for axis, key in SIZE_KEYS.items()
    )
    yield f"Channels: {points[0].source}, with {', '.join(sizes)}."
    gains = (
        f"{link} {_decibels([each.link_gains[link] for each in points if link in each.link_gains])}"
        for link in points[0].link_gains
    )
    yield f"  Mean gains: {', '.join(gains)}."
    unaimed = span(to_dbm(np.median(each.unaimed_w)) for each in points)
    yield f"  A device receives about {received_dbm(points)} when aimed at, and {unaimed} dBm otherwise."


def _decibels(gains: list[float]) -> str:
    with np.errstate(divide="ignore"):
        return f"{span(10 * np.log10(gains))} dB" if any(gains) else "blocked"
