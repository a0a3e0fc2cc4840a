"""Checks that involve several keys. Each holds at every point of the sweep, and for every scheme."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ray_sim import limits
from ray_sim.channels.geometry import SIZE_KEYS, Geometry, Sizes
from ray_sim.errors import InputError
from ray_sim.study.messages import stated
from ray_sim.study.schema import CHANNEL_FILE_KEYS, DEFAULT_SETTINGS, HARVESTER_KEYS
from ray_sim.study.schemes import StudyScheme
from ray_sim.study.sweep import Settings
from solvers.catalogue import unsupported_key
from solvers.harvesters import Harvester

_NEAREST_M = 1e-3
_PER_DEVICE_KEYS = (
    "system.weights",
    "system.min_throughput_bits",
    *(f"harvester.{key}" for key in (*HARVESTER_KEYS["logistic"], "efficiency")),
    "channels.device_positions_m",
)


def idle_keys(settings: Settings) -> dict[str, str]:
    """The settings that have no effect in this study, each with the reason."""
    idle: dict[str, str] = {}
    for model, keys in HARVESTER_KEYS.items():
        if model not in settings.values("harvester.model"):
            idle |= {f"harvester.{key}": f'without harvester.model = "{model}"' for key in keys}
    if settings.values("channels.file") != (None,):
        # The number of surfaces still says how to split a file's elements for the estimation error.
        drawn = [key for key in Geometry.model_fields if key != "irs_positions_m"]
        return idle | {f"channels.{key}": "with channels.file, which gives the channels" for key in drawn}
    idle |= {f"channels.{key}": "without channels.file" for key in CHANNEL_FILE_KEYS}
    if settings.is_changed("channels.device_positions_m"):
        reason = "with channels.device_positions_m"
        idle |= {"channels.device_centers_m": reason, "channels.device_radius_m": reason}
    return idle


def check_no_idle_keys(settings: Settings) -> None:
    for key, reason in idle_keys(settings).items():
        if settings.is_changed(key):
            raise InputError(
                f"{settings.named(key)} has no effect {reason}. Remove it, or change the other key."
            )


def largest_sizes(settings: Settings) -> Sizes:
    return Sizes(**{key: max(settings.values(f"system.{key}")) for key in SIZE_KEYS.values()})


def check_sizes(sizes: Sizes) -> None:
    if sizes.bytes_per_realization > limits.MOST_REALIZATION_BYTES:
        keys = ", ".join(stated(f"system.{key}", size) for key, size in vars(sizes).items())
        raise InputError(
            f"with {keys}, one realization takes {sizes.bytes_per_realization / limits.GIB:.0f} GiB, and the "
            f"limit is {limits.MOST_REALIZATION_BYTES // limits.GIB} GiB. Lower one of them."
        )


def check_rows(settings: Settings, schemes: int, realizations: int) -> None:
    rows = math.prod(map(len, settings.swept.values())) * schemes * realizations
    if rows > limits.MOST_ROWS:
        raise InputError(
            f"realizations = {realizations} at every sweep point and for every scheme makes {rows:,} rows, "
            f"and the limit is {limits.MOST_ROWS:,}. Ask for fewer."
        )


def _lists(settings: Settings, schemes: Sequence[StudyScheme]) -> Iterator[tuple[str, Any]]:
    for key in _PER_DEVICE_KEYS:
        yield from ((settings.named(key), value) for value in settings.values(key))
    for scheme in schemes:
        yield f"{scheme.title}: min_throughput_bits", scheme.overrides.get("min_throughput_bits")


def check_lists(settings: Settings, schemes: Sequence[StudyScheme], device_counts: Sequence[int]) -> None:
    for key, value in _lists(settings, schemes):
        if isinstance(value, tuple) and set(device_counts) != {len(value)}:
            count = next(count for count in device_counts if count != len(value))
            fix = "Give one for each device" + ("." if "positions" in key else ", or one number for all.")
            if len(set(device_counts)) > 1:
                fix = (
                    "While the number of devices is swept, a list with one per device cannot fit every point."
                )
            raise InputError(
                f"{stated(key, value)} has {len(value)} entries, but system.devices is {count}. {fix}"
            )
    for weights in settings.values("system.weights"):
        if not _largest(weights):
            raise InputError(f"{stated(settings.named('system.weights'), weights)} needs a weight above 0.")


def _largest(value: float | tuple[float, ...]) -> float:
    return max(value) if isinstance(value, tuple) else value


def check_surfaces(settings: Settings, element_counts: Sequence[int]) -> None:
    for surfaces in sorted(set(map(len, settings.values("channels.irs_positions_m")))):
        for elements in element_counts:
            if elements % surfaces:
                raise InputError(
                    f"the {surfaces} surfaces of {settings.named('channels.irs_positions_m')} cannot share "
                    f"system.irs_elements = {elements} evenly. Use a multiple of {surfaces}."
                )


def layouts(settings: Settings, *more_keys: str) -> Iterator[Geometry]:
    """Every arrangement of the nodes in the sweep, combined with the further keys of `[channels]`."""
    keys = [key for key in Geometry.model_fields if key.endswith("_m")]
    for table in settings.combinations(*(f"channels.{key}" for key in (*keys, *more_keys))):
        yield Geometry.model_construct(**table)


def check_layouts(settings: Settings) -> None:
    for geometry in layouts(settings):
        radii, discs = geometry.device_radius_m, len(geometry.device_centers_m)
        if isinstance(radii, tuple) and len(radii) != discs:
            raise InputError(
                f"{stated('channels.device_radius_m', radii)} has {len(radii)} entries, but "
                f"channels.device_centers_m has {discs}. Give one for each disc, or one number for all."
            )
        hap = [("hap_position_m", geometry.hap_position_m)]
        surfaces = [("irs_positions_m", place) for place in geometry.irs_positions_m]
        device_key = "device_positions_m" if geometry.device_positions_m else "device_centers_m"
        devices = [(device_key, place) for place, radius in geometry.discs() if radius < _NEAREST_M]
        for ones, others in ((hap, surfaces + devices), (surfaces, devices)):
            for one_key, one in ones:
                for other_key, other in others:
                    if math.dist(one, other) < _NEAREST_M:
                        raise InputError(
                            f"{stated(f'channels.{one_key}', one)} is also in channels.{other_key}, and a "
                            "link of no length has no path loss. Move one of them."
                        )


def scheme_values(settings: Settings, scheme: StudyScheme, key: str) -> tuple[Any, ...]:
    """Every value that a `[system]` key takes for this scheme."""
    return (scheme.overrides[key],) if key in scheme.overrides else settings.values(f"system.{key}")


def check_algorithms(
    settings: Settings, schemes: Sequence[StudyScheme], harvesters: Sequence[Harvester]
) -> None:
    for scheme in schemes:
        has_floors = any(map(_largest, scheme_values(settings, scheme, "min_throughput_bits")))
        objective = scheme.restrictions.objective
        for harvester in harvesters:
            key = unsupported_key(
                scheme.algorithm, objective=objective, harvester=harvester, has_floors=has_floors
            )
            if key:
                raise InputError(
                    f"{scheme.title}: {key} does not combine with {stated('algorithm', scheme.algorithm)}. "
                    'Remove it, or use algorithm = "joint".'
                )


def needs_self_interference(settings: Settings, scheme: StudyScheme) -> bool:
    return scheme.restrictions.duplex == "full" and max(scheme_values(settings, scheme, "si_db")) > -math.inf


def settings_in_use(settings: Settings) -> dict[str, Any]:
    """The base value of each setting that has one and has an effect."""
    idle = set(idle_keys(settings))
    if "channels.file" in settings.swept:
        idle |= {f"system.{key}" for key in SIZE_KEYS.values()}  # Each file has its own.
    return {
        key: settings.base[key]
        for key in DEFAULT_SETTINGS
        if key not in idle and settings.base[key] is not None
    }
