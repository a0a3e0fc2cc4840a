"""A study's schemes, each bound to its algorithm and its model."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ray_sim import plugins
from ray_sim.errors import InputError, shorten, suggest
from ray_sim.limits import MOST_SCHEMES
from ray_sim.study.formulas import as_written
from ray_sim.study.schema import KEYS, NETWORK_TABLES, SchemeTable, full_name, short_name
from ray_sim.values import Table, stated, toml_text
from solvers import catalogue
from solvers.models import catalogue as models

ALGORITHM_KEYS = {name: entry.options for name, entry in catalogue.BUILT_IN.items()} | {
    models.GENERAL: ("effort",)
}
"""The scheme keys that each built-in algorithm takes."""
OPTION_KEYS = tuple(dict.fromkeys(key for keys in ALGORITHM_KEYS.values() for key in keys))
ValueOf = Callable[[str], Any]


class Factory(Protocol):
    """An algorithm or a model with its options."""

    @property
    def key(self) -> Hashable:
        """Those with equal keys can share one instance."""

    def create(self) -> Any: ...


@dataclass(frozen=True)
class _Bundled:
    name: str
    options: dict[str, Any]

    @property
    def key(self) -> Hashable:
        return self.name, repr(self.options)

    def create(self) -> Any:
        if self.name in models.BUNDLED:
            return models.create(self.name, **self.options)
        if self.name == models.GENERAL:
            from solvers.general import General

            return General(**self.options)
        return catalogue.create_algorithm(self.name, **self.options)


@dataclass(frozen=True, kw_only=True)
class StudyScheme:
    name: str
    label: str | None
    algorithm: str
    """A built-in's name, or a plug-in's without its folder."""
    model: str | None
    """Likewise."""
    revision: str
    realizations: int
    """0 while the study is being read, if the scheme leaves them to the study."""
    keys: dict[str, Any]
    """What it sets for itself, by full name. That wins over the study's tables and over the sweep."""
    plugin: plugins.Plugin | None
    model_plugin: plugins.Plugin | None

    @property
    def title(self) -> str:
        return _title(self.name)

    def algorithm_with(self, value: ValueOf) -> Factory:
        if self.plugin:
            return self.plugin.with_options(value("schemes.options"))
        return _Bundled(
            self.algorithm, {key: value(full_name(key)) for key in ALGORITHM_KEYS[self.algorithm]}
        )

    def model_with(self, value: ValueOf) -> Factory | None:
        if self.model_plugin:
            return self.model_plugin.with_options(value("schemes.model_options"))
        return _Bundled(self.model, value("schemes.model_options") or {}) if self.model else None


def _title(name: str) -> str:
    return f"scheme {shorten(toml_text(name))}"


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, models.ModelError) as error:
        raise InputError(f"{place}: {error}") from None


def given_keys(table_name: str, table: Table) -> dict[str, Any]:
    """What the file gives in this table, by full name."""
    names = (key.partition(".")[2] for key in KEYS if key.startswith(f"{table_name}."))
    return {f"{table_name}.{name}": getattr(table, name) for name in names if name in table.model_fields_set}


def bind_schemes(
    tables: Sequence[SchemeTable], code: plugins.Plugins, only: str | None = None
) -> tuple[StudyScheme, ...]:
    if not 1 <= len(tables) <= MOST_SCHEMES:
        raise InputError(f"schemes has {len(tables):,} entries. Give from 1 to {MOST_SCHEMES:,} [[schemes]].")
    schemes: dict[str, StudyScheme] = {}
    for table in tables:
        keys = given_keys("schemes", table)
        for part in NETWORK_TABLES:
            keys |= given_keys(part, getattr(table, part, table))
        name = table.name or _name_from_keys(keys)
        if name in schemes:
            raise InputError(f"two schemes have {stated('name', name)}. Give each a name of its own.")
        if only in (None, name):
            with prefixed(_title(name)):
                schemes[name] = _bind(name, table, keys, code)
    if not schemes:
        raise InputError(f"there is no {_title(str(only))}.")
    return tuple(schemes.values())


