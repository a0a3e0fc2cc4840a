"""Warnings about a harvester, a noise level or a circuit power that does not suit the received powers."""

from collections.abc import Iterator

import numpy as np

from ray_sim.rectifiers.fit import peak_efficiency
from ray_sim.rectifiers.units import to_watts
from ray_sim.study.working_point import WorkingPoint, grouped, received_dbm
from ray_sim.values import stated

_LEAST_SNR = 1e-3
_LEAST_EFFICIENCY = 1e-3
_LEAST_TIME_SHARE = 1e-2
"""A device that can pay for its circuits in less of the frame than this has no throughput to speak of."""
_RANGE_MARGIN_DB = 1.0


def power_cautions(points: list[WorkingPoint]) -> Iterator[str]:
    for group in grouped(points, lambda point: (point.harvester.title, point.harvester.valid_range_dbm)):
        yield from _outside_valid_range(group)
    for group in grouped(points, lambda point: (point.source, point.harvester.title)):
        yield from _next_to_nothing(group)
    for group in grouped(points, lambda point: point.circuit_power_key):
        yield from _unpayable_circuits(group)


def _share_outside(point: WorkingPoint, range_dbm: tuple[float, ...]) -> float:
    """Of the energy that a device receives, on average over the devices."""
    low_w, high_w = to_watts(np.add(range_dbm, [-_RANGE_MARGIN_DB, _RANGE_MARGIN_DB]), "dBm")
    outside = [each * ((each < low_w) | (each > high_w)) for each in (point.aimed_w, point.unaimed_w)]
    total_w = point.average(point.aimed_w, point.unaimed_w)
    return float(np.mean(point.average(*outside) / np.maximum(total_w, np.finfo(float).tiny)))


def _outside_valid_range(points: list[WorkingPoint]) -> Iterator[str]:
    harvester = points[0].harvester
    if not (ends := harvester.valid_range_dbm):
        return
    if outside := [point for point in points if _share_outside(point, ends) > 0.5]:
        where = "in part of the study " if len(outside) < len(points) else ""
        finding = (
            f"from {ends[0]:.3g} to {ends[1]:.3g} dBm, but {where}the devices receive about "
            f"{received_dbm(outside)}, and most of their energy outside that range"
        )
        yield (
            f"{harvester.title} is measured {finding}. Those rows rest on an extrapolation: a square law "
            "below the points, and a level output above. Add points at those powers, or change p_max_dbm."
            if harvester.curve
            else f"the logistic fit holds only {finding} (harvester.valid_range_dbm). It may be far off "
            'there. Use the curve itself, with model = "measured".'
        )


def _next_to_nothing(points: list[WorkingPoint]) -> Iterator[str]:
    """Only if that holds throughout, since a sweep may well start at nothing."""
    points = [each for each in points if each.uplink_over_noise.any() and each.aimed_w.any()]
    # A model may have links or amplifiers that the estimate knows nothing of.
    if not (points := [each for each in points if not each.has_model]):
        return
    harvester, received = points[0].harvester, f"the devices receive about {received_dbm(points)}"
    efficiency = max(each.best_harvest_w.sum() / each.aimed_w.sum() for each in points)
    snr = max(np.mean(np.max(each.best_harvest_w * each.uplink_over_noise, axis=1)) for each in points)
    if all(map(_is_below_turn_on, points)):
        yield (
            f"{received}, far below harvester.b_w, where the logistic harvester converts only "
            f"{100 * efficiency:.1g}%. If its keys are a fit, look at the fit at that power."
        )
    elif snr < _LEAST_SNR:
        cause = (
            "Are the positions in metres, and p_max_dbm and noise_dbm in dBm?"
            if points[0].is_drawn
            else f"In {points[0].source}, is the path gain applied without its square root, or are the "
            "arrays power gains? They must be amplitudes."
        )
        if efficiency < _LEAST_EFFICIENCY:
            cause += f" The harvester ({harvester.title}) gives next to nothing at that power."
        yield (
            f"the throughput will be near zero: {received}, and the best uplink has a signal-to-noise "
            f"ratio of {snr:.1g}. {cause}"
        )


def _is_below_turn_on(point: WorkingPoint) -> bool:
    if point.harvester.model != "logistic":
        return False
    peak, input_w = peak_efficiency(*(float(np.mean(each)) for each in point.harvester.parameters.values()))
    efficiency = point.best_harvest_w.sum() / point.aimed_w.sum()
    return bool(np.median(point.aimed_w) < input_w and efficiency < _LEAST_EFFICIENCY * min(peak, 1))


def _unpayable_circuits(points: list[WorkingPoint]) -> Iterator[str]:
    """The first value that no device can pay, even where the study is kindest to it."""
    for group in grouped(points, lambda point: point.circuit_power_w):
        if not (highest_w := np.max(group[0].circuit_power_w)):
            continue
        best_w = max(each.best_harvest_w.mean(axis=0).max() for each in group)
        if best_w < _LEAST_TIME_SHARE * highest_w:
            yield (
                f"{stated(group[0].circuit_power_key, group[0].circuit_power_w)} is more than any device can "
                f"pay: the best harvests about {best_w:.1g} W. Is it in milliwatts? 0.1 mW is 0.0001."
            )
            return
