"""A model made ready for one system and scheme: traced once, and compiled only if its form is new."""

import hashlib
import math
import re
from collections import OrderedDict
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import cloudpickle
import jax
import numpy as np

from solvers.arrays import Array, Reals
from solvers.general import compiler
from solvers.general.faults import blamed_on
from solvers.general.interpreter import equations, numbers_of, rerun
from solvers.general.layout import VariableLayout
from solvers.general.merit import LANES, dial_count, dials_of, merit_function
from solvers.general.rewrites import corner
from solvers.general.tracing import Outputs, abstract, channel_arrays, trace
from solvers.harvesters import CustomHarvester
from solvers.problem import Channels, Problem
from solvers.scheme import Scheme

_MOST_KEPT = 256
_kept: OrderedDict[tuple[type, bytes], "CompiledModel"] = OrderedDict()


class CompiledModel:
    """Its methods have to run under `compiler.our_settings`."""

    def __init__(self, model: Any, problem: Problem, scheme: Scheme) -> None:
        self._method = model.evaluate if hasattr(model, "evaluate") else model
        self.trace = trace(model, problem, scheme)
        is_plugin = isinstance(problem.harvester, CustomHarvester)
        self._exact = trace(model, problem, scheme, exact=True) if is_plugin else self.trace
        self.layout = VariableLayout(self.trace.variables, problem.channels.irs_elements)
        self.devices, self.max_min = problem.channels.devices, scheme.objective == "max-min"
        self.weights, self.floors = problem.weights, problem.min_throughput_bits
        self.limit_sizes = [math.prod(value.shape) for value, _ in self.trace.shapes.limits.values()]
        self._corners = [corner(equation) for equation in equations(self.trace.jaxpr)]
        self.has_kinks = "kink" in self._corners
        self._row_length = self.layout.size + dial_count(self.devices, self.devices + sum(self.limit_sizes))

    def merit_on(self, channels: Channels) -> Callable[[Reals], Reals]:
        """The function of `merit_function`, for one draw."""
        self.compile(for_climbing=True)
        executable, numbers = self._merit[0](), self._merit[1]
        given = [*numbers, *jax.device_put(jax.tree.leaves(channel_arrays(channels)), compiler.device())]
        return lambda rows: np.asarray(executable(rows, *given))

    def probe(self, channels: Channels, free: Reals) -> tuple[Reals, Reals]:
        """At each row of free numbers: the gradient that a young start has, and the `Readings`."""
        rows = np.ones((-(-len(free) // LANES) * LANES, self._row_length))
        rows[:, : self.layout.size] = np.resize(free, (len(rows), self.layout.size))
        dials_of(rows[:, self.layout.size :], self.devices).rounding[:] = 0.1
        found = np.vstack([*map(self.merit_on(channels), rows.reshape(-1, LANES, self._row_length))])
        return found[: len(free), : self.layout.size], found[: len(free), self.layout.size :]

    def outputs(self, channels: Channels, x: dict[str, np.ndarray]) -> Outputs:
        """The model's own `evaluate`, with nothing replaced."""
        self.compile(for_climbing=False)
        executable, numbers = self._evaluate[0](), self._evaluate[1]
        results = executable(numbers, *jax.tree.leaves((x, channel_arrays(channels))), np.float64(0))
        return jax.tree.unflatten(jax.tree.structure(self._exact.shapes), map(np.array, results))

    def compile(self, *, for_climbing: bool) -> None:
        with blamed_on(self._method):
            self._evaluate[0]()
            if for_climbing:
                self._merit[0]()

    @cached_property
    def _form(self) -> str:
        """The same for all traces that differ only in their numbers."""
        return _digest(_lower(self.trace.jaxpr))

    @cached_property
    def _evaluate(self) -> tuple[Callable[[], Any], Array]:
        """The way to the executable, which only `compiler` keeps, and the model's numbers."""
        lower = partial(_lower, self._exact.jaxpr)
        identity = self._form if self._exact is self.trace else _digest(lower())
        numbers = jax.device_put(numbers_of(self._exact.jaxpr), compiler.device())
        return partial(compiler.compiled, identity, lower), numbers

    @cached_property
    def _merit(self) -> tuple[Callable[[], Any], list[Array]]:
        maps = jax.make_jaxpr(self.layout.unpack)(np.zeros(self.layout.size))
        numbers = [numbers_of(self.trace.jaxpr), numbers_of(maps), np.stack([self.weights, self.floors])]
        channels = abstract(list(self.trace.jaxpr.in_avals[len(self.trace.variables) : -1]))

        def lower() -> Any:
            function = merit_function(self.trace, maps, max_min=self.max_min)
            return compiler.lower(function, np.zeros((LANES, self._row_length)), *numbers, *channels)

        # Lowering the gradient takes long, so the model's own form stands for it where that tells all.
        if re.search("custom_[jv][vj]p|stop_gradient", str(self.trace.jaxpr)):
            identity = _digest(lower())
        else:
            outputs = self.trace.shapes.objective is None, len(self.limit_sizes), self.max_min
            identity = repr((self._form, _digest(_lower(maps)), outputs, self._corners))
        return partial(compiler.compiled, identity, lower), jax.device_put(numbers, compiler.device())


def program_for(model: Any, problem: Problem, scheme: Scheme) -> CompiledModel:
    """The same one as before, while the model, the system and the sizes have the same values."""
    system = {name: value for name, value in vars(problem).items() if name != "channels"}
    harvester = system.pop("harvester")
    shapes = jax.tree.map(lambda array: (array.shape, array.dtype.char), channel_arrays(problem.channels))
    # Leave out what a harvester works out on first use.
    curve = {name: value for name, value in vars(harvester).items() if name not in ("parameters", "pieces")}
    try:
        key = type(model), cloudpickle.dumps((model, system, type(harvester), curve, scheme, shapes))
    except Exception:
        return CompiledModel(model, problem, scheme)
    _kept[key] = program = _kept.pop(key, None) or CompiledModel(model, problem, scheme)
    if len(_kept) > _MOST_KEPT:
        _kept.popitem(last=False)
    return program


def _lower(jaxpr: Any) -> Any:
    def function(numbers: Array, *inputs: Array) -> list[Array]:
        return rerun(jaxpr, numbers, inputs, {})

    return compiler.lower(function, numbers_of(jaxpr), *abstract(list(jaxpr.in_avals)))


def _digest(lowered: Any) -> str:
    return hashlib.sha256(lowered.as_text().encode()).hexdigest()
