"""Whether a study may add to a folder, and the manifest that then describes all the folder holds."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from analysis.store import Manifest
from ray_sim.errors import InputError
from ray_sim.folder.ledger import Extent
from ray_sim.messages import bullets
from ray_sim.study import Study
from ray_sim.study.sweep import setting_key


def manifest_of(study: Study, runs: list[dict[str, Any]]) -> Manifest:
    return Manifest(
        study=study.resolved(),
        identity=study.identity(),
        sweep_types=dict(study.sweep_types),
        sweep_values={key: list(values) for key, values in study.sweep.items()},
        save_solutions=study.save_solutions,
        save_traces=study.save_traces,
        input_hashes=dict(study.input_hashes),
        runs=runs,
    )


def differences(old: Manifest, new: Manifest) -> list[str]:
    """Every change that would alter the folder's rows or columns, in words."""
    before, after = _deciding_keys(old, new), _deciding_keys(new, old)
    # A swept key has no base value, and the keys of a harvester model come and go with a sweep over models.
    ignored = {setting_key(key) for key in (*old.sweep_types, *new.sweep_types)}
    if "harvester.model" in ignored:
        ignored |= {key for key in before.keys() ^ after.keys() if key.startswith("harvester.")}
    changed = [
        _describe_change(key, before, after)
        for key in {**before, **after}
        if key not in ignored and _plain(before.get(key)) != _plain(after.get(key))
    ]
    return [*changed, *_changed_sweeps(old, new)]


def check_extends(location: str, old: Manifest, new: Manifest) -> None:
    if found := differences(old, new):
        raise InputError(
            f"{location} holds rows that this study would alter:\n{bullets(found)}\n"
            "Give --out another folder, or undo the change. More realizations, more sweep values and "
            "schemes with new names can extend a folder."
        )


def check_revisions(
    location: str, study: Study, stored: Mapping[str, Collection[str]], unfinished: Collection[int]
) -> None:
    """Refuses to put rows of a new solver revision into a curve that has none of it yet."""
    changed = [
        f"scheme {scheme.name!r}: {scheme.algorithm} revision {', '.join(sorted(stored[scheme.name]))} "
        f"in the folder, {scheme.revision} now"
        for index, scheme in enumerate(study.schemes)
        if index in unfinished and stored.get(scheme.name) and scheme.revision not in stored[scheme.name]
    ]
    if changed:
        raise InputError(
            f"{location} was solved by another revision of the solver, which gives other results:\n"
            f"{bullets(changed)}\nGive --out another folder, or --mix-revisions to extend this one all the "
            "same. Each row records its revision."
        )


def trim(old: Manifest, extent: Extent) -> Manifest:
    """Without what an earlier run asked for but never reached, which would count as missing for ever."""
    sweep = {
        key: {
            cell: value
            for cell, value in _written_values(old, key).items()
            # Each model stays, because [harvester] keeps its keys.
            if cell in extent.values[key] or key == "harvester.model"
        }
        for key in old.sweep_values
    }
    study = old.study | {
        "realizations": extent.realizations,
        "sweep": {key: list(values.values()) for key, values in sweep.items()},
        "schemes": [scheme for scheme in old.study["schemes"] if scheme["name"] in extent.revisions],
    }
    schemes = {name: keys for name, keys in old.identity["schemes"].items() if name in extent.revisions}
    return replace(
        old,
        study=study,
        identity=old.identity | {"schemes": schemes},
        sweep_values={key: list(values) for key, values in sweep.items()},
    )


def merge(old: Manifest, new: Manifest) -> Manifest:
    """The new study, widened by the realizations, sweep values and schemes that only the old one has."""
    study = {**new.study, "harvester": {**old.study["harvester"], **new.study["harvester"]}}
    study["realizations"] = max(old.study["realizations"], new.study["realizations"])
    schemes = [{scheme["name"]: scheme for scheme in manifest.study["schemes"]} for manifest in (old, new)]
    study["schemes"] = list(_union(*schemes).values())
    sweep = {key: _union(_written_values(old, key), _written_values(new, key)) for key in new.sweep_values}
    if sweep:
        study["sweep"] = {key: list(values.values()) for key, values in sweep.items()}
    return Manifest(
        study=study,
        identity=old.identity
        | {part: old.identity[part] | new.identity[part] for part in ("settings", "schemes")},
        sweep_types=old.sweep_types,
        sweep_values={key: list(values) for key, values in sweep.items()},
        save_solutions=old.save_solutions,
        save_traces=old.save_traces,
        input_hashes={**old.input_hashes, **new.input_hashes},
        runs=[*old.runs, *new.runs],
    )


def _written_values(manifest: Manifest, key: str) -> dict[Any, Any]:
    """A swept key's values: as rows hold them, and as a study file writes them."""
    return dict(zip(manifest.sweep_values[key], manifest.study["sweep"][key], strict=True))


def _changed_sweeps(old: Manifest, new: Manifest) -> Iterator[str]:
    for key in old.sweep_types.keys() & new.sweep_types.keys():
        if old.sweep_types[key] is not new.sweep_types[key]:
            yield f"sweep.{key}: its column cannot hold both single numbers and lists"
        elif key.endswith(".file"):
            # The rows name a swept file by its content.
            cells = {path: cell for cell, path in _written_values(old, key).items()}
            for cell, path in _written_values(new, key).items():
                if cells.get(path, cell) != cell:
                    yield f"sweep.{key}: the content of {path} has changed"


def _union(old: dict[Any, Any], new: dict[Any, Any]) -> dict[Any, Any]:
    """In the new order if that has everything, and otherwise in the old."""
    return new if old.keys() <= new.keys() else {**old, **new}


def _deciding_keys(manifest: Manifest, other: Manifest) -> dict[str, Any]:
    identity = manifest.identity
    return {
        "seed": identity["seed"],
        "swept keys": sorted(manifest.sweep_types),
        **identity["settings"],
        **dict(_shared_schemes(identity["schemes"], other.identity["schemes"])),
    }


def _shared_schemes(schemes: Mapping[str, Any], others: Collection[str]) -> Iterator[tuple[str, Any]]:
    for name, keys in schemes.items():
        if name in others:
            yield from ((f"scheme {name!r}, {key}", value) for key, value in keys.items())


def _plain(value: Any) -> Any:
    """As it would come back from the manifest, where tuples are lists."""
    return json.loads(json.dumps(value))


def _describe_change(key: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    # A plug-in's class follows its hash.
    old, new = (str(keys.get(key)).split(":") for keys in (before, after))
    if old[0] == new[0] == "sha256" and old[2:] == new[2:]:
        return f"{key}: its file has been edited or replaced since the folder's rows were solved"
    return f"{key}: {_show(before, key)} in the folder, {_show(after, key)} now"


def _show(keys: Mapping[str, Any], key: str) -> str:
    if keys.get(key) is None:
        return "not set"
    text = json.dumps(keys[key], ensure_ascii=False).replace("Infinity", "inf")
    return text if len(text) <= 100 else f"{text[:97]}..."
