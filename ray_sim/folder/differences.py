"""What a study would alter in a folder's rows. A key counts by the value that it has for each scheme."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.store import Manifest
from ray_sim.channels.table import ChannelsTable
from ray_sim.plugins import same_code
from ray_sim.rectifiers.keys import HarvesterTable, keys_of
from ray_sim.study.effects import idle_in_channels
from ray_sim.study.records import default_in_identity
from ray_sim.study.scenario import SIZES
from ray_sim.study.schema import KEYS, full_name, short_name
from ray_sim.values import declared, toml_text

_SWEPT = object()
_STORAGE_KEYS = ("save_solutions", "save_traces")


@dataclass(frozen=True)
class Difference:
    words: str
    schemes: tuple[str, ...] = ()
    """Those whose rows it alters, or none if it alters the folder as a whole."""


def find_differences(old: Manifest, new: Manifest) -> list[Difference]:
    found = [
        Difference(_describe(key, before, after))
        for key, before, after in (
            ("seed", old.identity["seed"], new.identity["seed"]),
            ("swept keys", sorted(old.sweep_types), sorted(new.sweep_types)),
            *((key, getattr(old, key), getattr(new, key)) for key in _STORAGE_KEYS),
        )
        if before != after
    ]
    altered: dict[str, list[str]] = {}
    kept, ignored = (
        kept_keys(old, new),
        _followers(old, new) | set(map(full_name, old.sweep_types | new.sweep_types)),
    )
    for name, keys in old.identity["schemes"].items():
        before, after = _own_keys(keys), _own_keys(new.identity["schemes"].get(name, keys))
        compared = {*before, *after, *_inherited(old, before) - ignored}
        for key in filter(compared.__contains__, KEYS):
            values = _value(old, key, before), _value(old if key in kept else new, key, after)
            if not same_code(*values):
                place = f"scheme {name!r}, {short_name(key)}" if key in before or key in after else key
                altered.setdefault(_describe(place, *values), []).append(name)
    found += (Difference(words, tuple(names)) for words, names in altered.items())
    return [*found, *_changed_sweeps(old, new)]


def kept_keys(old: Manifest, new: Manifest) -> set[str]:
    """The keys of the study's own tables that only the old study's rows use, and so keep their old values."""
    inherited = (_inherited(old, _own_keys(keys)) for keys in old.identity["schemes"].values())
    return set().union(*inherited) - new.defaults.keys()


def twins(old: Manifest, new: Manifest) -> Iterator[tuple[str, str]]:
    """Each new scheme that equals a stored one but for its name, with that one's name."""
    stored = old.identity["schemes"]
    for name, keys in new.identity["schemes"].items():
        for other in stored if name not in stored else ():
            before, after = _own_keys(stored[other]), _own_keys(keys)
            if all(same_code(_value(old, key, before), _value(new, key, after)) for key in before | after):
                yield name, other
                break


def written_values(manifest: Manifest, axis: str) -> dict[Any, Any]:
    """A swept key's values: as rows hold them, and as a study file writes them."""
    return dict(zip(manifest.sweep_values[axis], manifest.study["sweep"][axis], strict=True))


def _inherited(manifest: Manifest, own: Mapping[str, Any]) -> set[str]:
    """The keys on which a scheme's rows can depend, other than its own."""
    models = [_value(manifest, "harvester.model", own)]
    if models == [_SWEPT]:
        models = manifest.study["sweep"]["harvester.model"]
    channels = {name: _value(manifest, f"channels.{name}", own) for name in declared(ChannelsTable)}
    idle = {f"channels.{name}" for name in idle_in_channels(channels)}
    idle |= {f"harvester.{name}" for name in declared(HarvesterTable)}.difference(
        f"harvester.{name}" for model in models for name in ("model", *keys_of(model))
    )
    # The first release recorded no defaults.
    return (KEYS.keys() & (manifest.defaults or KEYS)) - idle - own.keys()


def _followers(old: Manifest, new: Manifest) -> set[str]:
    """The sizes that follow from channels which are compared themselves."""

    def is_set(key: str) -> bool:
        return any(key in each.identity["settings"] or key in each.sweep_types for each in (old, new))

    if is_set("channels.file"):
        return set(SIZES)
    return {"system.devices"} if is_set("channels.device_positions_m") else set()


def _own_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {full_name(key): value for key, value in keys.items()}


def _value(manifest: Manifest, key: str, own: Mapping[str, Any]) -> Any:
    if key not in own and short_name(key) in manifest.sweep_types:
        return _SWEPT
    default = manifest.defaults.get(key, default_in_identity(key))
    # As it would come back from the manifest, where tuples are lists.
    return json.loads(json.dumps(own.get(key, manifest.identity["settings"].get(key, default))))


def _changed_sweeps(old: Manifest, new: Manifest) -> Iterator[Difference]:
    for axis in old.sweep_types.keys() & new.sweep_types.keys():
        if old.sweep_types[axis] is not new.sweep_types[axis]:
            yield Difference(f"sweep.{axis}: its column cannot hold both single numbers and lists")
        elif old.sweep_types[axis] is str and (schemes := tuple(old.identity["schemes"])):
            # The rows name a swept file by its content.
            cells = {toml_text(value): cell for cell, value in written_values(old, axis).items()}
            for cell, value in written_values(new, axis).items():
                if cells.get(toml_text(value), cell) != cell:
                    yield Difference(f"sweep.{axis}: the content of {value} has changed", schemes)


def _describe(place: str, before: Any, after: Any) -> str:
    unhashed = [re.sub(r"sha256:[\w+]+", "", _show(value, None)) for value in (before, after)]
    if unhashed[0] == unhashed[1]:
        return f"{place}: its file has been edited or replaced since the folder's rows were solved"
    return f"{place}: {_show(before)} in the folder, {_show(after)} now"


def _show(value: Any, most: int | None = 100) -> str:
    if value is None or value is _SWEPT:
        return "not set" if value is None else "swept"
    text = json.dumps(value, ensure_ascii=False, sort_keys=True).replace('"-inf"', "-inf")
    return text if most is None or len(text) <= most else f"{text[: most - 3]}..."
