"""From what the user gave to a checked study. Neither Ray nor Numba is loaded for it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ray_sim.channels.file import ChannelFile, open_channel_file
from ray_sim.channels.geometry import SIZE_KEYS
from ray_sim.errors import InputError, suggest
from ray_sim.study import checks
from ray_sim.study.cautions import find_cautions
from ray_sim.study.document import Document, read_document
from ray_sim.study.harvesters import build_harvester, check_passive, read_curves, tables_of
from ray_sim.study.messages import stated, validate
from ray_sim.study.overrides import apply_algorithm, apply_override
from ray_sim.study.schema import SETTING_TABLES, StudyFile
from ray_sim.study.schemes import StudyScheme, bind_schemes
from ray_sim.study.study import Study
from ray_sim.study.sweep import Cell, Settings, cells, parse_sweep, sweep_key
from ray_sim.user_files import find_file

_FILE_KEYS = ("channels.file", "harvester.file")


def load_study(
    source: str | Path | Mapping[str, Any],
    *,
    overrides: Sequence[str] = (),
    realizations: int | None = None,
    algorithm: str | None = None,
) -> Study:
    """Read and check a study: a path, the name of a bundled study, or a dictionary shaped like the file.

    `overrides` are "KEY=VALUE" as for `--set`, and `algorithm` replaces every scheme's. Raises `InputError`.
    """
    document = read_document(source)
    given = {
        "--set": overrides,
        "--realizations": realizations is not None,
        "--algorithm": algorithm is not None,
    }
    options = " and ".join(option for option, is_given in given.items() if is_given)
    try:
        warnings = [
            warning for assignment in overrides for warning in apply_override(document.content, assignment)
        ]
        if algorithm is not None:
            apply_algorithm(document.content, algorithm)
        if realizations is not None:
            document.content["realizations"] = realizations
        return _build(document, warnings)
    except InputError as error:
        raise InputError(f"{document.origin}{f' (with {options})' if options else ''}: {error}") from None


def _build(document: Document, warnings: list[str]) -> Study:
    file = validate(StudyFile, document.content)
    base = {f"{table}.{key}": value for table in SETTING_TABLES for key, value in getattr(file, table)}
    settings = Settings(base, parse_sweep(file.sweep))
    checks.check_no_idle_keys(settings)
    _resolve_paths(settings, document.folder)
    schemes = bind_schemes(file.schemes, document.folder)
    _check_stop_and_plot(file, schemes)
    curves = read_curves(settings)
    models = [(model, next(tables_of(settings, model))) for model in settings.values("harvester.model")]
    checks.check_algorithms(
        settings, schemes, [build_harvester({"model": name, **keys}, curves) for name, keys in models]
    )

    channel_files = _open_channel_files(file, settings, schemes)
    if (
        places := settings.values("channels.device_positions_m")[0]
    ) and "devices" not in file.system.model_fields_set:
        base["system.devices"] = len(places)
    _check_network(settings, schemes, list(channel_files.values()))
    realizations = _count_realizations(file, list(channel_files.values()))
    checks.check_rows(settings, len(schemes), realizations)

    hashes = {path: channel_file.sha256 for path, channel_file in channel_files.items()}
    hashes |= {str(curve.path): curve.sha256 for curve in curves.values()}
    hashes |= {
        each.plugin.reference.rpartition(":")[0]: each.plugin.sha256 for each in schemes if each.plugin
    }
    warnings += find_cautions(settings, schemes, list(channel_files.values()))
    warnings += (warning for each in channel_files.values() for warning in each.warnings)
    warnings += (warning for curve in curves.values() for warning in curve.warnings)
    return Study(
        name=file.name or document.default_name,
        description=file.description,
        seed=file.seed,
        realizations=realizations,
        save_solutions=file.save_solutions,
        save_traces=file.save_traces,
        stop=file.stop,
        plot=file.plot,
        sweep={sweep_key(key): _cells(key, values, hashes) for key, values in settings.swept.items()},
        schemes=schemes,
        warnings=[
            *document.warnings,
            *(f"{document.origin}: {warning}" for warning in dict.fromkeys(warnings)),
        ],
        input_hashes=hashes,
        settings=settings,
        curves=curves,
        channel_files=channel_files,
    )


def _resolve_paths(settings: Settings, folder: Path) -> None:
    for key in _FILE_KEYS:
        try:
            if key in settings.swept:
                settings.base[key] = None
                settings.swept[key] = tuple(str(find_file(name, folder)) for name in settings.swept[key])
            elif settings.base[key] is not None:
                settings.base[key] = str(find_file(settings.base[key], folder))
        except InputError as error:
            raise InputError(f"{settings.named(key)}: {error}") from None


def _cells(key: str, values: Sequence[Any], hashes: Mapping[str, str]) -> tuple[Cell, ...]:
    if key in _FILE_KEYS:
        # With its hash in the row, a changed file is a new point and can never mix with the old one.
        values = [f"{Path(path).name} ({hashes[path][:8]})" for path in values]
    return cells(key, values)


def _check_stop_and_plot(file: StudyFile, schemes: Sequence[StudyScheme]) -> None:
    if file.plot.metric == "trace_bits" and not file.save_traces:
        raise InputError('plot.metric = "trace_bits" needs save_traces = true.')
    names = [scheme.name for scheme in schemes]
    if file.stop and (baseline := file.stop.baseline) is not None:
        if baseline not in names:
            raise InputError(
                f"{stated('stop.baseline', baseline)} is not a scheme. {suggest(baseline, names)}"
            )
        if len(names) == 1:
            raise InputError(f"{stated('stop.baseline', baseline)} needs a second scheme to compare with it.")


def _open_channel_files(
    file: StudyFile, settings: Settings, schemes: Sequence[StudyScheme]
) -> dict[str, ChannelFile]:
    """Open each file, hold the study against it, and take the sizes from it."""
    if settings.values("channels.file") == (None,):
        return {}
    for key in (
        "channels.realization_axis",
        "channels.arrays",
        *(f"system.{key}" for key in SIZE_KEYS.values()),
    ):
        if key in settings.swept:
            raise InputError(
                f"{settings.named(key)} does not combine with channels.file, whose arrays settle it. "
                'Sweep "channels.file" over several files instead.'
            )
    axis = file.channels.realization_axis if "realization_axis" in file.channels.model_fields_set else None
    opened = {}
    for path in settings.values("channels.file"):
        try:
            opened[path] = found = open_channel_file(Path(path), axis, file.channels.arrays or {})
        except InputError as error:
            raise InputError(f"{settings.named('channels.file')}: {error}") from None
        for key, size in vars(found.sizes).items():
            if key in file.system.model_fields_set and (wanted := getattr(file.system, key)) != size:
                raise InputError(
                    f"system.{key} = {wanted}, but the arrays in {path} have {size}. Remove the key."
                )
            settings.base[f"system.{key}"] = size
        for scheme in schemes:
            if "self_interference" not in found.variables and checks.needs_self_interference(
                settings, scheme
            ):
                raise InputError(
                    f"{path} has no array self_interference, which the full-duplex {scheme.title} needs. "
                    "Add it, or set system.si_db = -inf for perfect cancellation."
                )
    return opened


def _check_network(settings: Settings, schemes: Sequence[StudyScheme], files: Sequence[ChannelFile]) -> None:
    checks.check_lists(
        settings, schemes, [each.sizes.devices for each in files] or settings.values("system.devices")
    )
    checks.check_surfaces(
        settings, [each.sizes.irs_elements for each in files] or settings.values("system.irs_elements")
    )
    check_passive(settings)
    if not files:
        checks.check_sizes(checks.largest_sizes(settings))
        checks.check_layouts(settings)


def _count_realizations(file: StudyFile, channel_files: Sequence[ChannelFile]) -> int:
    if not channel_files:
        return file.realizations
    shortest = min(channel_files, key=lambda each: each.realizations)
    if "realizations" not in file.model_fields_set:
        return shortest.realizations
    if file.realizations > shortest.realizations:
        raise InputError(
            f"realizations = {file.realizations}, but {shortest.path} holds {shortest.realizations}. "
            "Ask for no more than that, or leave the key out to use them all."
        )
    return file.realizations