def _name_from_keys(keys: dict[str, Any]) -> str:
    def words(value: Any) -> str:
        if not isinstance(value, str):
            return toml_text(as_written(value))
        # A notebook's reference has a hash, and the name has to outlast an edit.
        return value.rpartition(":")[2] if value.startswith("<") else Path(value).name

    changes = [
        f"{short_name(key)} {words(value)}"
        for key, value in keys.items()
        if not key.startswith("schemes.") or value != KEYS[key].default
    ]
    return ", ".join(changes) or "proposed"


def _bind(name: str, table: SchemeTable, keys: dict[str, Any], code: plugins.Plugins) -> StudyScheme:
    model = model_plugin = None
    if table.model:
        with prefixed(stated("model", table.model)):
            models.require_jax()
        model, model_plugin = _find("model", table.model, models.BUNDLED, plugins.MODEL, code)
        keys["schemes.model"] = model_plugin.reference if model_plugin else model
    elif table.model_options:
        raise InputError('model_options has no effect without a model. Add one, such as model = "noma".')
    wanted = keys.get("schemes.algorithm", models.GENERAL if model else table.algorithm)
    algorithm, plugin = _find("algorithm", wanted, ALGORITHM_KEYS, plugins.ALGORITHM, code)
    keys["schemes.algorithm"] = plugin.reference if plugin else algorithm
    _check_options(table, algorithm, model)
    if plugin:
        revisions = [plugin.revision]
    else:
        revisions = [str(models.GENERAL_REVISION if model else catalogue.BUILT_IN[algorithm].revision)]
    if model:
        revisions.append(model_plugin.revision if model_plugin else str(models.BUNDLED[model].revision))
    return StudyScheme(
        name=name,
        label=table.label,
        algorithm=algorithm,
        model=model,
        revision="+".join(revisions),
        realizations=table.realizations or 0,
        keys={key: value for key, value in keys.items() if value != {} or not key.startswith("schemes.")},
        plugin=plugin,
        model_plugin=model_plugin,
    )


def _find(
    key: str, reference: str, bundled: Iterable[str], kind: plugins.Kind, code: plugins.Plugins
) -> tuple[str, plugins.Plugin | None]:
    if (name := reference.strip().casefold().replace("_", "-")) in bundled:
        return name, None
    if ":" not in reference:
        raise InputError(
            f"{stated(key, reference)} is not known. {suggest(reference, bundled)} "
            'A plug-in is named "file.py:Class" or "module:Class".'
        )
    with prefixed(stated(key, reference)):
        plugin = code.find(kind, reference)
    return plugin.label, plugin


def _check_options(table: SchemeTable, algorithm: str, model: str | None) -> None:
    chosen = stated("algorithm", algorithm)
    if model and algorithm in catalogue.BUILT_IN:
        raise InputError(
            f"{chosen} solves only the paper's network, and not {stated('model', model)}. "
            "Remove one of the two."
        )
    if not model and algorithm == models.GENERAL:
        raise InputError(f'{chosen} needs a model. Add one: model = "tdma" is the paper\'s network.')
    if table.options and algorithm in ALGORITHM_KEYS:
        advice = "A model takes model_options." if model else "Remove it."
        raise InputError(f"options is for plug-ins, not for {chosen}. {advice}")
    for key in OPTION_KEYS:
        value = as_written(getattr(table, key))
        if value != KEYS[full_name(key)].default and key not in ALGORITHM_KEYS.get(algorithm, ()):
            owners = " and ".join(owner for owner, keys in ALGORITHM_KEYS.items() if key in keys)
            raise InputError(
                f"{stated(key, value)} does not combine with {chosen}: it is an option of {owners}. "
                "Remove one of the two."
            )
