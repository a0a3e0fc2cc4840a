"""One row solved again, by the worker that a run uses, and set beside the stored row."""

import shlex
import traceback
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from analysis.store import ResultFolder
from ray_sim.errors import InputError
from ray_sim.execution.solution_text import describe_solution
from ray_sim.folder import extension
from ray_sim.folder.ledger import StudyCells
from ray_sim.messages import bullets, say
from ray_sim.pools.threads import pin_loaded_libraries
from ray_sim.scheduling.shards import Shard
from ray_sim.study import Study, load_study
from ray_sim.study.schema import full_name
from ray_sim.workers.worker import Worker, describe
from solvers import Result
from solvers.catalogue import ensure_compiled


class Replay:
    def __init__(self, folder: ResultFolder, scheme: str, realization: int, at: Sequence[str]) -> None:
        self._folder, self._study = folder, _study_of(folder, scheme)
        self._edits = _edited_code(folder, self._study)
        if realization not in range(self._study.realizations):
            raise InputError(
                f"--realization {realization} is not in {folder.location}, whose study has realizations "
                f"0 to {self._study.realizations - 1}."
            )
        self._point = self._study.parse_point(at)
        self._shard = Shard(self._study.points().index(self._point), (0,), realization, realization + 1)

    def show(self) -> bool:
        """Prints the solution, or the traceback of a solve that fails. Returns whether it was solved."""
        study, realization = self._study, self._shard.start
        scheme = study.schemes[0]
        channels = study.read_channels(realization, realization + 1, self._point)
        place = "".join(f", {key} = {value}" for key, value in self._point.items())
        stored = self._stored_row()
        # Before the solve, which may take this process down.
        print(f"{scheme.name} ({scheme.algorithm}), realization {realization}{place}")
        if self._edits:
            print(f"Its code has been edited, and the edited code runs here:\n{bullets(self._edits)}")
        print(f"Stored:   {_outcome(stored) if stored else 'no row yet'}", flush=True)
        ensure_compiled(study.built_in_algorithms, say)
        worker = Worker(study, self._folder.manifest.worker_schema)
        worker.load(with_models=False)
        try:
            with pin_loaded_libraries():
                result = worker.solve_case(worker.draw(self._shard, channels, realization)[0], realization)
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            print(f"Replayed: {_outcome({'error': describe(error)})}")
            return False
        print(f"Replayed: {_outcome(vars(result))}")
        if stored and (_is_same(stored, result) or not self._edits):
            print(_compare(stored, result, scheme.revision))
        if self._edits:
            print(f"`run --redo {shlex.quote(scheme.name)}` solves the scheme's rows again with this code.")
        print("\n".join(describe_solution(result)))
        return True

    def _stored_row(self) -> dict[str, Any] | None:
        grid = StudyCells([self._point], [self._study.schemes[0].name], self._shard.stop)
        wanted = [
            "scheme",
            "realization",
            *grid.keys,
            "status",
            "throughput_bits",
            "error",
            "solver_revision",
        ]
        for rows in self._folder.scan(wanted, damaged=[]):
            candidates = rows.filter(rows["realization"].to_numpy() == self._shard.start)
            for _, _, positions in grid.cells(candidates):
                return candidates.take(positions).to_pylist()[0]
        return None


def _study_of(folder: ResultFolder, scheme: str) -> Study:
    """The folder's study with only this scheme, so that another's plug-in need not be at hand."""
    manifest = folder.manifest
    schemes = {entry["name"]: entry for entry in manifest.study["schemes"]}
    if scheme not in schemes:
        raise InputError(f"{folder.location} has no scheme {scheme!r}. It has:\n{bullets(list(schemes))}")
    study = load_study(manifest.study, only_scheme=scheme)
    # Swept files that this scheme does not use have not been hashed.
    unused = (axis for axis in study.sweep if full_name(axis) not in study.working_keys)
    return replace(study, sweep=study.sweep | {axis: tuple(manifest.sweep_values[axis]) for axis in unused})


def _edited_code(folder: ResultFolder, study: Study) -> list[str]:
    """Code may be edited to debug a row. With other data it would no longer be that row."""
    changes = extension.differences(folder.manifest, extension.manifest_of(study, []))
    then = folder.manifest.input_hashes
    changed = [path for path, sha256 in study.input_hashes.items() if then.get(path, sha256) != sha256]
    if changes and not all(path.casefold().endswith(".py") for path in changed):
        raise InputError(
            f"An input file has changed since {folder.location} was solved:\n{bullets(changes)}\n"
            "Put the old file back to replay its rows."
        )
    return changes


def _is_same(stored: dict[str, Any], result: Result) -> bool:
    return (stored["status"], stored["throughput_bits"]) == (result.status, result.throughput_bits)


def _outcome(row: dict[str, Any]) -> str:
    if row.get("error"):
        return f"failed: {row['error']}"
    return f"{row['status']}, {row['throughput_bits']!r} bit/Hz"


def _compare(stored: dict[str, Any], result: Result, revision: str) -> str:
    if _is_same(stored, result):
        return "The two are the same, bit for bit."
    if stored["error"]:
        return "It no longer fails: `run --retry-failed` replaces the stored row."
    if stored["solver_revision"] != revision:
        return (
            f"They differ: the row's solver revision is {stored['solver_revision']}, and this is {revision}."
        )
    return "They differ. Another processor or library version rounds differently, or a plug-in keeps state."
