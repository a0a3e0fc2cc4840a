"""Whether a study may add to a folder, and the manifest that then describes all the folder holds."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from analysis.store import Manifest
from ray_sim.errors import InputError, shorten
from ray_sim.folder.differences import find_differences, kept_keys, twins, written_values
from ray_sim.folder.ledger import Extent
from ray_sim.messages import bullets
from ray_sim.study import Study, records
from ray_sim.study.schema import NETWORK_TABLES
from ray_sim.values import stated


def manifest_of(study: Study, runs: list[dict[str, Any]]) -> Manifest:
    return Manifest(
        study=study.resolved(),
        identity=study.identity(),
        defaults=records.defaults(study),
        sweep_types=dict(study.sweep_types),
        sweep_values={axis: list(values) for axis, values in study.sweep.items()},
        save_solutions=study.save_solutions,
        save_traces=study.save_traces,
        input_hashes=dict(study.input_hashes),
        runs=runs,
        axis_labels=study.axis_labels,
        warnings=list(study.warnings),
    )


def differences(old: Manifest, new: Manifest) -> list[str]:
    """Every change that would alter the folder's rows or columns, in words."""
    return [difference.words for difference in find_differences(old, new)]


def check_extends(location: str, old: Manifest, new: Manifest) -> None:
    if not (found := find_differences(old, new)):
        return
    message = (
        f"{location} holds rows that this study would alter:\n{bullets([each.words for each in found])}\n"
        "Give --out another folder, or undo the change. More realizations, more sweep values and "
        "schemes with new names can extend a folder."
    )
    if all(each.schemes for each in found):
        altered = [name for name in old.identity["schemes"] if any(name in each.schemes for each in found)]
        redone = [
            scheme["name"] for scheme in old.study["schemes"] if scheme["name"] not in old.identity["schemes"]
        ]
        message += f"\n{_how_to_redo([*redone, *altered])}"
    raise InputError(message)


def check_revisions(
    location: str, study: Study, stored: Mapping[str, Collection[str]], unfinished: Collection[int]
) -> None:
    """Refuses to put rows of a new solver revision into a curve that has none of it yet."""
    changed = {
        scheme.name: f"scheme {scheme.name!r}: {scheme.algorithm} revision "
        f"{', '.join(sorted(stored[scheme.name]))} in the folder, {scheme.revision} now"
        for index, scheme in enumerate(study.schemes)
        if index in unfinished and stored.get(scheme.name) and scheme.revision not in stored[scheme.name]
    }
    if changed:
        raise InputError(
            f"{location} was solved by another revision of the solver, which gives other results:\n"
            f"{bullets(list(changed.values()))}\nGive --out another folder, or --mix-revisions to extend "
            f"this one all the same. Each row records its revision.\n{_how_to_redo(changed)}"
        )


def _how_to_redo(names: Iterable[str]) -> str:
    options = shlex.join(word for name in names for word in ("--redo", name))
    return f"To set the old rows aside and solve them again, run with {options}"


def renamed_schemes(old: Manifest, new: Manifest) -> list[str]:
    """A warning for each scheme whose rows the folder already holds under another name."""
    return [
        f"scheme {shorten(name)!r} equals the stored scheme {shorten(other)!r} but for its name, so its rows "
        f"are solved again. To rename a curve, keep {stated('name', other)} and add {stated('label', name)}."
        for name, other in twins(old, new)
    ]


def trim(old: Manifest, extent: Extent) -> Manifest:
    """Without what an earlier run asked for but never reached, which would count as missing for ever."""
    sweep = {
        axis: {
            cell: value
            for cell, value in written_values(old, axis).items()
            # Each model stays, because [harvester] keeps its keys.
            if cell in extent.values[axis] or (axis == "harvester.model" and ":" not in value)
        }
        for axis in old.sweep_values
    }
    schemes = [scheme for scheme in old.study["schemes"] if scheme["name"] in extent.revisions]
    study = _with_counts(old.study, schemes, extent.realizations_of)
    study["sweep"] = {axis: list(values.values()) for axis, values in sweep.items()}
    identities = {name: keys for name, keys in old.identity["schemes"].items() if name in extent.revisions}
    return replace(
        old,
        study=study,
        identity=old.identity | {"schemes": identities},
        sweep_values={axis: list(values) for axis, values in sweep.items()},
    )


def merge(old: Manifest, new: Manifest) -> Manifest:
    """The new study, widened by the realizations, sweep values and schemes that only the old one has."""
    before, after = _counts(old), _counts(new)
    counts = {name: max(before.get(name, 0), after.get(name, 0)) for name in before | after}
    schemes = _union(*({scheme["name"]: scheme for scheme in each.study["schemes"]} for each in (old, new)))
    study = _with_counts(new.study, schemes.values(), counts)
    sweep = {axis: _union(written_values(old, axis), written_values(new, axis)) for axis in new.sweep_values}
    study["sweep"] = {axis: list(values.values()) for axis, values in sweep.items()}
    kept = kept_keys(old, new)
    for table in NETWORK_TABLES:
        keys = {name: value for name, value in old.study[table].items() if f"{table}.{name}" in kept}
        study[table] = study[table] | keys
    settings = {key: value for key, value in old.identity["settings"].items() if key in kept}
    return replace(
        new,
        study=study,
        identity=old.identity
        | {
            "settings": new.identity["settings"] | settings,
            "schemes": old.identity["schemes"] | new.identity["schemes"],
        },
        defaults=new.defaults | {key: records.default_in_identity(key) for key in sorted(kept)},
        sweep_types=old.sweep_types,
        sweep_values={axis: list(values) for axis, values in sweep.items()},
        input_hashes=old.input_hashes | new.input_hashes,
        runs=[*old.runs, *new.runs],
    )


def _counts(manifest: Manifest) -> dict[str, int]:
    study = manifest.study
    return {scheme["name"]: scheme.get("realizations", study["realizations"]) for scheme in study["schemes"]}


def _with_counts(
    study: Mapping[str, Any], schemes: Iterable[dict[str, Any]], counts: Mapping[str, int]
) -> dict[str, Any]:
    """A scheme states its own realizations only where they are fewer than the study's."""
    most, tables = max(counts.values(), default=0), []
    for scheme in schemes:
        tables.append(scheme | {"realizations": counts[scheme["name"]]})
        if counts[scheme["name"]] == most:
            del tables[-1]["realizations"]
    return {**study, "realizations": most, "schemes": tables}


def _union(old: dict[Any, Any], new: dict[Any, Any]) -> dict[Any, Any]:
    """In the new order if that has everything, and otherwise in the old."""
    return new if old.keys() <= new.keys() else {**old, **new}
