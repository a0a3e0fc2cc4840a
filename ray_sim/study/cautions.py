"""Warnings about values that are allowed but are most often a slip."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ray_sim.channels.file import ChannelFile
from ray_sim.errors import listing
from ray_sim.limits import GIB
from ray_sim.study.checks import largest_sizes, layouts, scheme_values
from ray_sim.study.messages import stated
from ray_sim.study.schemes import StudyScheme
from ray_sim.study.sweep import Settings

if TYPE_CHECKING:
    from ray_sim.study.study import Study

# Each key's highest plausible value, and the likely cause of a higher one.
_SUSPECT_ABOVE = {
    "system.si_db": (
        0,
        "amplifies the self-interference. It is a gain in dB: 120 dB of cancellation is -120",
    ),
    "system.noise_dbm": (
        0,
        "is over 1 mW of noise. Is a minus sign missing, or is it in watts? 1e-12 W is -90",
    ),
    "system.csi_error_db": (
        0,
        "makes the error stronger than the channel. It is in dB: a share of 0.01 is -20",
    ),
    "system.p_max_dbm": (70, "is more than 10 kW. Is it in watts or milliwatts? 10 W is 40"),
    "harvester.saturation_w": (1, "is more than a watt. Is it in milliwatts? 24 mW is 0.024"),
    "harvester.b_w": (1, "is more than a watt. Is it in milliwatts? 14 mW is 0.014"),
    "channels.gain_at_1m_db": (0, "amplifies. It is a gain in dB: a path loss of 30 dB is -30"),
}
_LEAST_UNIT_GAIN = 1e-3


def find_cautions(
    settings: Settings, schemes: Sequence[StudyScheme], files: Sequence[ChannelFile]
) -> list[str]:
    slips = list(_suspect_values(settings, schemes))
    for file in files:
        slips += _file_slips(file, any(_attenuates_self_interference(settings, each) for each in schemes))
    if not files and (gain := _drawn_gain(settings)) > 1:
        slips.append(
            f"[channels] gives an end-to-end gain of about {gain:.3g}, so a device receives more than the "
            "HAP sends. Is gain_at_1m_db negative, and are the positions in metres?"
        )
    if files and settings.is_changed("channels.irs_positions_m"):
        slips.append("with channels.file, channels.irs_positions_m only says how many surfaces there are.")
    if exposed := [scheme.title for scheme in schemes if _has_no_reserve(settings, scheme)]:
        slips.append(
            "with csi_error_db, a plan that just meets min_throughput_bits mostly misses it on the true "
            "channels, however small the error. Give a reserve, such as floor_margin = 0.1, "
            f"to {listing(exposed)}."
        )
    for key in settings.swept:
        if all(key.removeprefix("system.") in scheme.overrides for scheme in schemes):
            slips.append(f"{settings.named(key)} has no effect, because every scheme sets that key itself.")
    if not files and (size := largest_sizes(settings).bytes_per_realization) > GIB:
        slips.append(f"one realization takes {size / GIB:.1f} GiB, and each worker needs several times that.")
    return slips


def _suspect_values(settings: Settings, schemes: Sequence[StudyScheme]) -> Iterator[str]:
    for key, (highest, cause) in _SUSPECT_ABOVE.items():
        name = key.partition(".")[2]
        given = [(settings.named(key), max(float(np.max(value)) for value in settings.values(key)))]
        given += [
            (f"{scheme.title}: {name}", scheme.overrides[name])
            for scheme in schemes
            if name in scheme.overrides
        ]
        yield from (f"{stated(place, value)} {cause}." for place, value in given if value > highest)


def _has_no_reserve(settings: Settings, scheme: StudyScheme) -> bool:
    return (
        scheme.restrictions.objective == "sum"
        and not scheme.restrictions.floor_margin
        and max(scheme_values(settings, scheme, "csi_error_db")) > -math.inf
        and any(map(np.any, scheme_values(settings, scheme, "min_throughput_bits")))
    )


def _attenuates_self_interference(settings: Settings, scheme: StudyScheme) -> bool:
    levels_db = scheme_values(settings, scheme, "si_db")
    return scheme.restrictions.duplex == "full" and any(-math.inf < level < 0 for level in levels_db)


def _file_slips(file: ChannelFile, is_attenuated: bool) -> Iterator[str]:
    if file.peak_gain > 1:
        yield (
            f"{file.path} has an end-to-end gain of up to {file.peak_gain:.3g}, above 1. That is right for "
            "normalised channels, with noise_dbm and the harvester scaled to match. Otherwise the path loss "
            "is missing, or the arrays are in dB: they must be linear amplitudes."
        )
    if is_attenuated and 0 < file.self_interference_gain < _LEAST_UNIT_GAIN:
        yield (
            f"self_interference in {file.path} has a gain of "
            f"{10 * math.log10(file.self_interference_gain):.0f} dB, "
            "and si_db scales it again, so the decibels may be applied twice. Save it with unit gain, or set "
            "si_db = 0."
        )


def _drawn_gain(settings: Settings) -> float:
    """The highest mean gain from one HAP antenna to one device antenna, with every surface aimed."""
    elements, peak = largest_sizes(settings).irs_elements, 0.0
    for geometry in layouts(
        settings, "gain_at_1m_db", "hap_irs_exponent", "irs_device_exponent", "hap_device_exponent"
    ):
        hap, surfaces = geometry.hap_position_m, geometry.irs_positions_m
        for center, radius in geometry.discs():
            spread = radius / math.sqrt(2)  # The root mean square of the distance from the centre.
            amplitude = sum(
                math.sqrt(
                    geometry.path_gain(math.dist(hap, surface), geometry.hap_irs_exponent)
                    * geometry.path_gain(
                        math.hypot(math.dist(center, surface), spread), geometry.irs_device_exponent
                    )
                )
                for surface in surfaces
            )
            direct = geometry.path_gain(
                math.hypot(math.dist(center, hap), spread), geometry.hap_device_exponent
            )
            peak = max(peak, direct + (amplitude * elements / len(surfaces)) ** 2)
    return peak


def describe_inputs(study: "Study") -> list[str]:
    """A few lines on what was read."""
    return [f"Harvester: {curve.path.name}, {curve.reading}." for curve in study.curves.values()]
