"""A worker owns its algorithms and solves shards: it draws each realization once, for every scheme."""

from __future__ import annotations

import errno
import math
import random
import time
import traceback
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ray_sim.errors import RunError
from ray_sim.messages import say
from ray_sim.scheduling.shards import Shard, Solved
from ray_sim.study.setting import build_problem
from ray_sim.workers.rows import Row, RowFormat, failed_row
from solvers import Result, catalogue, solve

if TYPE_CHECKING:
    from ray_sim.study import Study
    from ray_sim.study.scenario import Scenario
    from ray_sim.study.schemes import Factory
    from ray_sim.study.setting import Case

ChannelSlice = Mapping[Any, np.ndarray] | None
"""A shard's realizations from the channel file, or None where channels are drawn."""

MOST_BYTES_PER_SHARD = 4 * 2**20
"""For the channels that go to a worker, and for the solutions that come back."""
_BLOCK_BYTES = 2**20
_LONGEST_BLOCK = 32
_MOST_TRACEBACKS = 3
_SPARE_INSTANCES = 32
"""Kept for other points, where options are swept."""
_MOST_COMPILED_AHEAD = 24
_MACHINE_FAULTS = ("ENOSPC", "EDQUOT", "EIO", "ENOMEM", "ESTALE", "ENFILE")


