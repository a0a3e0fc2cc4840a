"""All of a study's scenarios, and a way to check them that does not grow with the keys a check ignores."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from ray_sim.errors import InputError
from ray_sim.study.formulas import as_written
from ray_sim.study.inputs import Inputs
from ray_sim.study.scenario import NAME, Scenario
from ray_sim.study.schemes import StudyScheme
from ray_sim.values import stated

Found = TypeVar("Found")


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenarios:
    shared: dict[str, Any]
    """The keys that the study's own tables give, by their full names."""
    sweep: dict[str, tuple[Any, ...]]
    """The values of each axis: a swept key by its short name, or a parameter."""
    schemes: tuple[StudyScheme, ...]
    inputs: Inputs

    @property
    def tables(self) -> list[dict[str, Any]]:
        """The study's own keys, and each scheme's."""
        return [self.shared, *(scheme.keys for scheme in self.schemes)]

    @cached_property
    def numeric_axes(self) -> list[str]:
        """Those that an expression can use."""
        return [
            axis for axis, values in self.sweep.items() if all(isinstance(one, int | float) for one in values)
        ]

    def at(self, scheme: StudyScheme, places: Mapping[str, int] | None = None) -> Scenario:
        return Scenario(self, scheme, places or {})

    def visit(
        self,
        function: Callable[[Scenario], Found],
        *,
        most: int | None = None,
        schemes: Iterable[StudyScheme] | None = None,
    ) -> list[Found]:
        """The function's result for each scenario that differs from the others in what the function reads.

        With `most`, for at most so many points of each scheme, which include the ends of the sweep.
        """
        found: list[Found] = []
        covered: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for scheme in self.schemes if schemes is None else schemes:
            if not any(_own(scheme, keys) in seen for keys, seen in covered.items()):
                keys = self._visit_points(function, scheme, most, found)
                covered[keys].add(_own(scheme, keys))
        return found

    def _visit_points(
        self, function: Callable[[Scenario], Found], scheme: StudyScheme, most: int | None, found: list[Found]
    ) -> tuple[str, ...]:
        """Spans the axes that were read so far, and starts over when one more is. Returns the keys read."""
        axes: dict[str, int] = {}
        keys: set[str] = set()
        seen: set[frozenset[tuple[str, int]]] = set()
        spanned = -1
        while spanned < len(axes):
            spanned = len(axes)
            for places in self._spanning(list(axes), most):
                if (point := frozenset(places.items())) in seen:
                    continue
                seen.add(point)
                scenario = self.at(scheme, places)
                with self.placing(scenario):
                    found.append(function(scenario))
                keys |= scenario.keys_read
                axes |= scenario.axes_read
                if len(axes) > spanned:
                    break
        return tuple(sorted(keys))

    def _spanning(self, axes: Sequence[str], most: int | None) -> Iterator[dict[str, int]]:
        """Each point as the places of its values, without those that are 0."""
        places: list[Sequence[int]] = [range(len(self.sweep[axis])) for axis in axes]
        if most and axes:
            steps = max(int(most ** (1 / len(axes))), 2) - 1
            places = [sorted({each[-1] * step // steps for step in range(steps + 1)}) for each in places]
        for point in itertools.islice(itertools.product(*places), most):
            yield {axis: place for axis, place in zip(axes, point, strict=True) if place}

    @contextmanager
    def placing(self, scenario: Scenario) -> Iterator[None]:
        """Adds the scheme and the point to an `InputError`, as far as the scenario was asked about them."""
        try:
            yield
        except InputError as error:
            message, keys_read, places = str(error), set(scenario.keys_read), scenario.axes_read
            scheme = scenario.scheme
            if keys_read & {NAME, *scheme.keys} - {"schemes.algorithm"} and scheme.title not in message:
                message = f"{scheme.title}: {message}"
            point = [
                stated(axis, as_written(values[places[axis]]))
                for axis, values in self.sweep.items()
                if axis in places
            ]
            raise InputError(f"at {', '.join(point)}: {message}" if point else message) from None


def _own(scheme: StudyScheme, keys: Sequence[str]) -> str:
    return repr([scheme.name if key == NAME else scheme.keys.get(key) for key in keys])
