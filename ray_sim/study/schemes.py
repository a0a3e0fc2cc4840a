"""A study's schemes, each bound to its algorithm."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray_sim.errors import InputError, shorten, suggest
from ray_sim.limits import MOST_SCHEMES
from ray_sim.plugins import Plugin, check_plugin, find_plugin
from ray_sim.study.messages import stated
from ray_sim.study.schema import OPTION_KEYS, RESTRICTION_KEYS, SYSTEM_OVERRIDE_KEYS, SchemeTable
from ray_sim.values import toml_text
from solvers.catalogue import BUILT_IN
from solvers.scheme import Scheme


@dataclass(frozen=True, kw_only=True)
class StudyScheme:
    name: str
    algorithm: str
    """A built-in's name, or a plug-in's without its folder."""
    revision: str
    restrictions: Scheme
    options: dict[str, Any]
    """The algorithm's keyword arguments."""
    overrides: dict[str, Any]
    """The `[system]` keys that this scheme sets for itself, also where they are swept."""
    plugin: Plugin | None

    @property
    def title(self) -> str:
        return _title(self.name)

    def resolved(self) -> dict[str, Any]:
        """Its table in a study file."""
        options = {"options": self.options} if self.plugin and self.options else self.options
        algorithm = self.plugin.reference if self.plugin else self.algorithm
        return {
            "name": self.name,
            "algorithm": algorithm,
            **vars(self.restrictions),
            **options,
            **self.overrides,
        }


def _title(name: str) -> str:
    return f"scheme {shorten(toml_text(name))}"


def bind_schemes(tables: Sequence[SchemeTable], folder: Path) -> tuple[StudyScheme, ...]:
    if not 1 <= len(tables) <= MOST_SCHEMES:
        raise InputError(f"schemes has {len(tables):,} entries. Give from 1 to {MOST_SCHEMES:,} [[schemes]].")
    schemes: dict[str, StudyScheme] = {}
    for table in tables:
        name = table.name or _name_from_keys(table)
        if name in schemes:
            raise InputError(f"two schemes have {stated('name', name)}. Give each a name of its own.")
        try:
            schemes[name] = _bind(name, table, folder)
        except InputError as error:
            raise InputError(f"{_title(name)}: {error}") from None
    return tuple(schemes.values())


def _changed(table: SchemeTable, key: str) -> bool:
    return bool(getattr(table, key) != SchemeTable.model_fields[key].default)


def _name_from_keys(table: SchemeTable) -> str:
    changes = [
        f"{key} {Path(value).name if isinstance(value, str) else toml_text(value)}"
        for key, value in table
        if _changed(table, key)
    ]
    return ", ".join(changes) or "proposed"


def _bind(name: str, table: SchemeTable, folder: Path) -> StudyScheme:
    algorithm, plugin = table.algorithm.strip().casefold(), None
    if entry := BUILT_IN.get(algorithm):
        revision, options = str(entry.revision), {key: getattr(table, key) for key in entry.options}
        if table.options:
            raise InputError(f"options is for plug-ins, not for {stated('algorithm', algorithm)}. Remove it.")
    else:
        options = table.options or {}
        plugin = _plugin(table.algorithm, options, folder)
        algorithm, revision = plugin.label, plugin.sha256[:12]
    for key in OPTION_KEYS:
        if _changed(table, key) and not (entry and key in entry.options):
            owners = " and ".join(owner for owner, each in BUILT_IN.items() if key in each.options)
            raise InputError(
                f"{stated(key, getattr(table, key))} does not combine with {stated('algorithm', algorithm)}: "
                f"it is an option of {owners}. Remove one of the two."
            )
    return StudyScheme(
        name=name,
        algorithm=algorithm,
        revision=revision,
        restrictions=Scheme(**{key: getattr(table, key) for key in RESTRICTION_KEYS}),
        options=options,
        overrides={key: getattr(table, key) for key in SYSTEM_OVERRIDE_KEYS if _changed(table, key)},
        plugin=plugin,
    )


def _plugin(reference: str, options: dict[str, Any], folder: Path) -> Plugin:
    if ":" not in reference:
        raise InputError(
            f"{stated('algorithm', reference)} is not known. {suggest(reference, BUILT_IN)} "
            'A plug-in is named "file.py:Class" or "module:Class".'
        )
    try:
        plugin = find_plugin(reference, folder)
        check_plugin(plugin, options)
    except InputError as error:
        raise InputError(f"{stated('algorithm', reference)}: {error}") from None
    return plugin