class Worker:
    def __init__(self, study: Study, schema: pa.Schema) -> None:
        self._study, self._format = study, RowFormat(study, schema)
        points = study.points()
        self._setting = lru_cache(maxsize=256)(lambda point: study.at(points[point]))
        self._block = min(max(_BLOCK_BYTES // study.bytes_per_realization, 1), _LONGEST_BLOCK)
        self._instances: dict[Hashable, Any] = {}
        """Of algorithms and models, with the one that was last used at the end."""
        self._failures_shown: set[Hashable] = set()
        self._current: tuple[Shard, list[Row], list[float]] | None = None

    def load(self, *, with_models: bool = True) -> None:
        """Load the built-in algorithms and compile the models, so that no row's deadline runs while they do.

        An algorithm plug-in is left to its first row, where a crash or a hang costs that row and not the run.
        """
        catalogue.ensure_compiled(self._study.built_in_algorithms)
        setting, study = self._setting(0), self._study
        built_in = [scheme.name for scheme in study.schemes if scheme.algorithm in catalogue.BUILT_IN]
        factories = [setting.scenario(name).algorithm for name in built_in]
        for factory in {factory.key: factory for factory in factories}.values():
            catalogue.warm_up(self._instance(factory))
        catalogue.warm_up_scorer()
        if with_models and study.has_models:
            self._compile_models()

    def _compile_models(self) -> None:
        from solvers.general import warm_up

        scenarios = self._study.scenarios
        schemes = [scheme for scheme in scenarios.schemes if scheme.model]
        forms = list(
            dict(scenarios.visit(_with_its_form, most=_MOST_COMPILED_AHEAD, schemes=schemes)).values()
        )
        # Workers that start together then find each other's work in the cache on disk.
        random.SystemRandom().shuffle(forms)
        for scenario in forms:
            assert scenario.model
            with suppress(Exception, SystemExit):  # Its rows will tell of the fault.
                problem = build_problem(scenario, scenario.source.stand_in())
                warm_up(self._model(scenario.model), problem, scenario.restrictions)

    def solve(self, shard: Shard, channels: ChannelSlice, budget_s: float = math.inf) -> Solved:
        """At least one row, and no further one once the budget is spent."""
        rows: list[Row] = []
        seconds = [0.0] * len(shard.schemes)
        self._current = shard, rows, seconds
        self._fill(shard, channels, budget_s, rows, seconds)
        solved = self.salvage()
        assert solved is not None
        return solved

    def salvage(self) -> Solved | None:
        """The finished rows of the current shard, also after an interruption. They are given only once."""
        if self._current is None or not self._current[1]:
            return None
        shard, rows, seconds = self._current
        failed = sum(row.error is not None for row in rows)
        solved = Solved(shard, self._format.batch(shard, rows), seconds, failed)
        self._current = None
        return solved

    def solve_case(self, case: Case, realization: int) -> Result:
        return solve(
            case.problem,
            case.scheme,
            algorithm=self._instance(case.algorithm),
            model=case.model and self._model(case.model),
            estimates=case.estimates,
            seed=self._study.seed,
            realization=realization,
        )

    def draw(self, shard: Shard, channels: ChannelSlice, realization: int) -> list[Case]:
        links = channels and {name: array[realization - shard.start] for name, array in channels.items()}
        names = [self._study.schemes[scheme].name for scheme in shard.schemes]
        return self._setting(shard.point).cases(realization, links, names)

    def _fill(
        self, shard: Shard, channels: ChannelSlice, budget_s: float, rows: list[Row], seconds: list[float]
    ) -> None:
        clock = time.perf_counter()
        end, size = clock + budget_s, 0
        for realization, cases in self._drawn_ahead(shard, channels):
            for position, scheme in enumerate(shard.schemes):
                try:
                    if isinstance(cases, Exception):
                        raise cases
                    row = self._format.row(self.solve_case(cases[position], realization))
                except (Exception, SystemExit) as error:
                    row = self._failure(error, scheme, realization)
                rows.append(row)
                began, clock = clock, time.perf_counter()
                seconds[position] += clock - began
                size += sum(array.nbytes for array in row.solution or ()) + len(row.variables or "")
                if clock > end or size > MOST_BYTES_PER_SHARD:
                    return

    def _failure(self, error: BaseException, scheme: int, realization: int) -> Row:
        """The row for an error, whose traceback is shown once. A fault of the machine has no row."""
        failing = self._study.schemes[scheme]
        # A plug-in that runs out of memory has more likely asked for too much.
        if (isinstance(error, MemoryError) and failing.algorithm in catalogue.BUILT_IN) or (
            isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _MACHINE_FAULTS
        ):
            raise RunError(f"A worker's machine failed under {failing.title}: {describe(error)}.") from error
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if not _is_ours(frame.filename)
        ]
        kind = type(error), *((frame.filename, frame.lineno) for frame in frames[-1:])
        if frames and kind not in self._failures_shown and len(self._failures_shown) < _MOST_TRACEBACKS:
            self._failures_shown.add(kind)
            place = "".join(traceback.format_list(frames))
            say(f"Realization {realization} of {failing.title} failed:\n{place}{describe(error)}")
        return failed_row(describe(error))

    def _drawn_ahead(
        self, shard: Shard, channels: ChannelSlice
    ) -> Iterator[tuple[int, list[Case] | Exception]]:
        """Several draws in a row take half the time, since each solve evicts their code from the cache."""
        for start in range(shard.start, shard.stop, self._block):
            block: list[tuple[int, list[Case] | Exception]] = []
            for realization in range(start, min(start + self._block, shard.stop)):
                try:
                    block.append((realization, self.draw(shard, channels, realization)))
                except Exception as error:
                    block.append((realization, error))
            yield from block

    def _model(self, factory: Factory) -> Any:
        from solvers.general.checks import create_model

        return create_model(lambda: self._instance(factory))

    def _instance(self, factory: Factory) -> Any:
        key, instances = factory.key, self._instances
        instances[key] = instances.pop(key) if key in instances else factory.create()
        if len(instances) > 2 * len(self._study.schemes) + _SPARE_INSTANCES:
            del instances[next(iter(instances))]
        return instances[key]


def _with_its_form(scenario: Scenario) -> tuple[Hashable, Scenario]:
    """What may need a compilation of its own. A real number never does."""
    options = (scenario.value("schemes.model_options") or {}).values()
    others = repr([option for option in options if not isinstance(option, float)])
    return (scenario.scheme.name, scenario.sizes, others), scenario


def _is_ours(path: str) -> bool:
    return any(Path(path).is_relative_to(Path(__file__).parents[2] / name) for name in ("ray_sim", "solvers"))


def describe(error: BaseException) -> str:
    """The text of a row's `error`. It has no paths, so it is the same wherever the row was solved."""
    if isinstance(error, SystemExit):
        return f"SystemExit: the algorithm called exit({error.code!r})"
    return f"{type(error).__name__}: {error}".removesuffix(": ")
